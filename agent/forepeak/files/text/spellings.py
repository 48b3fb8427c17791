"""The ways in which a date, a time of day or a range of them is written, recognised by shape."""

import re
from functools import lru_cache
from typing import NamedTuple

from forepeak.files.text.vocabulary import MONTHS

_WORD = r"[^\W\d_]"
_MONTH_NAME = rf"(?P<name>{_WORD}{{3,12}})\.?"
_YEAR = r"(?P<year>9999|99)"
_DATES = (
    r"(?P<year>9999)(?:[-/.年] ?| )(?P<month>99?)(?:[-/.月] ?| )(?P<day>99?)[.日]?",
    r"(?P<first>99?)(?P<mark>[-/.]) ?(?P<second>99?)[-/.] ?(?P<third>9999|99)\.?",
    rf"(?P<day>99?)(?:st|nd|rd|th|er)?[-/. ]*(?:de |of )?{_MONTH_NAME}[-/, ]*(?:de )?{_YEAR}",
    rf"{_MONTH_NAME}[-/ ]?(?P<day>99?)(?:st|nd|rd|th)?[-/, ]+{_YEAR}",
    rf"(?P<year>9999)[-/. ]+{_MONTH_NAME}[-/ ]+(?P<day>99?)",
    r"(?P<year>9999)(?P<month>99)(?P<day>99)",
)
_MERIDIEM = r"(?P<meridiem>[ap])\.? ?m\.?"
_CLOCKS = (
    r"(?P<hour>99?)(?:[ab]?[:.]| ?h ?)(?P<minute>99)(?:[:.](?P<sec>99)(?:[.,](?P<fraction>9+))?)?"
    rf" ?(?:{_MERIDIEM})?",
    rf"(?P<hour>99?) ?(?:{_MERIDIEM}|h|(?=uhr))",
)
_COMPACT_CLOCK = r"(?P<hour>99)(?P<minute>99)(?P<sec>99)?"
# Last comes any mark of the hour that the clocks repeat, which the order of the rows tells as well.
_ZONE = (
    r" ?(?:uhr|uur|hrs?|h)? ?\(?(?P<zone>z|utc|[a-z]{1,3}[tz])?\)? ?"
    r"(?:(?P<sign>[-+\u2212])(?P<offset_hour>99?)(?::?(?P<offset_minute>99))?)?"
    r"(?: ?[(\[].*[)\]]| [a-z]{2,3}t| std| (?:s[ou]mmer|winter) ?\w*| ?[ab*#])?"
)
_WEEKDAY = rf"(?:{_WORD}{{2,12}}\.?,? )??"
_BETWEEN = r"(?:[t_:-]|,? (?:at |um |om |kl\.? |klo |à |- )?|, ?)"
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        *(f"{_WEEKDAY}{date}{_BETWEEN}{clock}{_ZONE}" for date in _DATES for clock in _CLOCKS),
        *(f"{_CLOCKS[0]},? {date}" for date in _DATES[:3]),
        *(f"{_WEEKDAY}{date}" for date in _DATES),
        *(f"{clock}{_ZONE}" for clock in _CLOCKS),
        f"{_DATES[-1]}[t _]?{_COMPACT_CLOCK}{_ZONE}",
        f"{_DATES[0]}[t ]{_COMPACT_CLOCK}{_ZONE}",
    )
]
_RANGE = re.compile(r" ?[-\u2013\u2014~/] ?| (?:to|bis|tot|till?|until|à|a|al|do) ", re.IGNORECASE)
_LONGEST = 90

# Abbreviations with several meanings, such as CST and IST, are left to the file's zone.
ZONE_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("bst", "west", "cet", "mez"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    "eest": 3,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "edt": -4,
    "est": -5,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
}


class Spelling(NamedTuple):
    """Where the fields of one stamp lie in its cell."""

    fields: dict[str, tuple[int, int]]
    words: dict[str, str]
    month: int | None
    """If it is written as a name."""

    @property
    def has_date(self) -> bool:
        return "year" in self.fields or "third" in self.fields

    @property
    def has_clock(self) -> bool:
        return "hour" in self.fields


@lru_cache(maxsize=4096)
def spellings_of(shape: str, *, prefer_range: bool = False) -> tuple[Spelling, ...]:
    """Nothing, one stamp, or the two ends of a range.

    `2026-01-01 10:00-11:00` is either a range or a stamp with an offset, hence `prefer_range`.
    """
    if "9" not in shape or len(shape) > _LONGEST:
        return ()
    single = _spelling(shape, 0, len(shape))
    if single and not ("sign" in single.words and (prefer_range or not single.has_date)):
        return (single,)
    for joint in _RANGE.finditer(shape):
        start, end = _spelling(shape, 0, joint.start()), _spelling(shape, joint.end(), len(shape))
        if start and end and start.has_clock == end.has_clock and start.has_date >= end.has_date:
            return start, end
    return (single,) if single else ()


def has_date(shape: str) -> bool:
    """A run of digits alone does not count, as it may be an account's number."""
    return not shape.isdecimal() and any(spelling.has_date for spelling in spellings_of(shape))


def has_clock(shape: str) -> bool:
    return any(spelling.has_clock for spelling in spellings_of(shape))


def is_clock(shape: str) -> bool:
    return has_clock(shape) and not spellings_of(shape)[0].has_date


def _spelling(shape: str, start: int, end: int) -> Spelling | None:
    for pattern in _PATTERNS:
        if match := pattern.fullmatch(shape, start, end):
            found = {name: text.lower() for name, text in match.groupdict().items() if text}
            month = next((n for n, words in enumerate(MONTHS, 1) if words(found.get("name", ""))), None)
            if month or "name" not in found:
                fields = {name: match.span(name) for name, text in found.items() if text.isdecimal()}
                return Spelling(fields, found, month)
    return None
