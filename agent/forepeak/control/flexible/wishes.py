"""A message that changes a flexible load's request."""

import re
from zoneinfo import ZoneInfo

from forepeak.core.flexible.requests import Wish
from forepeak.errors import RejectedError
from forepeak.meters.decoding.payload import number, parse, shown, stamp
from forepeak.timeline import DAY_S

_KEYS = ("kwh", "by", "now", "cancel")
_FURTHEST_DAYS = 30
_MOST_KWH = 1e6


def read_wish(payload: bytes, now_s: float, zone: ZoneInfo) -> Wish | None:
    """None cancels the request. Raises RejectedError."""
    document = parse(payload, None, zone)
    if not isinstance(document, dict) or not document:
        raise RejectedError('send an object, such as {"kwh": 20, "by": "07:00"}')
    if unknown := sorted(document.keys() - _KEYS):
        raise RejectedError(f"{shown(unknown[0])} is no part of a request; use {', '.join(_KEYS)}")
    for key in ("now", "cancel"):
        if not isinstance(document.get(key, False), bool):
            raise RejectedError(f"{key} must be true or false")
    if document.get("cancel"):
        return None
    kwh = None if document.get("kwh") is None else number(document["kwh"], "kwh")
    if kwh is not None and not 0 <= kwh <= _MOST_KWH:
        raise RejectedError(f"kwh is {kwh:g}; it must lie between 0 and {_MOST_KWH:,.0f}")
    by = document.get("by")
    return Wish(kwh, None if by is None else _deadline(by, now_s, zone), document.get("now"))


def _deadline(raw: object, now_s: float, zone: ZoneInfo) -> float | str:
    if isinstance(raw, str) and (clock := re.fullmatch(r"((?:[01]?[0-9]|2[0-3]):[0-5][0-9])(?::00)?", raw)):
        return clock[1]
    if (found := stamp(raw, zone)) is None:
        raise RejectedError(f'by is {shown(raw)}; write "07:00", or a time such as "2026-06-01T07:00+02:00"')
    if not now_s < found.time_s < now_s + _FURTHEST_DAYS * DAY_S:
        raise RejectedError(f"by is {shown(raw)}, which is not within the next {_FURTHEST_DAYS} days")
    return found.time_s
