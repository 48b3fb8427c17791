"""Which of our publications the broker refuses. MQTT 5 tells that, but only of those sent at QoS 1."""

import logging
from math import inf

from forepeak.problems import Problem

log = logging.getLogger(__name__)

_TEST_EVERY_S = 600.0
_NAMED = 3


class Refusals:
    def __init__(self, first_test_s: float) -> None:
        self._first_test_s = first_test_s
        self._reasons: dict[str, str] = {}
        self._test_at: dict[str, float] = {}

    @property
    def topics(self) -> list[str]:
        return list(self._reasons)

    def note(self, topic: str, reason: str | None) -> None:
        """The broker's answer: None if it took the message."""
        if reason is None:
            self._reasons.pop(topic, None)
            return
        if not self._reasons:  # `health` may well be refused too
            log.warning("%s", explain_refused([topic], reason))
        self._reasons[topic] = reason

    def is_test_due(self, topic: str, now: float) -> bool:
        """Whether this message, on a topic that otherwise goes at QoS 0, should ask for an answer."""
        is_due = now >= self._test_at.get(topic, inf)
        if is_due or topic not in self._test_at:
            self._test_at[topic] = now + (_TEST_EVERY_S if is_due else self._first_test_s)
        if topic in self._reasons:
            self._test_at[topic] = min(self._test_at[topic], now + self._first_test_s)
        return is_due

    def problems(self) -> list[Problem]:
        if not self._reasons:
            return []
        sentence = explain_refused(self.topics, next(iter(self._reasons.values())))
        return [Problem("broker.write_refused", "mqtt", sentence)]


def explain_refused(topics: list[str], reason: str) -> str:
    named = ", ".join(topics[:_NAMED]) + (" and more" if len(topics) > _NAMED else "")
    return f"The broker refuses what forepeak publishes on {named} ({reason}). Let it write there in the ACL."
