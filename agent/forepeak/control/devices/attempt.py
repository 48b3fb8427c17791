"""One value on its way to a device: how often it has been sent, and when to send it again."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

BLIND_SENDS = 2
"""Enough, where no echo can tell that one has arrived."""

_BLIND_RETRY_S, _URGENT_RETRY_S = 1.0, 4.0


class Repeats(NamedTuple):
    """What a device needs, and what it can bear."""

    every_s: float = inf
    """For one that keeps its orders in memory, and may lose them without a word."""
    spared_s: float = 0.0
    """The least time between two sends that nothing shows to be needed."""
    longest_retry_s: float = 60.0
    """While it shows another value, the wait doubles up to this."""
    first_retry_s: float = 3.0


@dataclass
class Attempt:
    sends: int = 0
    sent_s: float = -inf
    was_echoed: bool = False
    has_answered: bool = False
    """Whether the device has shown anything at all since the first send."""
    unconfirmed_since_s: float = inf

    def has_arrived(self, is_shown: bool | None) -> bool:
        """A value that the device showed before it was sent may be about to give way to an earlier write."""
        return is_shown is not False and (self.was_echoed or self.sends >= BLIND_SENDS)

    def is_due(
        self, now_s: float, repeats: Repeats, is_shown: bool | None, *, is_important: bool, is_urgent: bool
    ) -> bool:
        """`is_shown` is None for a value that the device never shows."""
        wait_s = repeats.every_s
        if is_shown is None:
            if is_important and self.sends < BLIND_SENDS:
                wait_s = min(wait_s, max(_BLIND_RETRY_S, repeats.spared_s))
            elif is_urgent:
                wait_s = min(wait_s, max(_URGENT_RETRY_S, repeats.spared_s))
        elif not self.has_arrived(is_shown):
            retry_s = min(repeats.first_retry_s * 2.0 ** min(self.sends - 1, 20), repeats.longest_retry_s)
            wait_s = min(wait_s, retry_s, _URGENT_RETRY_S if is_urgent else inf)
        return not self.sends or now_s - self.sent_s >= wait_s

    def note_sent(self, now_s: float, is_shown: bool | None) -> None:
        self.sends, self.sent_s = self.sends + 1, now_s
        if is_shown is False:
            self.unconfirmed_since_s = min(self.unconfirmed_since_s, now_s)

    def note_shown(self) -> None:
        """If it is changed again, that is retried soon."""
        self.sends, self.was_echoed, self.unconfirmed_since_s = min(self.sends, 1), True, inf
