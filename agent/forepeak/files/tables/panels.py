"""Sheets that are not laid out from top to bottom: tables side by side, and days that run across."""

from itertools import pairwise

import numpy as np

from forepeak.files.tables.finding import FEWEST_WIDE_COLUMNS, row_of
from forepeak.files.text.cells import Column, shape_of
from forepeak.files.text.numbers import holds_numbers, is_number
from forepeak.files.text.spellings import has_date, is_clock

_MOST_TIMES_OF_DAY = 300


def panels_of(sheet: list[Column]) -> list[list[Column]]:
    """Sheets in which time runs downwards, each with one set of dates."""
    if turned := _turned(sheet):
        return [turned]
    cuts = _repeated_dates(sheet)
    return [sheet[first:last] for first, last in pairwise([0, *cuts, len(sheet)])]


def _repeated_dates(sheet: list[Column]) -> list[int]:
    """Where dates come again past a column of numbers: under the same heading, or for rows of their own."""
    dated = {i: flags for i, column in enumerate(sheet) if (flags := column.shapes.where(has_date)).sum() > 1}
    headings = {
        index: sheet[index].cells[max(int(np.argmax(flags)) - 1, 0)] for index, flags in dated.items()
    }
    starts = list(dated)[:1]
    for index in list(dated)[1:]:
        following = next((column for column in sheet[index:] if holds_numbers(column)), None)
        counts = sorted((dated[index].sum(), dated[starts[-1]].sum()))
        has_own_rows = (
            following is not None
            and counts[0] < 0.6 * counts[1]
            and np.array_equal(following.shapes.where(is_number), dated[index])
        )
        is_again = headings[index] and headings[index] == headings[starts[0]]
        if (is_again or has_own_rows) and any(map(holds_numbers, sheet[starts[-1] : index])):
            starts.append(index)
    return starts[1:]


def _turned(sheet: list[Column]) -> list[Column] | None:
    """For a sheet with a column for each day, under a row of dates, and times of day down the side."""
    rows = np.flatnonzero(sheet[0].shapes.where(is_clock)) if sheet else np.empty(0, int)
    if not FEWEST_WIDE_COLUMNS <= len(rows) <= _MOST_TIMES_OF_DAY or not 0 < rows[0] < _MOST_TIMES_OF_DAY:
        return None
    top = rows[0] - 1
    days = [column for column in sheet[1:] if has_date(shape_of(column.cells[top])) and holds_numbers(column)]
    if not days:
        return None
    title = " ".join(text for row in range(top) for text in row_of(sheet, row))
    headings = [f"Date {title} {sheet[0].cells[top]}", *sheet[0].cells[rows]]
    return [
        Column.of("", [text, *row_of(days, row)]) for text, row in zip(headings, [top, *rows], strict=True)
    ]
