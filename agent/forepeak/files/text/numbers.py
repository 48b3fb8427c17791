"""Numbers as people write them: either decimal mark, grouped thousands, a unit after the digits."""

import re
from collections.abc import Sequence
from functools import lru_cache
from math import nan

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context
from forepeak.files.text.cells import Column, Flags, Floats, Rows, unbroken
from forepeak.files.text.vocabulary import NO_DATA, Unit, names_amounts, unit_of

_MINUS = "-\u2212\u2013"
_NUMBER = re.compile(
    rf"(?P<before>[{_MINUS}+(]?) ?"
    r"(?P<digits>(?:\d{1,3}(?:[ '\u2019]\d{3})+|\d+)(?:[.,]\d+)*[.,]?|[.,]\d+)(?P<exponent>e[+-]?\d+)?"
    r"(?P<after>[-)]?) ?(?P<unit>[km]?wh?)?",
    re.IGNORECASE | re.ASCII,
)
_MISSING = re.compile(
    rf"[{_MINUS}\u2014?.*/]*|#?n[/.]? ?[adv]\.?|nan|null|nil|none|"
    "unknown|undefined",
    re.IGNORECASE,
)
_GROUPED = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}
PRICE_UNIT = re.compile(r" ?[^\s\d]*/[km]wh$| ?[$€£] ?", re.IGNORECASE)
"""What stands beside the number in a cell of prices."""
_MARKS = {"point": ".", "comma": ","}


@lru_cache(maxsize=4096)
def is_number(shape: str) -> bool:
    return _NUMBER.fullmatch(shape) is not None


def is_code(shape: str) -> bool:
    """Such as 1.5.259, which neither decimal mark makes a number."""
    match = _NUMBER.fullmatch(shape)
    return match is not None and not any(pattern.fullmatch(_digits(match)) for pattern in _GROUPED.values())


def is_missing(shape: str) -> bool:
    return _MISSING.fullmatch(shape) is not None or NO_DATA(shape)


def placeholders(column: Column) -> Flags:
    """Cells that say in words that there is no number. A lone word that we do not know may be a slip."""
    counts = dict(zip(column.shapes.texts, np.bincount(column.shapes.codes).tolist(), strict=False))
    return column.shapes.where(
        lambda shape: is_missing(shape) or ("9" not in shape and (counts[shape] > 2 or shape.count(" ") > 2))
    )


def holds_numbers(column: Column) -> bool:
    """Words may outnumber the numbers only if those have decimals or a unit, unlike codes."""
    numbers = column.shapes.where(is_number).sum()
    is_sure = names_amounts(column.heading) or any(re.fullmatch("-?9+[.,]9+", s) for s in column.shapes.texts)
    blanks = placeholders(column) if is_sure else column.shapes.where(is_missing)
    return bool(numbers and numbers >= (~blanks).sum() / 2)


def unit_in_cells(column: Column) -> Unit | None:
    """The unit of `read_numbers`, if the cells carry their own."""
    matches = map(_NUMBER.fullmatch, column.shapes.texts)
    return next((unit_of(match["unit"]) for match in matches if match and match["unit"]), None)


def decimal_mark(column: Column, others: Sequence[Column], separator: str, context: Context) -> str:
    """The mark that the column proves, or else its neighbours. Only cells such as 1.234 prove nothing."""
    if context.hints.decimal:
        return _MARKS[context.hints.decimal]
    has_mark = column.shapes.where(lambda shape: is_number(shape) and ("," in shape or "." in shape))
    if not has_mark.any():
        return "."
    doubtful = column.cells[np.argmax(has_mark)]
    if mark := _proven_mark(column):
        return mark
    proven = {_proven_mark(other) for other in others} - {None}
    if len(proven) == 1:
        return str(proven.pop())
    mark = "," if "," in doubtful else "."
    # Hundreds that stand beside 1.234 suggest that it is a thousand and more.
    if (separator, mark) in ((",", "."), (";", ",")) and not (mark == "," and "999" in column.shapes.texts):
        return mark
    raise InputError(
        f'in "{column.heading}", the "{mark}" of {doubtful} may mark decimals or thousands. '
        f"Name the decimal mark with {context.flags.decimal} point or {context.flags.decimal} comma."
    )


def read_numbers(column: Column, mark: str, lines: Rows, context: Context) -> Floats:
    """NaN where a cell says that it has no value."""
    unit = unit_in_cells(column)
    values, is_placeholder = np.full(len(lines), nan), placeholders(column)
    for shape, rows in column.shapes.groups():
        texts = column.cells[unbroken(rows)].tolist()
        if re.fullmatch(rf"-?9+([{mark}]9+)?", shape):
            values[rows] = list(map(float, " ".join(texts).replace(",", ".").split()))
        elif not is_placeholder[rows[0]]:
            numbers = {text: _read(text, mark, unit) for text in dict.fromkeys(texts)}
            if wrong := next((text for text, number in numbers.items() if number is None), None):
                raise InputError(
                    f'line {lines[rows[texts.index(wrong)]]}: "{wrong}" in "{column.heading}" is not a '
                    f"number. {_fix(column, mark, context.flags.decimal)}."
                )
            values[rows] = [numbers[text] for text in texts]
    # Loggers write this for a missing value, but a large site may really export as much.
    if (is_filler := values == -9999).any() and np.median(np.abs(np.nan_to_num(values))) < 100:
        values[is_filler] = nan
    return values


def _fix(column: Column, mark: str, flag: str) -> str:
    """Name the flag only if it would make the whole column readable."""
    name, other = next(pair for pair in _MARKS.items() if pair[1] != mark)
    cells = column.cells[~placeholders(column)].tolist()
    if all(_read(text, other, unit_in_cells(column)) is not None for text in set(cells)):
        return f"If its decimal mark is a {name}, add {flag} {name}"
    return "Correct or empty it"


def _digits(match: re.Match[str]) -> str:
    return re.sub(r"[ '\u2019]", "", match["digits"])


def _proven_mark(column: Column) -> str | None:
    for _, rows in column.shapes.groups():
        # Within one shape, only a leading zero makes a difference, and that sorts first.
        if match := _NUMBER.fullmatch(min(column.cells[unbroken(rows)].tolist())):
            fitting = [mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(_digits(match))]
            if len(fitting) == 1:
                return fitting[0]
    return None


def _read(text: str, mark: str, unit: Unit | None) -> float | None:
    match = _NUMBER.fullmatch(text)
    if match is None or not _GROUPED[mark].fullmatch(digits := _digits(match)):
        return None
    value = float(
        digits.replace("," if mark == "." else ".", "").replace(mark, ".") + (match["exponent"] or "")
    )
    if unit and (own_unit := unit_of(match["unit"] or "")):
        if own_unit.is_power != unit.is_power:
            return None
        value *= own_unit.kilo / unit.kilo
    return -value if match["after"] or match["before"] not in ("", "+") else value
