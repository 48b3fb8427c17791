"""A token bucket, for log lines and for floods of messages."""

from collections.abc import Callable


class Throttle:
    def __init__(self, per_second: float, burst: float, steady_s: Callable[[], float]) -> None:
        self._steady_s = steady_s
        self._per_second, self._burst = per_second, burst
        self._tokens, self._counted_at = burst, steady_s()

    def allows(self) -> bool:
        now = self._steady_s()
        self._tokens = min(self._burst, self._tokens + (now - self._counted_at) * self._per_second)
        self._counted_at = now
        if self._tokens < 1:
            return False
        self._tokens -= 1
        return True
