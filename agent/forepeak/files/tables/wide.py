"""A table with a row for each day and a column for each interval, recast with a row for each interval."""

import re

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context, NoProfileError
from forepeak.files.tables.finding import FEWEST_WIDE_COLUMNS, Table
from forepeak.files.tables.timing import PERIOD_MINUTES
from forepeak.files.text import vocabulary as words
from forepeak.files.text.cells import Column, shape_of
from forepeak.files.text.numbers import holds_numbers, is_missing
from forepeak.files.text.spellings import is_clock
from forepeak.files.text.stamps import read_stamps
from forepeak.timeline import DAY_S

_CLOCK = r"\d\d?[:.]\d\d(?::\d\d)?(?: ?[ap]m)?|\d\d? ?[ap]m"
_TIME_IN_HEADING = re.compile(rf"(?:{_CLOCK})(?: ?(?:-|\u2013|to) ?(?:{_CLOCK}))?", re.IGNORECASE)


def lengthen(table: Table, context: Context) -> Table:
    """Any other table is returned as it is."""
    family = _interval_columns(table.columns)
    if len(family) < FEWEST_WIDE_COLUMNS:
        return table
    context.note("Format", "a row for each day")
    headings = [table.columns[index].heading for index in family]
    times = _times_of_day(headings, context)
    time_heading = "time" if times else "period"
    if not times:
        # Numbering the columns lets a day with a clock change have more or fewer of them.
        family += [i for i in range(family[-1] + 1, len(table.columns)) if _is_overflow(table.columns[i])]
        times = [str(number + 1) for number in range(len(family))]
    cells = np.stack([table.columns[index].cells for index in family], axis=1)
    present = np.stack([~table.columns[index].shapes.where(is_missing) for index in family], axis=1)
    rows, places = np.nonzero(present)
    if not len(rows):
        raise NoProfileError("all of its readings are empty.")
    kept = [
        column.take(rows)
        for index, column in enumerate(table.columns)
        if index not in family
        and (index < family[0] or not holds_numbers(column))
        and not _is_summary(column)
    ]
    preamble = [*table.preamble, [" ".join(column.heading for column in table.columns[: family[0]])]]
    columns = [
        *kept,
        Column.of(time_heading, times).take(places),
        Column.of(f"{_stem(headings[0])} amount".strip(), cells[present]),
    ]
    return Table(columns, table.lines[rows], table.blocks[rows], preamble)


def _times_of_day(headings: list[str], context: Context) -> list[str] | None:
    """None if the columns simply divide the day evenly, from midnight on."""
    times = [match[0] if (match := _TIME_IN_HEADING.search(text)) else "" for text in headings]
    minutes = PERIOD_MINUTES.get(len(times))
    if all(is_clock(shape_of(time)) for time in times):
        clock_s = read_stamps(Column.of("the header", times), np.ones(len(times), np.intp), context)[
            0
        ].clock_s
        if minutes is None or (np.diff(clock_s) % DAY_S != 60 * minutes).any():
            return times
        if clock_s[0] <= 60 * minutes:
            return None
    elif minutes and (np.diff([int(re.findall(r"\d{1,4}", text)[0]) for text in headings]) > 0).all():
        return None
    raise InputError(
        f"its {len(times)} numbered columns do not divide a day evenly from midnight to midnight."
    )


def _stem(heading: str) -> str:
    return re.sub(r"\d+(?: ?- ?\d+)?", "", _TIME_IN_HEADING.sub("", heading)).strip()


def _interval_columns(columns: list[Column]) -> list[int]:
    """The largest family of headings that differ only in a time or a number."""
    families: dict[str, list[int]] = {}
    for index, column in enumerate(columns):
        if re.search(r"\d", column.heading) and (
            holds_numbers(column) or column.shapes.where(is_missing).all()
        ):
            families.setdefault(_stem(column.heading), []).append(index)
    large = [
        family
        for stem, family in families.items()
        if len(family) >= FEWEST_WIDE_COLUMNS and not (words.NOT_LOAD(stem) or words.CODE(stem))
    ]
    if len(large) > 1:
        raise InputError("its rows hold several sets of intervals side by side. Keep one set in each file.")
    return large[0] if large else []


def _is_overflow(column: Column) -> bool:
    """A column with no heading that only the long days fill."""
    return not column.heading and bool(column.filled.any())


def _is_summary(column: Column) -> bool:
    return bool(_TIME_IN_HEADING.search(column.heading)) or (
        holds_numbers(column) and words.TOTAL(column.heading)
    )
