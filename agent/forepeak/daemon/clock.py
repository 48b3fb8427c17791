"""A wall clock that may boot stale and then jump, as a Pi's does."""

import time
from pathlib import Path

from forepeak.problems import Problem

JUMP_S = 5

# With no way to prove a clock right, each doubt is given up after a while: the site may have no network
# time, or it may be the earlier reading of the clock that was wrong.
BEHIND_WAIT_S = 600
UNSYNCED_WAIT_S = 120


class Clock:
    def __init__(self, last_seen_s: float, timesync_folder: Path) -> None:
        """`last_seen_s` is the latest time that the daemon noted before it stopped."""
        self._started = time.monotonic()
        self._offset_s = time.time() - self._started
        self._last_seen_s, self._timesync = last_seen_s, timesync_folder
        self._trusted = False

    def jump_s(self) -> float:
        """How far the clock has stepped since the last call; 0 if it has only run."""
        offset_s = time.time() - time.monotonic()
        step_s, self._offset_s = offset_s - self._offset_s, offset_s
        return step_s if abs(step_s) > JUMP_S else 0

    def doubt(self) -> Problem | None:
        """Why readings should wait for the clock to be set, if they should."""
        if self._trusted:
            return None
        waited_s = time.monotonic() - self._started
        if not (self._timesync / "synchronized").exists():
            if time.time() < self._last_seen_s - JUMP_S and waited_s < BEHIND_WAIT_S:
                return Problem(
                    "clock.behind",
                    "clock",
                    "The clock is earlier than when forepeak last ran. Waiting for it to be set.",
                )
            # Monotonic time counts from boot.
            if self._timesync.is_dir() and time.monotonic() < UNSYNCED_WAIT_S:
                return Problem(
                    "clock.unsynchronised",
                    "clock",
                    "The clock has not been synchronised since boot. Waiting for it to be set.",
                )
        self._trusted = True
        return None
