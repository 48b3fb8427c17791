"""What each column of a table is for, weighed from its heading, its cells and what the others leave to it."""

import re

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Hints, NoProfileError
from forepeak.files.text import vocabulary as words
from forepeak.files.text.cells import Column, Rows
from forepeak.files.text.numbers import holds_numbers, is_code, is_missing, is_number

_MOST_CODES = 12
_QUANTITY = re.compile(r"[€$£¥%°].*9|9.*[€$£¥%°]|^\D*9+[.,]9+ ?[^\d.,*]+$|^\D+ 9+[.,]99+$")


def amounts_among(columns: list[Column], lines: Rows, hints: Hints) -> list[Column]:
    """Not every number is an amount: some name a meter or a register, and some are flags."""
    numeric = [column for column in columns if holds_numbers(column) and not column.mostly(is_code)]
    weights = {column: _weight_as_amounts(column) for column in numeric}
    # A doubtful column is an amount after all if the user names it, or if the table has nothing better.
    least = min(max(weights.values(), default=0), 0)
    amounts = [column for column in numeric if weights[column] >= least or hints.names(column.heading)]
    for column in columns:
        if column not in numeric and _is_promised(column.heading, has_rival=bool(amounts)):
            _refuse_if_garbled(column, lines)
    if not amounts:
        raise NoProfileError("it has dates, but no column of numbers beside them.")
    return amounts


def is_quantity(text: str) -> bool:
    """A number with a unit that is not ours, such as $0.21 or 0,21 kr, which can name no register."""
    return _QUANTITY.search(text) is not None and not words.role_of(text)


def _weight_as_amounts(column: Column) -> int:
    """Below zero, the numbers are more likely to be codes."""
    heading, shapes = column.heading, column.shapes.texts
    has_marks = any("." in shape or "," in shape for shape in shapes)
    kinds = len(column.distinct.texts) if words.LABEL(heading) or not has_marks else len(column.cells)
    has_few_values = kinds <= max(2, len(column.cells) / 10)
    is_coded = has_few_values and kinds <= _MOST_CODES
    evidence = (
        (4, words.units_in(heading)),
        (2, has_marks),
        (1, words.role_of(heading) or words.ENERGY(heading) or words.POWER(heading)),
        (-1, is_coded and not has_marks and len(column.cells) >= 4 * _MOST_CODES),
        (-2, has_few_values and (words.LABEL(heading) or len(shapes[0]) >= 10) and not has_marks),
        (-3, has_few_values and words.REGISTER(heading) and not words.role_of(heading) and has_marks),
        (-8, is_coded and words.CODE(heading)),
        (-8, is_coded and (words.ESTIMATED(heading) or words.INVALID(heading)) and set(shapes) <= {"", "9"}),
    )
    return sum(weight for weight, holds in evidence if holds)


def _is_promised(heading: str, *, has_rival: bool) -> bool:
    if words.NOT_LOAD(heading) or words.CODE(heading):
        return False
    return bool(words.units_in(heading) or (words.role_of(heading) and not has_rival))


def _refuse_if_garbled(column: Column, lines: Rows) -> None:
    """If the column that is headed as the consumption is unreadable, no other may stand in for it."""
    if column.mostly(lambda shape: "9" in shape):
        is_sound = column.shapes.where(lambda s: is_missing(s) or (is_number(s) and not is_code(s)))
        row = int(np.argmin(is_sound))
        raise InputError(f'line {lines[row]}: "{column.cells[row]}" in "{column.heading}" is not a number.')
