"""Count what a site rejects, and publish its health when that changes."""

from datetime import datetime

from forepeak.control.host import Host
from forepeak.messages import Health, ProblemDetail
from forepeak.problems import Problem
from forepeak.runtime.throttle import Throttle

REJECTION_SHOWN_S = 600


class HealthReporter:
    def __init__(
        self, site_name: str, refresh_s: float, currency: str | None, credits: list[str], host: Host
    ) -> None:
        """`refresh_s` is how often `health` follows `last_reading` when nothing else has changed."""
        self._name, self._refresh_s, self._host = site_name, refresh_s, host
        self._currency, self._credits = currency, credits
        self._rejected = 0
        self._rejection, self._rejected_at = "", -float("inf")
        self._log_throttle = Throttle(per_second=1 / 60, burst=5, steady_s=host.steady_s)
        self._last: Health | None = None
        self._problems: list[Problem] = []
        self._sent_at = 0.0
        self._logged: set[tuple[str, str]] = set()

    def reject(self, topic: str, reason: str) -> None:
        self._rejected += 1
        self._rejection = f"A message on {topic[:200]!r} was rejected: {reason[:300].rstrip('.')}."
        self._rejected_at = self._host.steady_s()
        if self._log_throttle.allows():
            self._host.warn(f"{self._name}: {self._rejection} That makes {self._rejected}.")

    def update(
        self, last_reading: datetime | None, history_days: int, problems: list[Problem]
    ) -> Health | None:
        """The message, if it is time for one."""
        now = self._host.steady_s()
        if now - self._rejected_at < REJECTION_SHOWN_S:
            problems = [Problem("message.rejected", "mqtt", self._rejection, "note"), *problems]
        problems = sorted(problems, key=lambda problem: problem.severity != "fault")
        facts = (history_days, self._rejected, problems, last_reading is None)
        if (last := self._last) is not None:
            is_same = facts == (last.history_days, last.rejected, self._problems, last.last_reading is None)
            if is_same and (last_reading == last.last_reading or now - self._sent_at < self._refresh_s):
                return None
        faults = [problem for problem in problems if problem.severity == "fault"]
        self._log_new(faults)
        self._sent_at, self._problems = now, problems
        self._last = Health(
            last_reading=last_reading,
            history_days=history_days,
            rejected=self._rejected,
            problems=[problem.sentence for problem in problems],
            details=[ProblemDetail(**problem._asdict()) for problem in problems],
            ok=not faults,
            currency=self._currency,
            credits=self._credits,
        )
        return self._last

    def _log_new(self, faults: list[Problem]) -> None:
        """A fault whose figures have moved on is not new."""
        for fault in faults:
            if (fault.id, fault.subject) not in self._logged and self._log_throttle.allows():
                self._host.warn(f"{self._name}: {fault.sentence}")
        self._logged = {(fault.id, fault.subject) for fault in faults}
