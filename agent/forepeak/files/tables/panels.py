"""Sheets that are not laid out from top to bottom: tables side by side, and days that run across."""

from itertools import pairwise

import numpy as np

from forepeak.files.tables.finding import FEWEST_WIDE_COLUMNS, row_of
from forepeak.files.text.cells import Column, shape_of
from forepeak.files.text.numbers import holds_numbers
from forepeak.files.text.spellings import has_date, is_clock

_MOST_TIMES_OF_DAY = 300


def panels_of(sheet: list[Column]) -> list[list[Column]]:
    """Sheets in which time runs downwards, each with one set of dates."""
    if turned := _turned(sheet):
        return [turned]
    cuts = _repeated_dates(sheet)
    return [sheet[first:last] for first, last in pairwise([0, *cuts, len(sheet)])]


def _repeated_dates(sheet: list[Column]) -> list[int]:
    """Where the heading of the first column of dates comes again, past a column of numbers."""
    headings = {}
    for index, column in enumerate(sheet):
        if (dated := column.shapes.where(has_date)).sum() > 1:
            headings[index] = column.cells[max(int(np.argmax(dated)) - 1, 0)]
    first = next(iter(headings.values()), None)
    same = [index for index, heading in headings.items() if heading == first and heading]
    return [right for left, right in pairwise(same) if any(map(holds_numbers, sheet[left:right]))]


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
