"""One of a charger's setters: what it was last sent, and what the charger shows."""

import json
from math import inf

from forepeak.publication import Publication
from forepeak.settings.charger_preset import Setter
from forepeak.settings.flexible import ChargerSettings

BLIND_SENDS = 2
"""Enough, where no echo can tell that one has arrived."""

_RETRY_S, _REPEAT_S = 8.0, 60.0
_QUICK_SENDS = 3


class Line:
    def __init__(self, setter: Setter, settings: ChargerSettings) -> None:
        self.setter = setter
        self.topic = "/".join(filter(None, (settings.topic, setter.topic)))
        self.state_topic = f"{settings.topic}/{setter.state}" if setter.state else settings.state_topic
        self.shown: str | None = None
        self.sent: str | None = None
        self.sends = 0
        self.has_answered = False
        """Whether it has shown anything since that was first sent."""
        self.unconfirmed_since_s = inf
        self._sent_s = -inf
        self._replaced: str | None = None
        """The payload before, while its echo may still come."""
        self._was_echoed = False

    @property
    def is_confirmed(self) -> bool:
        return self.shows(self.sent)

    @property
    def has_arrived(self) -> bool:
        """A value that it showed before it was sent may be about to give way to an earlier write."""
        return self.is_confirmed and (self._was_echoed or self.sends >= BLIND_SENDS)

    def shows(self, payload: str | None) -> bool:
        return payload is not None and self.shown is not None and says(self.shown, payload)

    def hear(self, text: str) -> bool:
        """Says whether someone else has set this, as opposed to its being a late echo."""
        before, self.shown, self.has_answered = self.shown, text, True
        if self.is_confirmed:
            self._was_echoed, self.unconfirmed_since_s = True, inf
            return False
        return self._was_echoed and text != before and not self.shows(self._replaced)

    def write(self, now_s: float, payload: str) -> list[Publication]:
        """A new payload at once; the same one again until it is shown, soon at first and then seldom."""
        if payload != self.sent:
            self._replaced = self.sent or self._replaced
            self.sent, self.sends, self._was_echoed, self.has_answered = payload, 0, False, False
        else:
            is_hurried = self.sends < _QUICK_SENDS and not self.has_arrived
            if abs(now_s - self._sent_s) >= _RETRY_S:
                self._replaced = None
            if abs(now_s - self._sent_s) < (_RETRY_S if is_hurried else _REPEAT_S):
                return []
            if self.has_arrived and not self.setter.is_volatile:
                return []
        if self.state_topic and not self.is_confirmed:
            self.unconfirmed_since_s = min(self.unconfirmed_since_s, now_s)
        self.sends, self._sent_s = self.sends + 1, now_s
        return [Publication(self.topic, payload)]

    def start_afresh(self) -> None:
        self._replaced, self.sent = self.sent, None
        self._was_echoed, self.unconfirmed_since_s = False, inf


def says(shown: str, sent: str) -> bool:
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
