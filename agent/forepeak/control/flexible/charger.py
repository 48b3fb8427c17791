"""Write to one charger from its preset, and hand it back as it was found.

No charger's setters lapse. So the user's own values are stored before the first write, and stay stored until
the charger shows them again: whoever comes after a killed daemon can still put them back.
"""

import json
from contextlib import suppress
from math import inf
from string import Template
from typing import NamedTuple

from forepeak.history.archive import Archive
from forepeak.publication import Publication
from forepeak.settings.battery import LimitSettings
from forepeak.settings.charger_preset import Setter, load_charger_preset, phases_of
from forepeak.settings.flexible import ChargerSettings, FlexibleSettings

LISTEN_S = 10.0
"""How long a charger is given to show the user's values, before it is driven without them."""

_RETRY_S, _REPEAT_S = 8.0, 60.0
_PATIENCE_S = 120.0
_STORING_S = 1.0  # for the user's values to reach the disk
_BLIND_RELEASES = 2
_LONGEST_TEXT = 400


class Offer(NamedTuple):
    amps: int
    power_kw: float
    """Zero to pause."""


class _Line:
    """One setter: what it was last sent, and what the charger shows."""

    def __init__(self, setter: Setter, settings: ChargerSettings) -> None:
        self.setter = setter
        self.topic = "/".join(filter(None, (settings.topic, setter.topic)))
        self.state_topic = f"{settings.topic}/{setter.state}" if setter.state else settings.state_topic
        self.shown: str | None = None
        self.sent: str | None = None
        self.sends = 0
        self.sent_s = self.first_sent_s = -inf
        self.was_confirmed = False

    @property
    def is_confirmed(self) -> bool:
        return self.sent is not None and self.shown is not None and _says(self.shown, self.sent)

    def write(self, now_s: float, payload: str) -> list[Publication]:
        """A new payload at once; the same one again until it is shown, soon at first and then seldom."""
        if payload != self.sent:
            self.sent, self.sends, self.first_sent_s, self.was_confirmed = payload, 0, now_s, False
        elif abs(now_s - self.sent_s) < (_RETRY_S if self.sends < 3 else _REPEAT_S):
            return []
        if self.is_confirmed and (self.sends or self.was_confirmed):
            return []
        self.sends, self.sent_s = self.sends + 1, now_s
        return [Publication(self.topic, payload)]


class Charger:
    def __init__(self, name: str, settings: ChargerSettings, full: Offer, archive: Archive) -> None:
        """`full` is what it is left with where the user's values are not known."""
        self._name, self._settings, self._full, self._archive = name, settings, full, archive
        self.preset = load_charger_preset(settings.preset)
        self._lines = [_Line(setter, settings) for setter in self.preset.setters]
        self._document = f"flexible/{name}/charger"
        stored = json.loads(archive.load(self._document) or "null")
        self._own: dict[str, str] | None = stored
        """The user's values, by topic, for as long as the charger may hold ours instead."""
        self._wanted_since_s, self._stored_s = inf, -inf
        self._is_releasing = False

    @property
    def topics(self) -> list[str]:
        return [line.state_topic for line in self._lines if line.state_topic]

    @property
    def is_held(self) -> bool:
        return self._own is not None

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
            if line.state_topic != topic or not text:
                continue
            before, line.shown = line.shown, text
            is_users = line.was_confirmed and not line.is_confirmed and text != before
            if is_users and self._own is not None and line.setter.release is None:
                self._store(self._own | {line.topic: text})
            line.was_confirmed |= line.is_confirmed

    def drive(self, now_s: float, offer: Offer) -> list[Publication] | None:
        """What to send now. None while it is too soon to take over."""
        self._is_releasing = False
        if self._own is None:
            self._wanted_since_s = min(self._wanted_since_s, now_s)
            kept = [line for line in self._lines if line.state_topic and line.setter.release is None]
            if any(line.shown is None for line in kept) and now_s - self._wanted_since_s < LISTEN_S:
                return None
            self._store({line.topic: line.shown for line in kept if line.shown is not None})
            self._stored_s = now_s
        if 0 <= now_s - self._stored_s < _STORING_S:
            return None
        templates = (line.setter.run if offer.power_kw else line.setter.pause for line in self._lines)
        return [
            publication
            for line, template in zip(self._lines, templates, strict=True)
            if template is not None
            for publication in line.write(now_s, self._fill(template, offer))
        ]

    def release(self, now_s: float, *, is_needy: bool) -> list[Publication]:
        """Call it until the charger is no longer held. `is_needy`: a car is there that still needs energy."""
        self._wanted_since_s = inf
        if self._own is None:
            return []
        if not self._is_releasing:
            self._is_releasing = True
            for line in self._lines:
                line.sent = None
        writes = [each for line in self._lines for each in line.write(now_s, self._own_value(line, is_needy))]
        if (
            all(
                line.is_confirmed
                if line.setter.release is None and line.shown
                else line.sends >= _BLIND_RELEASES
                for line in self._lines
            )
            and not writes
        ):
            self.forget()
        return writes

    def last_words(self, *, is_needy: bool) -> list[Publication]:
        """The whole release at once, for a process that is about to end."""
        if self._own is None:
            return []
        for line in self._lines:
            line.sent = None
        return [Publication(line.topic, self._own_value(line, is_needy)) for line in self._lines]

    def forget(self) -> None:
        """The charger has the user's values again."""
        self._store(None)
        for line in self._lines:
            line.sent, line.was_confirmed = None, False

    def problems(self, now_s: float) -> list[str]:
        for line in self._lines:
            is_open = (
                line.sent is not None and line.state_topic and not (line.was_confirmed or line.is_confirmed)
            )
            if is_open and line.sends > 3 and now_s - line.first_sent_s > _PATIENCE_S:
                sentence = f"The charger of {self._name} does not confirm what is written to {line.topic}."
                return [f"{sentence} {self.preset.advice}"]
        return []

    def _own_value(self, line: _Line, is_needy: bool) -> str:
        setter, own = line.setter, (self._own or {}).get(line.topic)
        if (fixed := setter.release or self._settings.release_payload) is not None:
            return fixed
        if own is None or (is_needy and setter.pause and _says(own, self._fill(setter.pause, self._full))):
            return self._fill(setter.otherwise or setter.run, self._full)
        return own

    def _fill(self, template: str, offer: Offer) -> str:
        settings = self._settings
        numbers = {"A": offer.amps, "W": round(1000 * offer.power_kw), "kW": round(offer.power_kw, 3)}
        return Template(template).substitute(
            amps=offer.amps, number=numbers[settings.unit], on=settings.on_payload, off=settings.off_payload
        )

    def _store(self, own: dict[str, str] | None) -> None:
        self._own = own
        self._archive.save(self._document, json.dumps(own))


def make_charger(
    name: str, load: FlexibleSettings, limits: LimitSettings, archive: Archive
) -> Charger | None:
    """None unless it is enabled. Under an import limit that nobody minds, it is left at its least current."""
    if (settings := load.charger) is None or not settings.enabled:
        return None
    per_amp_kw = settings.volts * phases_of(load) / 1000
    amps = max(0 if limits.import_kw else round(load.power_kw / per_amp_kw), settings.min_amps)
    return Charger(name, settings, Offer(amps, min(amps * per_amp_kw, load.power_kw)), archive)


def _says(shown: str, sent: str) -> bool:
    """Whether a state agrees with a payload: as text, as a number, or in each field of an object."""
    if shown.lower() == sent.lower():
        return True
    try:
        state, wanted = json.loads(shown), json.loads(sent)
    except (ValueError, RecursionError):
        return False
    if isinstance(state, dict) and isinstance(wanted, dict):
        return all(state.get(key) == value for key, value in wanted.items())
    return state == wanted
