"""Find each phase's current, power and voltage in a meter's messages."""

from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from math import nan
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from forepeak.errors import RejectedError
from forepeak.meters.decoding import payload as wire
from forepeak.meters.decoding.decoder import Decoder, signed_power
from forepeak.meters.decoding.preset import PresetCurrents, load_preset
from forepeak.meters.decoding.routes import TO_KILO, anchor, spellings
from forepeak.meters.decoding.topics import Levels, levels, passes
from forepeak.settings.meter import MeterSettings, PowerValue, Value, for_each_phase

Quantity = Literal["amps", "power", "volts"]


class Place(NamedTuple):
    """Where one number of one phase is."""

    form: int
    """Which of the ways in which the meter may send its currents."""
    phase: int
    quantity: Quantity
    part: int
    """A power may be sent in two parts, drawn and fed."""
    value: Value


class PhaseValue(NamedTuple):
    place: Place
    number: float | None
    """In A, kW or V, before the meter's own scale. None if the meter has none, and NaN if it is garbled."""


class PhaseDecoder:
    def __init__(self, meter: MeterSettings, decoder: Decoder, zone: ZoneInfo) -> None:
        """`decoder` reads the meter's power. A value with no topic of its own comes in the same messages."""
        self._decoder, self._zone = decoder, zone
        self._beside_power: list[Place] = []
        self._by_filter: dict[Levels, list[Place]] = {}
        self.forms = _forms(meter)
        for place in _places(self.forms):
            if place.value.topic is None:
                self._beside_power.append(place)
                continue
            topic, beside = levels(place.value.topic), self.forms[place.form].beside
            for wanted in [topic] if meter.currents else _filters(meter, topic, beside):
                self._by_filter.setdefault(wanted, []).append(place)

    @property
    def filters(self) -> list[str]:
        """Those that the power's subscriptions do not take in."""
        known = [levels(wanted) for wanted in self._decoder.subscriptions]
        return ["/".join(own) for own in self._by_filter if not any(passes(other, own) for other in known)]

    def decode(self, topic: str, payload: bytes) -> Iterator[PhaseValue]:
        parts, route = levels(topic), self._decoder.route(topic)
        places = [each for wanted, own in self._by_filter.items() if passes(wanted, parts) for each in own]
        places += self._beside_power if route else []
        if not places:
            return
        try:
            document = wire.parse(payload, route and route.terms[0].layout.format, self._zone)
        except RejectedError:
            return
        for place in places:
            if (raw := wire.find_first(document, place.value.field or [""])) is not wire.ABSENT:
                yield PhaseValue(place, _number(raw, place.value, document))


def _forms(meter: MeterSettings) -> list[PresetCurrents]:
    if meter.currents is not None:
        return [PresetCurrents(**dict(meter.currents), phases=[meter.currents.phase_count])]
    # Of a sum, no one meter has the site's currents. A great scale may mend a unit, which is not theirs.
    if meter.add or not 0.5 <= abs(meter.scale) <= 2:
        return []
    forms = load_preset(meter.preset).currents
    if meter.values and meter.preset != "forepeak":  # a lone current may be of another clamp than the power
        return [form.model_copy(update={"phases": [3]}) for form in forms]
    return forms


def _places(forms: list[PresetCurrents]) -> Iterator[Place]:
    for index, form in enumerate(forms):
        described: list[tuple[Quantity, int, Value | None]] = [
            ("amps", 0, form.amps),
            ("volts", 0, form.volts),
        ]
        described += [("power", part, value) for part, value in enumerate(form.power)]
        for quantity, part, value in described:
            for phase, own in enumerate(for_each_phase(value) if value else []):
                yield Place(index, phase, quantity, part, own)


def _filters(meter: MeterSettings, ending: Levels, beside: str | None) -> Iterator[Levels]:
    """Where the preset's ending is to be found, if the settings read the power that it goes with."""
    preset = load_preset(meter.preset)
    for given in spellings(meter.topic, preset) if meter.topic else []:
        base, spelt, layouts = anchor(given, preset.layouts_for("meter"))
        if not any(power.topic == beside for layout in layouts for power in layout.power):
            continue
        places = enumerate(zip(levels(beside or ""), spelt, strict=False))
        channels = {place: named for place, (level, named) in places if level == "+" != named}
        if all(ending[place] in ("+", named) for place, named in channels.items()):
            wanted = (*base, *(channels.get(place, level) for place, level in enumerate(ending)))
            if not any(fnmatchcase("/".join(wanted).lower(), skip) for skip in preset.skip):
                yield wanted


def _number(raw: object, value: Value, document: object) -> float | None:
    if raw is None or raw == "":
        return None
    with suppress(RejectedError):
        if (number := wire.number(raw, "")) in value.invalid:
            return nan
        factor = value.scale * TO_KILO.get(getattr(value, "unit", ""), 1.0)
        return (
            signed_power(value, number * factor, factor, document)
            if isinstance(value, PowerValue)
            else number * factor
        )
    return nan
