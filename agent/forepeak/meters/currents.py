"""The current on each phase, from whichever currents, powers and voltages a meter sends."""

from dataclasses import dataclass, field
from math import copysign, inf
from zoneinfo import ZoneInfo

from forepeak.live import Currents
from forepeak.meters.decoding.decoder import Decoder
from forepeak.meters.decoding.phase_values import PhaseDecoder, PhaseValue, Quantity
from forepeak.meters.decoding.preset import PresetCurrents
from forepeak.meters.decoding.topics import has_wildcard
from forepeak.settings.meter import MeterSettings
from forepeak.settings.site import SiteSettings

_USUAL_VOLTS, _LOWEST_VOLTS, _HIGHEST_VOLTS = 230.0, 90.0, 270.0
_WILD_TIMES_THE_FUSE = 10  # a breaker trips at once below this
_TOGETHER_S = 30
"""Values that were heard further apart than this do not describe one moment."""
_LONGEST_UNCHANGED_S = 300


@dataclass(slots=True)
class _Heard:
    number: float
    heard_s: float
    true_at_s: float
    """Later than `heard_s` if the meter sends only changes, and has since spoken of other values."""


@dataclass(slots=True)
class _Form:
    """What has been heard in one of the ways in which a meter may send its currents."""

    described: PresetCurrents
    values: dict[tuple[int, Quantity, int], _Heard] = field(default_factory=dict)
    phase_count: int = 0
    """How many phases the meter has shown."""
    may_show_more: bool = True
    """The phases come one by one, and none has come round again."""
    has_sign: bool = False
    has_fractions: bool = False


class PhaseCurrents:
    def __init__(
        self, meter: MeterSettings, zone: ZoneInfo, fuse_amps: float = 200, least_phases: int = 1
    ) -> None:
        self._power_decoder = Decoder(meter, "meter", zone)
        self._decoder = PhaseDecoder(meter, self._power_decoder, zone)
        self._forms = [_Form(described) for described in self._decoder.forms]
        self._scale, self._least_phases = meter.scale, least_phases
        self._most_amps = _WILD_TIMES_THE_FUSE * max(fuse_amps, 20)
        self._may_be_a_sum = meter.currents is None and has_wildcard(meter.topic or "")
        self._devices: set[str] = set()

    @classmethod
    def of(cls, site: SiteSettings, zone: ZoneInfo) -> "PhaseCurrents | None":
        """None for a site that has no use for them."""
        limits = site.limits
        is_driven = any(device and device.is_driven for device in (site.battery, *site.flexible.values()))
        fuse_amps = limits.phase_amps or (is_driven and 1000 * (limits.import_kw or 0) / _USUAL_VOLTS)
        return cls(site.meter, zone, fuse_amps, limits.phases or 1) if site.meter and fuse_amps else None

    @property
    def filters(self) -> list[str]:
        """To subscribe to, beside the power's."""
        return self._decoder.filters

    @property
    def currents(self) -> Currents | None:
        """None unless every phase that the meter has shown, or that the site has, is known."""
        count = max([self._least_phases, *(form.phase_count for form in self._forms)])
        whole = [
            currents
            for form in self._forms
            if count in form.described.phases and not (count < 3 and form.may_show_more)
            if (currents := _currents(form, count))
        ]
        return max(whole, key=lambda each: each.time_s) if whole and len(self._devices) < 2 else None

    def hear(self, topic: str, payload: bytes, time_s: float | None) -> None:
        """A message of unknown age has no time, and only shows which phases there are."""
        for value in self._decoder.decode(topic, payload):
            self._take(self._forms[value.place.form], value, time_s)

    def note_reading(self, topic: str) -> None:
        """A wildcard may turn out to add up several devices, of which no one has the site's currents."""
        if self._may_be_a_sum and len(self._devices) < 2 and (route := self._power_decoder.route(topic)):
            self._devices.add(route.base)

    def forget(self) -> None:
        for form in self._forms:
            form.values.clear()

    def _take(self, form: _Form, value: PhaseValue, time_s: float | None) -> None:
        (_, phase, quantity, part, where), number = value
        key = (phase, quantity, part)
        # Many meters send null for the phases that the site lacks.
        if quantity != "volts" and (number is not None or form.described.null_is_a_phase):
            form.phase_count = max(form.phase_count, phase + 1)
        if time_s is None:
            return
        if where.topic is None or key in form.values or len(form.described.phases) == 1:
            form.may_show_more = False
        if number is None:
            form.values.pop(key, None)
        elif self._is_plausible(quantity, number):
            if quantity == "amps":
                form.has_sign |= number * where.scale < 0
                form.has_fractions |= not number.is_integer()
                number = number * self._scale if form.has_sign else abs(number * self._scale)
            elif quantity == "power":
                number *= self._scale
            for other in form.values.values() if form.described.on_change else ():
                if time_s - other.true_at_s <= _TOGETHER_S and time_s - other.heard_s <= _LONGEST_UNCHANGED_S:
                    other.true_at_s = time_s
            form.values[key] = _Heard(number, time_s, time_s)
        elif held := form.values.get(key):
            held.heard_s = -inf  # it has changed, though not to this

    def _is_plausible(self, quantity: Quantity, number: float) -> bool:
        if quantity == "volts":
            return _LOWEST_VOLTS <= number <= _HIGHEST_VOLTS
        amps = number if quantity == "amps" else 1000 * number / _USUAL_VOLTS
        return abs(amps * self._scale) <= self._most_amps


def _currents(form: _Form, count: int) -> Currents | None:
    phases = [phase for number in range(count) if (phase := _phase_current(form, number))]
    if len(phases) < count:
        return None
    times_s, amps = zip(*phases, strict=True)
    return Currents(min(times_s), amps)


def _phase_current(form: _Form, phase: int) -> tuple[float, float] | None:
    """Its time and its amperes."""
    current = form.values.get((phase, "amps", 0))
    powers = [form.values.get((phase, "power", part)) for part in range(len(form.described.power))]
    parts = [part for part in powers if part] if powers and powers[0] else []
    power_kw, power_s = sum(part.number for part in parts), min((p.true_at_s for p in parts), default=-inf)
    if current is None or power_s - current.true_at_s > _TOGETHER_S:
        volts = form.values.get((phase, "volts", 0))
        return (power_s, 1000 * power_kw / (volts.number if volts else _USUAL_VOLTS)) if parts else None
    is_truncated = form.described.truncated and not form.has_fractions
    amps = copysign(abs(current.number) + is_truncated, current.number or 1)
    if current.true_at_s - power_s > _TOGETHER_S or not power_kw:
        return current.true_at_s, amps
    # Some meters leave their currents at zero, but no current is less than its power needs.
    least_amps = 1000 * abs(power_kw) / (_HIGHEST_VOLTS if current.number else _USUAL_VOLTS)
    time_s = min(current.true_at_s, power_s) if power_kw < 0 else current.true_at_s
    return time_s, copysign(max(abs(amps), least_amps), power_kw)
