"""Which columns of a table tell the time, and whether they mark starts or ends."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.errors import InputError
from forepeak.files.hints import Context, NoProfileError
from forepeak.files.tables.channels import Side, Times
from forepeak.files.tables.finding import Table
from forepeak.files.text import vocabulary as words
from forepeak.files.text.cells import Column, Floats, Rows
from forepeak.files.text.numbers import is_number
from forepeak.files.text.spellings import has_clock, has_date, is_clock, spellings_of
from forepeak.files.text.stamps import HOUR_S, Stamps, counted_stamps, days_s, read_stamps, refuse_stamp
from forepeak.files.text.zones import both_instants
from forepeak.timeline import DAY_S

PERIOD_MINUTES = {
    count: minutes for minutes in (60, 30, 15, 10, 5) for count in (1440 // minutes, 1500 // minutes)
}
"""An interval's length by the number in a day, or in a day with an hour more."""

NO_TIME_OF_DAY = (
    "it holds daily or longer totals, which say nothing of the time of day. "
    "Download hourly or finer readings instead."
)


_Calendar = dict[words.Words, Column]


class _Moment(NamedTuple):
    heading: str
    side: Side | None
    stamps: Stamps


def read_times(table: Table, context: Context) -> tuple[Times, list[Column]]:
    """The rows' times, and the columns that have nothing to do with time."""
    columns = [column for column in table.columns if not context.hints.names(column.heading)]
    if any(c.mostly(lambda shape: has_clock(shape) and not is_number(shape)) and _varies(c) for c in columns):
        # The time of day is spelt out, so bare numbers under "Interval" or "TS" may well be amounts.
        columns = [column for column in columns if not column.mostly(is_number) or _keeps_time(column)]
    dates = [column for column in columns if _is_date(column)]
    clocks = [column for column in columns if _is_clock(column)]
    calendar = _calendar_columns(columns)
    used = {*dates, *clocks, *calendar.values()}
    moments = _moments(_wanted(dates, context), clocks, calendar, table.lines, context)
    if not moments:
        raise NoProfileError(NO_TIME_OF_DAY)
    main, end = _main_and_end(moments)
    headings = dict.fromkeys(moment.heading for moment in (main, end) if moment)
    context.note("Time", " to ".join(headings) or "a column with no heading")
    times = Times(main.stamps.wall_s, _offsets(main, table, context), main.side)
    if end is not None:
        times = _with_ends(times, _end_wall_s(main.stamps, end.stamps))
    return times, [column for column in table.columns if column not in used]


def _with_ends(times: Times, ends_s: Floats) -> Times:
    """00:01 to 00:30 is half an hour."""
    late_s = times.wall_s % 300
    begins_late = np.isin(late_s, (1, 60)).all() and not (ends_s % 300).any()
    return Times(times.wall_s - late_s * begins_late, times.offset_s, "start", ends_s)


def _side(heading: str) -> Side | None:
    if words.START(heading):
        return None if words.END(heading) else "start"
    return "end" if words.END(heading) else None


def _varies(column: Column) -> bool:
    return len(set(column.cells[:100].tolist())) > 1


def _keeps_time(column: Column) -> bool:
    """Whether bare numbers mostly stand still or move by one step, as dates and times do."""
    digits = [re.sub(r"\D", "", text)[:18] for text in column.cells[:500].tolist()]
    steps = np.diff([int(text or 0) for text in digits])
    counts = np.unique(steps[steps != 0], return_counts=True)[1]
    is_long = column.mostly(lambda shape: shape.startswith("9" * 8))
    return is_long or bool(counts.sum() - counts.max(initial=0) <= 0.6 * counts.sum())


def _is_date(column: Column) -> bool:
    """Bare digits are a date only under a heading that says so, or under none if they are many."""
    if column.mostly(has_date):
        return True
    is_likely = _names_time(column.heading) if column.heading else len(column.cells[0]) >= 8
    if not is_likely or not column.filled.all():
        return False
    return column.mostly(lambda s: s.isdecimal() and spellings_of(s)) or counted_stamps(column) is not None


def _names_time(heading: str) -> bool:
    names_amount = words.units_in(heading) or words.role_of(heading) or words.COUNTER(heading)
    return words.TIME(heading) and not (names_amount or words.METER(heading))


def _is_clock(column: Column) -> bool:
    """18.30 is a time only under a heading that says so, and beside no 1.64."""
    if words.DURATION(column.heading):
        return False
    if not column.mostly(is_number):
        return column.mostly(is_clock)
    is_named = _names_time(column.heading) and column.mostly(is_clock)
    return is_named and not any(re.search(r"\.[6-9]\d$", text) for text in column.distinct.texts)


def _calendar_columns(columns: list[Column]) -> _Calendar:
    """Columns of whole numbers that count years, months, days, hours, minutes or periods."""
    found: _Calendar = {}
    for column in columns:
        heading = column.heading
        if words.units_in(heading) or words.role_of(heading) or words.DURATION(heading):
            continue
        if all(re.fullmatch(r"9{1,4}|99? ?[abABxX*]", shape) for shape in column.shapes.texts):
            for field in (words.YEAR, words.MONTH, words.PERIOD, words.DAY, words.HOUR, words.MINUTE):
                if field(heading):
                    found.setdefault(field, column)
                    break
    return found


def _wanted(dates: list[Column], context: Context) -> list[Column]:
    if name := context.hints.time_column:
        named = [column for column in dates if column.heading.casefold() == name.casefold()]
        if not named:
            known = ", ".join(f'"{column.heading}"' for column in dates)
            raise InputError(f'--time-column "{name}" names no column of dates. These are: {known}.')
        return named
    return [column for column in dates if not words.BOOKKEEPING_TIME(column.heading)] or dates


def _moments(
    dates: list[Column], clocks: list[Column], calendar: _Calendar, lines: Rows, context: Context
) -> list[_Moment]:
    """Every date and time that the table gives, whole or in pieces."""
    days, whole = [], []
    for column in dates:
        parts = _read_moments(column, lines, context, is_required=column is dates[0])
        is_past_midnight = parts and np.nan_to_num(parts[0].stamps.clock_s).any()
        if is_past_midnight or (column.mostly(has_clock) and not (clocks or calendar)):
            whole += parts
        else:
            days += parts[:1]
    if not dates and all(field in calendar for field in (words.YEAR, words.MONTH, words.DAY)):
        days = [_calendar_day(calendar, lines)]
    times = [
        moment
        for column in clocks
        for moment in _read_moments(column, lines, context, is_required=column is clocks[0] and not whole)
    ]
    # A whole stamp beside a date and a time is only the moment of the download, if it never changes.
    if not days or any(np.ptp(moment.stamps.wall_s) for moment in whole) or (whole and not times):
        return whole + [time for time in times if whole and time.side == "end"]
    joined = [_on_its_day(time, index, days, len(times)) for index, time in enumerate(times)]
    joined = joined or _counted_clock(days[0], calendar, lines)
    return [_with_whole_days(joined[0], context)] if len(joined) == 1 else joined


def _on_its_day(time: _Moment, index: int, days: list[_Moment], count: int) -> _Moment:
    """Dates and times pair up by their headings, or else in their order."""
    are_pairs = len(days) == count
    day = next((day for day in days if time.side and day.side == time.side), days[index if are_pairs else 0])
    side = time.side or (day.side if are_pairs else None)
    return _Moment(f"{day.heading} {time.heading}", side, replace(time.stamps, day_s=day.stamps.day_s))


def _read_moments(column: Column, lines: Rows, context: Context, *, is_required: bool) -> list[_Moment]:
    if not column.filled.all():
        if is_required:
            raise refuse_stamp(column, int(np.argmin(column.filled)), lines)
        return []
    ends = read_stamps(column, lines, context)
    sides: list[Side | None] = ["start", "end"] if len(ends) == 2 else [_side(column.heading)]
    return [_Moment(column.heading, side, stamps) for side, stamps in zip(sides, ends, strict=True)]


def _counts(column: Column) -> NDArray[np.int64]:
    """A letter or a star may mark the hour that the clocks repeat."""
    return np.strings.rstrip(column.cells, " abABxX*").astype(np.int64)


def _calendar_day(calendar: _Calendar, lines: Rows) -> _Moment:
    columns = [calendar[field] for field in (words.YEAR, words.MONTH, words.DAY)]
    stamps = replace(Stamps.blank(len(lines)), day_s=days_s(*(_counts(column) for column in columns)))
    if np.isnan(stamps.day_s).any():
        raise refuse_stamp(columns[2], int(np.argmax(np.isnan(stamps.day_s))), lines)
    return _Moment(" ".join(column.heading for column in columns), None, stamps)


def _counted_clock(day: _Moment, calendar: _Calendar, lines: Rows) -> list[_Moment]:
    """The time of day as a count of hours or periods. A count from 1 marks ends, and one from 0 starts."""
    column = calendar.get(words.HOUR) or calendar.get(words.PERIOD)
    if column is None:
        return []
    counts = _counts(column)
    side = _side(column.heading)
    if words.MINUTE in calendar:
        clock_s = HOUR_S * counts + 60 * _counts(calendar[words.MINUTE])
    elif counts.max() > max(PERIOD_MINUTES) and (counts % 100 < 60).all():
        clock_s = HOUR_S * (counts // 100) + 60 * (counts % 100)
    else:
        is_from_zero = counts.min() == 0
        in_a_day = counts.max() + is_from_zero
        fitting = [
            minutes for count, minutes in PERIOD_MINUTES.items() if 0 <= count - in_a_day <= 60 / minutes
        ]
        if not fitting and words.HOUR not in calendar:
            raise InputError(
                f'"{column.heading}" counts to {in_a_day:.0f}, which does not divide a day evenly.'
            )
        clock_s = 60 * (fitting or [60])[0] * counts
        side = side or ("start" if is_from_zero else "end" if counts.min() == 1 else None)
    if clock_s.max() > DAY_S + HOUR_S:
        raise refuse_stamp(column, int(np.argmax(clock_s)), lines)
    return [_Moment(f"{day.heading} {column.heading}", side, replace(day.stamps, clock_s=1.0 * clock_s))]


def _with_whole_days(moment: _Moment, context: Context) -> _Moment:
    """Two habits of files that list each day's intervals by their ends.

    The last may be written as 00:00 of the same date. And on the day of a clock change, the times may count
    on evenly from midnight to 23:00 or 25:00, in which case midnight's offset holds all day.
    """
    day_s, clock_s, offset_s = moment.stamps.day_s, moment.stamps.clock_s, moment.stamps.offset_s.copy()
    firsts = np.flatnonzero(np.diff(day_s, prepend=np.nan))
    lasts = np.append(firsts[1:], len(day_s)) - 1
    is_ascending = np.sign(np.diff(clock_s)).sum() > 0
    if is_ascending and np.mean((clock_s[lasts] == 0) & (clock_s[firsts] > 0)) > 0.5:
        clock_s = np.where(clock_s == 0, DAY_S, clock_s)
    side = moment.side or ("end" if clock_s.max() >= DAY_S else None)
    days = np.unique(day_s)
    midnights_s = both_instants(days, context.zone)[0]
    lengths_s = both_instants(days + DAY_S, context.zone)[0] - midnights_s
    for index in np.flatnonzero(lengths_s != DAY_S) if side == "end" else ():
        rows = (day_s == days[index]) & np.isnan(offset_s)
        ends_s = np.unique(np.append(clock_s[rows], 0))
        if ends_s[-1] == lengths_s[index] and len(np.unique(np.diff(ends_s))) == 1:
            offset_s[rows] = days[index] - midnights_s[index]
    return _Moment(moment.heading, side, Stamps(day_s, clock_s, offset_s))


def _main_and_end(moments: list[_Moment]) -> tuple[_Moment, _Moment | None]:
    """A time that varies is better than one that does not, and then one that gives its offset."""

    def worth(moment: _Moment) -> tuple[bool, bool, bool]:
        has_offset = words.UTC(moment.heading) or not np.isnan(moment.stamps.offset_s).all()
        return bool(np.ptp(moment.stamps.wall_s) > 0), moment.side != "end", has_offset

    main = max(moments, key=worth)
    for other in moments:
        if other is main or main.side == "end" or words.UTC(other.heading) != words.UTC(main.heading):
            continue
        lengths_s = _end_wall_s(main.stamps, other.stamps) - main.stamps.wall_s
        follows_on = np.isin(main.stamps.wall_s + lengths_s, main.stamps.wall_s).mean() >= 0.5
        if other.side == "end" or (other.side is None and 0 < np.median(lengths_s) <= HOUR_S and follows_on):
            return main, other
    return main, None


def _end_wall_s(start: Stamps, end: Stamps) -> Floats:
    """An end with no date of its own may lie past midnight; one just before its start is a clock change."""
    day_s = np.where(np.isnan(end.day_s), start.day_s, end.day_s)
    wall_s = day_s + np.nan_to_num(end.clock_s) + np.nan_to_num(start.offset_s - end.offset_s)
    return wall_s + DAY_S * ((day_s == start.day_s) & (wall_s < start.wall_s - HOUR_S))


def _offsets(moment: _Moment, table: Table, context: Context) -> Floats:
    """From the stamps, or else from their heading, from a column of zones, or from the preamble."""
    stated_s = np.full(len(table.lines), _named_offset_s(re.sub("(?<=[a-z])UTC", " UTC", moment.heading)))
    for column in table.columns:
        if np.isnan(stated_s[0]) and words.ZONE(column.heading) and not column.mostly(has_date):
            stated_s = np.array([_named_offset_s(text) for text in column.distinct.texts])[
                column.distinct.codes
            ]
    lines = (" ".join(row) for row in table.preamble if any(map(words.ZONE, row)))
    # Any other offset there may be a name, as "(UTC+01:00) Amsterdam" is, for a zone that has summer time.
    is_utc = any(_named_offset_s(line) == 0 and "london" not in line.lower() for line in lines)
    if is_utc and np.isnan(stated_s[0]) and not (context.hints.timezone or words.LOCAL(moment.heading)):
        stated_s[:] = 0
    return np.where(np.isnan(moment.stamps.offset_s), stated_s, moment.stamps.offset_s)


def _named_offset_s(text: str) -> float:
    """NaN unless the text is an offset or names UTC."""
    match = re.search(
        r"(?i)(?:(?<![a-z])(?:utc|gmt)(?![a-z]) ?|^(?=[-+]\d))(?:([-+])(\d\d?):?(\d\d)?)?", text
    )
    if match is None:
        return np.nan
    return (HOUR_S * int(match[2] or 0) + 60 * int(match[3] or 0)) * (-1 if match[1] == "-" else 1)
