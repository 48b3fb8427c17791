"""Count what a site rejects, and publish its health when that changes."""

import logging
import re
import time
from datetime import datetime

from forepeak.daemon.throttle import Throttle
from forepeak.messages import Health

log = logging.getLogger(__name__)

REJECTION_SHOWN_S = 600


class HealthReporter:
    def __init__(self, site_name: str, refresh_s: float, currency: str | None, credits: list[str]) -> None:
        """`refresh_s` is how often `health` follows `last_reading` when nothing else has changed."""
        self._name, self._refresh_s = site_name, refresh_s
        self._currency, self._credits = currency, credits
        self._rejected = 0
        self._rejection, self._rejected_at = "", -float("inf")
        self._log_throttle = Throttle(per_second=1 / 60, burst=5)
        self._last: Health | None = None
        self._sent_at = 0.0
        self._logged: set[str] = set()

    def reject(self, topic: str, reason: str) -> None:
        self._rejected += 1
        self._rejection = f"A message on {topic[:200]!r} was rejected: {reason[:300].rstrip('.')}."
        self._rejected_at = time.monotonic()
        if self._log_throttle.allows():
            log.warning("%s: %s That makes %d.", self._name, self._rejection, self._rejected)

    def update(
        self, last_reading: datetime | None, history_days: int, problems: list[str], remarks: list[str]
    ) -> Health | None:
        """The message, if it is time for one. `remarks` need no attention."""
        now = time.monotonic()
        if now - self._rejected_at < REJECTION_SHOWN_S:
            remarks = [self._rejection, *remarks]
        facts = (history_days, self._rejected, [*problems, *remarks], last_reading is None)
        if (last := self._last) is not None:
            is_same = facts == (last.history_days, last.rejected, last.problems, last.last_reading is None)
            if is_same and (last_reading == last.last_reading or now - self._sent_at < self._refresh_s):
                return None
        self._log_new(problems)
        self._sent_at = now
        self._last = Health(
            last_reading=last_reading,
            history_days=history_days,
            rejected=self._rejected,
            problems=[*problems, *remarks],
            ok=not problems,
            currency=self._currency,
            credits=self._credits,
        )
        return self._last

    def _log_new(self, problems: list[str]) -> None:
        """A problem whose figures have moved on is not new."""
        by_wording = {re.sub(r"[\d.]+", "", problem): problem for problem in problems}
        for wording, problem in by_wording.items():
            if wording not in self._logged and self._log_throttle.allows():
                log.warning("%s: %s", self._name, problem)
        self._logged = set(by_wording)
