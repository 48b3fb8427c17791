"""A command that changes a flexible load's request."""

from zoneinfo import ZoneInfo

from forepeak.commands import is_clock_time, quoted, read_command, read_flag, read_number, read_time
from forepeak.core.flexible.requests import Change
from forepeak.errors import RejectedError
from forepeak.meters.decoding.payload import stamp
from forepeak.timeline import DAY_S

_KEYS = ("kwh", "by", "now", "cancel")
_FURTHEST_DAYS = 30
_MOST_KWH = 1e6


def read_change(payload: bytes, now_s: float, zone: ZoneInfo) -> Change | None:
    """None cancels the request. Raises RejectedError."""
    command = read_command(payload, _KEYS, '{"kwh": 20, "by": "07:00"}')
    at_once = read_flag(command, "now")
    if read_flag(command, "cancel"):
        return None
    by: float | str | None = command.get("by")
    if isinstance(by, str) and is_clock_time(by):
        by = ":".join(by.split(":")[:2])
    elif by is not None:
        by = found.time_s if (found := stamp(by, zone)) else read_time(command, "by", now_s, zone)
        if not now_s < by < now_s + _FURTHEST_DAYS * DAY_S:
            raise RejectedError(
                f"by is {quoted(command['by'])}, which is not within the next {_FURTHEST_DAYS} days"
            )
    return Change(read_number(command, "kwh", 0, _MOST_KWH), by, at_once)
