"""Decide when a reading was taken, given a device's stamp that may be missing or wrong."""

from dataclasses import dataclass

from forepeak.meters.decoding.payload import Stamp

AHEAD_S = 300
"""How far a stamp may lie in the future and still be believed."""

ON_TIME_S = 120
_STEADY_S = 5


def unfold(stamp: Stamp, near_s: float) -> float:
    """A time without a zone has two meanings in the repeated hour; take the likelier."""
    if stamp.repeat_s is None or abs(stamp.time_s - near_s) < abs(stamp.repeat_s - near_s):
        return stamp.time_s
    return stamp.repeat_s


@dataclass(slots=True)
class DeviceClock:
    """Tells a clock that is set wrong from a backlog: only the first lags by a steady amount."""

    error_s: float = 0.0
    """What has to be added to the device's stamps."""
    trusted: bool = False
    """Its stamps have been on time, or have been put right, at least once."""
    lag: tuple[float, float] | None = None
    """When a lag that is not yet explained was first seen, and its size."""

    def correct(self, stamp_s: float, now_s: float, *, may_lag: bool) -> float:
        """The time of a reading that has just arrived. `may_lag`: a steady delay is no error."""
        lag_s = now_s - stamp_s
        if abs(lag_s) <= ON_TIME_S:
            self.error_s = 0.0
        elif (
            lag_s < 0
            or abs(lag_s - self.error_s) <= ON_TIME_S
            or (not may_lag and self._is_steady(now_s, lag_s))
        ):
            self.error_s = lag_s
        else:
            return stamp_s + self.error_s if stamp_s + self.error_s < now_s else stamp_s
        self.trusted, self.lag = True, None
        return stamp_s + self.error_s

    def _is_steady(self, now_s: float, lag_s: float) -> bool:
        if self.lag is None or abs(lag_s - self.lag[1]) > 2 + 0.01 * (now_s - self.lag[0]):
            self.lag = (now_s, lag_s)
        return now_s - self.lag[0] >= _STEADY_S
