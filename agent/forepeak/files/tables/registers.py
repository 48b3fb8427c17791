"""A table taken apart into channels: one for each column of amounts, and each register or meter in it."""

import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context, NoProfileError
from forepeak.files.tables.channels import Channel, Times, check_count
from forepeak.files.tables.finding import Table
from forepeak.files.tables.timing import read_times
from forepeak.files.text import vocabulary as words
from forepeak.files.text.cells import Column, Flags, Floats, Rows, unbroken
from forepeak.files.text.numbers import (
    decimal_mark,
    holds_numbers,
    is_missing,
    is_number,
    read_numbers,
    unit_in_cells,
)
from forepeak.files.text.vocabulary import Role, Unit

_PLAIN_HEADINGS = {"timestamp", "kwh", "pv_kwh", "estimated"}
_MOST_REGISTERS = 50


class _Group(NamedTuple):
    rows: Rows | slice
    block: str
    meter: str
    register: list[str]


def read_channels(table: Table, source: str, separator: str, context: Context) -> list[Channel]:
    _check_width(table, separator)
    times, columns = read_times(table, context)
    headings = {column.heading.lower() for column in table.columns if not words.METER(column.heading)} - {""}
    if is_plain := {"timestamp", "kwh"} <= headings <= _PLAIN_HEADINGS:
        times = Times(times.wall_s, times.offset_s, "start")
    columns = [column for column in columns if not column.shapes.where(is_missing).all()]
    amounts = [column for column in columns if _holds_amounts(column)]
    texts = [column for column in columns if column not in amounts]
    _check_amounts(amounts, texts, table)
    amounts, substituted = _with_substitutes(amounts)
    estimated = _estimated(texts, len(table.lines)) | substituted
    names = {column: column.heading or f"column {table.columns.index(column) + 1}" for column in amounts}
    stated_role = _role_in_preamble(table.preamble) if len(amounts) == 1 and not is_plain else None
    stated = _identifiers_in_preamble(table.preamble)

    @cache
    def numbers(column: Column) -> Floats:
        return read_numbers(column, decimal_mark(column, amounts, separator, context), table.lines)

    channels: list[Channel] = []
    for rows, block, meter, register in _groups(table, times, texts):
        check_count(len(channels) + len(amounts))
        group_times, group_estimated, group_lines = times.take(rows), estimated[rows], table.lines[rows]
        identifiers = stated | {c.cells[rows][0] for c in texts if words.METER(c.heading) and c.filled.all()}
        channels += [
            Channel(
                source=", ".join(filter(None, [source, block, meter])),
                meter=meter,
                identifiers=identifiers,
                heading=heading,
                register=", ".join(register),
                role=words.role_of(", ".join([heading, *register])) or stated_role,
                unit=unit_in_cells(column) or _unit(heading, register, table.preamble),
                times=group_times,
                load=partial(_some, numbers, column, rows),
                estimated=group_estimated,
                lines=group_lines,
                is_load=not any(map(words.NOT_LOAD, [heading, *register])),
                is_plain=is_plain,
                is_our_export=is_plain and "estimated" in headings,
            )
            for column, heading in names.items()
        ]
    return channels


def _some(numbers: Callable[[Column], Floats], column: Column, rows: Rows | slice) -> Floats:
    return numbers(column)[rows]


def _check_width(table: Table, separator: str) -> None:
    """Between commas, 0,25 falls into two cells, of which the first would pass for the amount."""
    last = max((index for index, column in enumerate(table.columns) if column.heading), default=None)
    if separator != "," or last is None:
        return
    for column in table.columns[last + 1 : last + 2]:
        if (overflow := column.shapes.where(lambda shape: shape[:1] == "9")).any():
            raise InputError(
                f"line {table.lines[np.argmax(overflow)]} has more cells than the header. If its numbers "
                "contain commas, save the file with semicolons between the cells, or with decimal points."
            )


def _holds_amounts(column: Column) -> bool:
    """Not every number is an amount: some name a meter or a register, and some are flags."""
    heading, shapes = column.heading, column.shapes.texts
    if not holds_numbers(column) or (words.ESTIMATED(heading) and set(shapes) <= {"", "9"}):
        return False
    if words.units_in(heading):
        return True
    if any("." in shape or "," in shape for shape in shapes):
        # Only a register's code, such as 1.8, has a mark and is no amount.
        return not (words.REGISTER(heading) and not words.role_of(heading) and _has_few_values(column))
    is_named = words.METER(heading) or words.QUALITY(heading) or words.REGISTER(heading)
    return not ((is_named or len(shapes[0]) >= 10) and _has_few_values(column))


def _has_few_values(column: Column) -> bool:
    return len(column.distinct.texts) <= max(2, len(column.cells) / 10)


def _check_amounts(amounts: list[Column], texts: list[Column], table: Table) -> None:
    """If the column that is headed as the consumption is unreadable, no other may stand in for it."""
    for column in texts:
        role = words.role_of(column.heading)
        is_promised = words.units_in(column.heading) and not words.NOT_LOAD(column.heading)
        if (is_promised or (role and not amounts)) and column.mostly(lambda shape: "9" in shape):
            row = int(
                np.argmax(column.shapes.where(lambda shape: not (is_missing(shape) or is_number(shape))))
            )
            raise InputError(
                f'line {table.lines[row]}: "{column.cells[row]}" in "{column.heading}" is not a number.'
            )
    if not amounts:
        raise NoProfileError("it has dates, but no column of numbers beside them.")


def _with_substitutes(amounts: list[Column]) -> tuple[list[Column], Flags | bool]:
    """Some utilities put an estimate in a column of its own, and leave the measured one empty."""
    if len(amounts) != 2 or not words.ESTIMATED(amounts[1].heading) or words.NOT_LOAD(amounts[1].heading):
        return amounts, False
    measured, substitutes = amounts
    missing = measured.shapes.where(is_missing)
    return [Column.of(measured.heading, np.where(missing, substitutes.cells, measured.cells))], missing


def _estimated(texts: list[Column], count: int) -> Flags:
    estimated = np.zeros(count, bool)
    for column in texts:
        heading = column.heading
        if words.ZONE(heading) or words.METER(heading) or column.mostly(lambda shape: "999" in shape):
            continue
        estimated |= column.distinct.where(words.ESTIMATED)
        if words.ESTIMATED(heading):
            estimated |= column.distinct.where(words.YES)
        if words.ESTIMATED(heading) or words.QUALITY(heading):
            estimated |= column.distinct.where(words.ESTIMATED_CODE)
    return estimated


def _groups(table: Table, times: Times, texts: list[Column]) -> Iterator[_Group]:
    """The rows of each meter and register, with the cells that name the two."""
    texts = [c for c in texts if not (words.QUALITY(c.heading) or words.ESTIMATED(c.heading))]
    meters = [c for c in texts if words.METER(c.heading) and 1 < len(c.distinct.texts) <= len(c.cells) / 2]
    registers = [column for column in texts if _names_register(column)]
    keys = table.blocks
    for column in (*meters, *registers):
        keys = _refine(keys, column)
    # A column whose words we do not know is still a register if it explains why times are repeated.
    repeats = _repeats(keys, times) if texts else 0
    for column in texts:
        if repeats > len(keys) / 5 and 1 < len(column.distinct.texts) <= _MOST_REGISTERS:
            finer = _refine(keys, column)
            if (fewer := _repeats(finer, times)) < 0.8 * repeats:
                keys, repeats = finer, fewer
                registers.append(column)
    counts = np.bincount(keys)
    check_count(len(counts))
    for rows in np.split(np.argsort(keys, kind="stable"), np.cumsum(counts)[:-1]):
        if len(rows):
            block = f"block {table.blocks[rows[0]] + 1}" if table.blocks.any() else ""
            meter, register = (
                [c.cells[rows[0]] for c in each if c.filled[rows[0]]] for each in (meters, registers)
            )
            yield _Group(unbroken(rows), block, ", ".join(meter), register)


def _names_register(column: Column) -> bool:
    def tells(text: str) -> bool:
        return bool(words.role_of(text) or words.units_in(text) or words.NOT_LOAD(text))

    heading = column.heading
    if words.METER(heading) or words.NOT_LOAD(heading):
        return False
    texts = column.distinct.texts
    if words.REGISTER(heading):
        return len(texts) <= max(_MOST_REGISTERS, len(column.cells) / 10)
    # Any word may stand in an address or a note, so a register must be on every row, and vary or be terse.
    is_likely = len(texts) > 1 or (len(texts[0].split()) <= 4 and not words.REMARK(heading))
    return (
        is_likely and len(texts) <= _MOST_REGISTERS and column.filled.mean() > 0.9 and any(map(tells, texts))
    )


def _refine(keys: Rows, column: Column) -> Rows:
    if len(column.distinct.texts) == 1:
        return keys
    return np.unique(keys * len(column.distinct.texts) + column.distinct.codes, return_inverse=True)[1]


def _repeats(keys: Rows, times: Times) -> int:
    return int((np.diff(np.sort(keys * 2.0**32 + times.wall_s, kind="stable")) == 0).sum())


def _role_in_preamble(preamble: list[list[str]]) -> Role | None:
    """From a short field, such as `Direction;Production`. A title such as "Export" says nothing."""
    fields = (text for row in preamble for text in row[1:] if re.fullmatch(r"\w+( \w+)?", text))
    roles = {words.role_of(text) for text in fields} - {None}
    return roles.pop() if len(roles) == 1 else None


def _identifiers_in_preamble(preamble: list[list[str]]) -> frozenset[str]:
    """A value stands after its name, as in `Meter number: 1234`, or else below it."""
    rows = [[part.strip() for text in row for part in text.split(":")] for row in preamble]
    found = set()
    for row, below in pairwise([*rows, []]):
        for place in (place for place, text in enumerate(row) if words.METER(text)):
            near = (*row[place + 1 : place + 2], *below[place : place + 1])
            found.update([text for text in near if re.fullmatch(r"[\w -]*\d{4}[\w -]*", text)][:1])
    return frozenset(found)


def _unit(heading: str, register: list[str], preamble: list[list[str]]) -> Unit | None:
    if unit := words.unit_of(heading) or words.unit_of(" ".join(register)):
        return unit
    # The W in "12 W Main St" is no unit.
    texts = (text for row in preamble for text in row if not re.search(r"(?i)\bw\b[^)\]]", text))
    units = {words.unit_of(text) for text in texts} - {None}
    return units.pop() if len(units) == 1 else None
