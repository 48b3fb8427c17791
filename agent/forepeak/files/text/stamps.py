"""A column of dates or times as numbers, with the order of day and month worked out."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from forepeak.errors import InputError
from forepeak.files.hints import Context
from forepeak.files.text.cells import Column, Floats, Rows, unbroken
from forepeak.files.text.spellings import ZONE_HOURS, Spelling, spellings_of
from forepeak.timeline import DAY_S

HOUR_S = 3_600
FIRST_YEAR, LAST_YEAR = 1990, 2099

_Numbers = NDArray[np.int64]
_Order = Literal["dmy", "mdy", "ymd"]
_ORDER_NAMES: dict[_Order, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTH_FIRST_ZONES = ("America/", "US/", "Canada/", "Pacific/", "Asia/Manila", "Etc/", "UTC")
_SPREADSHEET_EPOCH_DAYS = 25_569
FIRST_S, LAST_S = ((year - 1970) * 365.25 * DAY_S for year in (FIRST_YEAR, LAST_YEAR))


@dataclass
class Stamps:
    """NaN stands for what a cell does not give."""

    day_s: Floats
    """The date's midnight, counted as if it were in UTC."""
    clock_s: Floats
    offset_s: Floats

    @classmethod
    def blank(cls, count: int) -> "Stamps":
        return cls(*np.full((3, count), np.nan))

    @property
    def wall_s(self) -> Floats:
        """Spreadsheets leave out the time of day at midnight."""
        return self.day_s + np.nan_to_num(self.clock_s)


def read_stamps(column: Column, lines: Rows, context: Context) -> list[Stamps]:
    """One item, or two if the cells are ranges. Empty cells give NaN."""
    if (counted := counted_stamps(column)) is not None:
        return [counted]
    # A dash before a time is an offset, unless it reads as a short range all the way down.
    if any(
        len(spellings_of(shape, prefer_range=True)) > len(spellings_of(shape))
        for shape in column.shapes.texts
    ):
        start, end = _read(column, lines, context, prefer_range=True)
        if np.mean((end.clock_s - start.clock_s - 1) % DAY_S < HOUR_S) > 0.8:
            return [start, end]
    return _read(column, lines, context, prefer_range=False)


def counted_stamps(column: Column) -> Stamps | None:
    """Unix time, in seconds or a finer unit, or a spreadsheet's count of days."""
    if not all(
        re.fullmatch(r"(9{5}|9{10}|9{13}|9{16}|9{19})([.,]9+)?", shape) for shape in column.shapes.texts
    ):
        return None
    counts = np.strings.replace(column.cells, ",", ".").astype(np.float64)
    is_days = counts[0] < 1e5
    if is_days:
        times_s = np.round((counts - _SPREADSHEET_EPOCH_DAYS) * DAY_S)
    else:
        times_s = counts / 1000 ** ((len(str(int(counts[0]))) - 10) // 3)
    if times_s.min() < FIRST_S or times_s.max() > LAST_S:
        return None
    clock_s = times_s % DAY_S
    return Stamps(times_s - clock_s, clock_s, np.full(len(counts), np.nan if is_days else 0.0))


def days_s(year: _Numbers, month: _Numbers, day: _Numbers) -> Floats:
    """NaN where there is no such date."""
    year = np.where(year < 100, year + np.where(year < FIRST_YEAR % 100, 2000, 1900), year)
    months = (year - 1970) * 12 + month - 1
    first, following = (m.astype("M8[M]").astype("M8[D]").astype(np.int64) for m in (months, months + 1))
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
    return np.where(valid & (day >= 1) & (day <= following - first), (first + day - 1.0) * DAY_S, np.nan)


def refuse_stamp(column: Column, row: int, lines: Rows) -> InputError:
    return InputError(
        f'line {lines[row]}: "{column.cells[row]}" in "{column.heading}" is not a date or time '
        f"between {FIRST_YEAR} and {LAST_YEAR}. Correct or remove the line."
    )


def _read(column: Column, lines: Rows, context: Context, *, prefer_range: bool) -> list[Stamps]:
    ends: dict[int, Stamps] = defaultdict(lambda: Stamps.blank(len(lines)))
    unordered: list[tuple[Stamps, Rows, _Numbers]] = []
    marks = set()
    for shape, rows in column.shapes.groups():
        spellings = spellings_of(shape, prefer_range=prefer_range)
        if shape and not spellings:
            raise refuse_stamp(column, rows[0], lines)
        text = "".join(column.cells[unbroken(rows)].tolist()).encode("ascii", "replace")
        characters = np.frombuffer(text, np.uint8).reshape(len(rows), len(shape))
        for side, spelling in enumerate(spellings):
            fields = {name: _number(characters, *span) for name, span in spelling.fields.items()}
            if not (valid := _fill(ends[side], rows, spelling, fields)).all():
                raise refuse_stamp(column, rows[np.argmin(valid)], lines)
            if "third" in fields:
                unordered.append(
                    (ends[side], rows, (fields["first"] * 100 + fields["second"]) * 10_000 + fields["third"])
                )
                marks.add(spelling.words["mark"])
    if unordered:
        rows = np.concatenate([rows for _, rows, _ in unordered])
        codes = np.concatenate([codes for _, _, codes in unordered])
        firsts = np.flatnonzero(np.diff(codes, prepend=-1))
        order = _date_order(column, rows[firsts], codes[firsts], marks, lines, context)
        context.note("Dates", _ORDER_NAMES[order])
        for stamps, rows, codes in unordered:
            stamps.day_s[rows] = _days_in_order(codes, order)
    return [ends[side] for side in range(max(1, len(ends)))]


def _number(characters: NDArray[np.uint8], start: int, end: int) -> _Numbers:
    number = np.zeros(len(characters), np.int64)
    for place in range(start, min(end, start + 9)):
        number = 10 * number + (characters[:, place] - ord("0"))
    return number


def _fill(stamps: Stamps, rows: Rows, spelling: Spelling, fields: dict[str, _Numbers]) -> NDArray[np.bool_]:
    """Store what needs no date order, and return which rows are valid."""
    valid = np.ones(len(rows), bool)
    if "year" in fields:
        month = np.full(len(rows), spelling.month) if spelling.month else fields["month"]
        stamps.day_s[rows] = days_s(fields["year"], month, fields["day"])
        valid &= ~np.isnan(stamps.day_s[rows])
    if spelling.has_clock:
        hour, minute, second = fields["hour"], fields.get("minute", 0), fields.get("sec", 0)
        if meridiem := spelling.words.get("meridiem"):
            hour = np.where(hour > 12, hour, hour % 12 + (12 if meridiem == "p" else 0))
        fraction = fields.get("fraction", 0) / 10 ** min(9, len(spelling.words.get("fraction", "")))
        stamps.clock_s[rows] = HOUR_S * hour + 60 * minute + second + fraction
        # Some utilities count on to 25:00 on the day when the clocks go back.
        valid &= (stamps.clock_s[rows] <= DAY_S + HOUR_S) & (minute < 60) & (second <= 60)
    if sign := spelling.words.get("sign"):
        offset_s = HOUR_S * fields["offset_hour"] + 60 * fields.get("offset_minute", 0)
        stamps.offset_s[rows] = offset_s if sign == "+" else -offset_s
    elif spelling.words.get("zone") in ZONE_HOURS:
        stamps.offset_s[rows] = HOUR_S * ZONE_HOURS[spelling.words["zone"]]
    return valid


def _days_in_order(codes: _Numbers, order: _Order) -> Floats:
    """A code holds a date's three numbers as they were written: 01/02/2026 is 1022026."""
    numbers = dict(zip(order, (codes // 10**6, codes // 10**4 % 100, codes % 10**4), strict=True))
    return days_s(numbers["y"], numbers["m"], numbers["d"])


def _date_order(
    column: Column, rows: Rows, codes: _Numbers, marks: set[str], lines: Rows, context: Context
) -> _Order:
    """By the flag or heading, by which dates exist, by which follow each other, and last by custom."""
    stated = context.hints.date_order or _order_in_heading(column.heading)
    readings = {order: _days_in_order(codes, order) for order in _ORDER_NAMES if stated in (None, order)}
    faults = {order: np.isnan(days) for order, days in readings.items()}
    possible = {order: np.unique(days) for order, days in readings.items() if not faults[order].any()}
    if not possible:
        raise refuse_stamp(column, rows[min(faults.values(), key=np.sum)].min(), lines)
    runs = {order: int((np.diff(days) == DAY_S).sum()) for order, days in possible.items()}
    best = [order for order in possible if 2 * runs[order] >= max(runs.values())]
    if len(best) > 1 and "-" not in marks:
        best = [order for order in best if order != "ymd"]
    if all(np.array_equal(readings[order], readings[best[0]]) for order in best) or _is_day_first_by_custom(
        best, marks, context
    ):
        return best[0]
    raise InputError(
        f'line {lines[rows[0]]}: the date in "{column.cells[rows[0]]}" can be read '
        f"{' or '.join(_ORDER_NAMES[order] for order in best)}. "
        f"Say which with {' or '.join(f'{context.flags.date_order} {order}' for order in best)}."
    )


def _order_in_heading(heading: str) -> _Order | None:
    if re.search(r"(?i)\b(dd|tt|jj|gg)[-/.]mm[-/.]", heading):
        return "dmy"
    return "mdy" if re.search(r"(?i)(?<![-/.])\bmm[-/.]dd[-/.]", heading) else None


def _is_day_first_by_custom(orders: Sequence[_Order], marks: set[str], context: Context) -> bool:
    """Nobody puts the month first with dots, nor with dashes outside the Americas. Slashes go both ways."""
    dashes_tell = not context.zone.key.startswith(_MONTH_FIRST_ZONES)
    return list(orders) == ["dmy", "mdy"] and (marks == {"."} or (marks == {"-"} and dashes_tell))
