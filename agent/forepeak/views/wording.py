"""How numbers, dates and names are written for people."""

import re
from collections.abc import Sequence
from datetime import date, datetime

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def amount(value: float) -> str:
    """About three figures, for a flat as for a substation."""
    decimals = 2 if abs(value) < 9.995 else 1 if abs(value) < 99.95 else 0
    return f"{value:z,.{decimals}f}"


def kilowatts(value_kw: float) -> str:
    return f"{amount(value_kw)}\N{NO-BREAK SPACE}kW"


def percent(share: float) -> str:
    return f"{share:z,.0%}"


def margin(share: float, ahead: str = "better", behind: str = "worse", level: str = "level") -> str:
    """Such as `12% better`. A difference that would be written as 0% is none."""
    size = percent(abs(share))
    return level if size == percent(0) else f"{size} {ahead if share > 0 else behind}"


def money(value: float, currency: str | None = None) -> str:
    return f"{value:z,.2f}" + (f"\N{NO-BREAK SPACE}{currency}" if currency else "")


def more_or_less(gain: float, currency: str | None = None) -> str:
    """Such as `1.20 more than`."""
    if money(gain) == money(0):
        return "the same as"
    return f"{money(abs(gain), currency)} {'more' if gain > 0 else 'less'} than"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def short_date(day: date) -> str:
    return f"{day.day} {day:%b}"


def long_date(day: date) -> str:
    return f"{short_date(day)} {day.year}"


def age(then: datetime, now: datetime) -> str:
    seconds = (now - then).total_seconds()
    if not -120 < seconds < 48 * 3600:
        return f"{then:%Y-%m-%d %H:%M}"
    if seconds < 120:
        return f"{max(seconds, 0):.0f} s ago"
    return f"{seconds // 60:.0f} min ago" if seconds < 7200 else f"{seconds // 3600:.0f} h ago"


def printable(text: str) -> str:
    """Text from a broker or a file name, without anything that a terminal would obey or UTF-8 refuse."""
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text)
