"""How far an inverter's clock is from the site's. Many are left on winter time, or on UTC."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from forepeak.problems import Problem

_STAMP = re.compile(r"(\d{4})-(\d\d)-(\d\d)[ T](\d{1,2}):(\d\d)")
_STEP_MINUTES = 15  # a report may be five minutes old, so only whole steps are made up for


class InverterClock:
    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone
        self._ahead_of_utc: timedelta | None = None

    def hear(self, wall_s: float, text: str) -> None:
        """Only the digits count: a bridge adds an offset of its own, which the inverter knows nothing of."""
        if found := _STAMP.match(text):
            hours, minutes, now = int(found[4]), int(found[5]), datetime.fromtimestamp(wall_s, UTC)
            self._ahead_of_utc = timedelta(hours=hours - now.hour, minutes=minutes - now.minute)

    def ahead_minutes(self, wall_s: float) -> int:
        if self._ahead_of_utc is None:
            return 0
        offset = datetime.fromtimestamp(wall_s, self._zone).utcoffset() or timedelta()
        minutes = ((self._ahead_of_utc - offset).total_seconds() / 60 + 720) % 1440 - 720
        return _STEP_MINUTES * round(minutes / _STEP_MINUTES)

    def problems(self, wall_s: float) -> list[Problem]:
        if not (minutes := self.ahead_minutes(wall_s)):
            return []
        sentence = (
            f"The inverter's clock is about {abs(minutes)} minutes {'fast' if minutes > 0 else 'slow'}. "
            "Its windows are moved to make up for that. Set it to local time."
        )
        return [Problem("device.clock_wrong", "battery", sentence, "note")]
