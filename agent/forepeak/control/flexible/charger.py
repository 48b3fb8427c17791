"""Write to one charger from its preset, and hand it back as it was found.

No charger's setters lapse. So the user's own values are stored before the first write, and stay stored until
the charger shows them again: whoever comes after a killed daemon can still put them back.
"""

import json
from contextlib import suppress
from math import inf
from string import Template
from typing import NamedTuple

from forepeak.control.flexible.line import BLIND_SENDS, Line, says
from forepeak.history.archive import Archive
from forepeak.meters.decoding.payload import says_no_value
from forepeak.publication import Publication
from forepeak.settings.battery import LimitSettings
from forepeak.settings.charger_preset import amps_within, load_charger_preset, phases_of
from forepeak.settings.flexible import ChargerSettings, FlexibleSettings

LISTEN_S = 10.0
"""How long a charger is given to show the user's values, before it is driven without them."""

_PATIENCE_S = 120.0
_STORING_S = 1.0  # for the user's values to reach the disk
_LONGEST_TEXT = 400


class Offer(NamedTuple):
    amps: int
    power_kw: float
    """Zero to pause."""


class Charger:
    def __init__(self, name: str, settings: ChargerSettings, full: Offer, archive: Archive) -> None:
        """`full` is what it is left with where the user's values are not known."""
        self._name, self._settings, self._full, self._archive = name, settings, full, archive
        self.is_under_limit = False
        self.preset = load_charger_preset(settings.preset)
        self._lines = [Line(setter, settings) for setter in self.preset.setters]
        self._document = f"flexible/{name}/charger"
        stored = json.loads(archive.load(self._document) or "{}")
        self._own: dict[str, str] | None = stored.get("own")
        """The user's values, by topic, for as long as the charger may hold ours instead."""
        self._traces: dict[str, list[str]] = stored.get("traces", {})
        """After last words: the values which, if it still shows one, mean that it has not got its own."""
        self._driven: dict[str, str | None] = {}
        self._wanted_since_s, self._stored_s = inf, -inf
        self._is_releasing = False

    @property
    def topics(self) -> list[str]:
        return [line.state_topic for line in self._lines if line.state_topic]

    @property
    def is_held(self) -> bool:
        return self._own is not None and not self._traces

    @property
    def is_in_doubt(self) -> bool:
        """Whether it has yet to show something that it was sent."""
        return any(line.unconfirmed_since_s < inf for line in self._lines)

    @property
    def ceiling_amps(self) -> float:
        """The highest current that the user has allowed."""
        for line in self._lines:
            text = line.shown if self._own is None else self._own.get(line.topic)
            if line.setter.is_ceiling and text:
                with suppress(ValueError):
                    return float(text) if float(text) >= 1 else inf
        return inf

    def receive(self, topic: str, payload: bytes) -> None:
        text = payload[:_LONGEST_TEXT].decode(errors="replace").strip()
        for line in self._lines:
            if line.state_topic != topic or says_no_value(text):
                continue
            is_users = line.hear(text)
            if line.topic in self._traces:
                is_ours = any(map(line.shows, self._traces.pop(line.topic)))
                self._store(self._own if is_ours or self._traces else None, {} if is_ours else self._traces)
            elif is_users and self._own is not None and line.setter.release is None:
                self._store(self._own | {line.topic: text})

    def drive(self, now_s: float, offer: Offer) -> list[Publication] | None:
        """What to send now. None while it is too soon to take over."""
        self._is_releasing = False
        if not self.is_held:
            self._wanted_since_s = min(self._wanted_since_s, now_s)
            kept = [line for line in self._lines if line.state_topic and line.setter.release is None]
            if any(line.shown is None for line in kept) and now_s - self._wanted_since_s < LISTEN_S:
                return None
            shown = {line.topic: line.shown for line in kept if line.shown is not None}
            self._store((self._own or {}) | shown)
            self._stored_s = now_s
        if 0 <= now_s - self._stored_s < _STORING_S:
            return None
        writes = []
        for line in self._lines:
            if (template := line.setter.run if offer.power_kw else line.setter.pause) is not None:
                writes += line.write(now_s, self._fill(template, offer))
                self._driven[line.topic] = line.sent
        return writes

    def release(self, now_s: float, *, is_needy: bool) -> list[Publication]:
        """Call it until the charger is no longer held. `is_needy`: a car is there that still needs energy."""
        self._wanted_since_s = inf
        if not self.is_held:
            return []
        if not self._is_releasing:
            self._is_releasing = True
            for line in self._lines:
                line.start_afresh()
        # A user's own "off" is owed for as long as a needy car keeps it from being put back.
        is_owed = any(self._own_value(line, is_needy) != self._own_value(line, False) for line in self._lines)
        if not is_owed and all(map(self._is_released, self._lines)):
            self._store(None)
            for line in self._lines:
                line.start_afresh()
            return []
        return [each for line in self._lines for each in line.write(now_s, self._own_value(line, is_needy))]

    def last_words(self, *, is_needy: bool) -> list[Publication]:
        """The whole release at once, for a process that is about to end."""
        if not self.is_held:
            return []
        return [Publication(line.topic, self._own_value(line, is_needy)) for line in self._lines]

    def pause(self) -> list[Publication]:
        """For a car that is under a limit which nobody is minding."""
        paused = Offer(self._settings.min_amps, 0.0)
        return [
            Publication(line.topic, self._fill(line.setter.pause, paused))
            for line in self._lines
            if line.setter.pause is not None
        ]

    def note_last_words(self) -> None:
        """They are sent. The next daemon sees whether they arrived, or the user has set others since."""
        traces = {}
        for line in self._lines:
            if line.state_topic:
                ours = [*self._fixed_payloads(line), self._driven.get(line.topic)]
                own = self._own_value(line, is_needy=False)
                traces[line.topic] = [each for each in ours if each is not None and not says(own, each)]
        self._store(self._own if traces else None, traces)

    def problems(self, now_s: float) -> list[str]:
        return [
            f"The charger of {self._name} does not confirm what is written to {line.topic}. "
            f"{self.preset.advice}"
            for line in self._lines
            if now_s - line.unconfirmed_since_s > _PATIENCE_S
        ][:1]

    def _is_released(self, line: Line) -> bool:
        if line.sent != self._own_value(line, is_needy=False):
            return False
        if line.setter.release is None and (line.shown or line.topic in (self._own or {})):
            return line.has_arrived
        if line.shown is None:
            return line.sends >= BLIND_SENDS
        return line.has_answered and not line.shows(self._driven.get(line.topic))

    def _own_value(self, line: Line, is_needy: bool) -> str:
        setter, own = line.setter, (self._own or {}).get(line.topic)
        if (fixed := setter.release or self._settings.release_payload) is not None:
            return fixed
        if own is None or (is_needy and setter.pause and says(own, self._fill(setter.pause, self._full))):
            return self._fill(setter.otherwise or setter.run, self._full)
        # A switch may show its state in other letters than it takes, or among other fields.
        return next((each for each in self._fixed_payloads(line) if says(own, each)), own)

    def _fixed_payloads(self, line: Line) -> list[str]:
        """Those that hold no current."""
        templates = filter(None, (line.setter.run, line.setter.pause))
        return [
            self._fill(template, self._full)
            for template in templates
            if not {"amps", "number"} & set(Template(template).get_identifiers())
        ]

    def _fill(self, template: str, offer: Offer) -> str:
        settings = self._settings
        numbers = {"A": offer.amps, "W": round(1000 * offer.power_kw), "kW": round(offer.power_kw, 3)}
        return Template(template).substitute(
            amps=offer.amps, number=numbers[settings.unit], on=settings.on_payload, off=settings.off_payload
        )

    def _store(self, own: dict[str, str] | None, traces: dict[str, list[str]] | None = None) -> None:
        self._own, self._traces = own, traces or {}
        self._archive.save(self._document, json.dumps({"own": own, "traces": self._traces}))


def make_charger(
    name: str, load: FlexibleSettings, limits: LimitSettings, archive: Archive
) -> Charger | None:
    """None unless it is enabled. Under an import limit that nobody minds, it is left at its least current."""
    if (settings := load.charger) is None or not settings.enabled:
        return None
    per_amp_kw = settings.volts * phases_of(load) / 1000
    amps = max(0 if limits.import_kw else amps_within(load.power_kw, per_amp_kw), settings.min_amps)
    charger = Charger(name, settings, Offer(amps, min(amps * per_amp_kw, load.power_kw)), archive)
    charger.is_under_limit = limits.import_kw is not None
    return charger
