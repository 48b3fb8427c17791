"""A table taken apart into channels: one for each column of amounts, and each register or meter in it."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from forepeak.files.hints import Context
from forepeak.files.tables.channels import Channel, Times, check_count
from forepeak.files.tables.columns import amounts_among, is_quantity
from forepeak.files.tables.finding import Table, check_width
from forepeak.files.tables.statuses import statuses_of
from forepeak.files.tables.timing import read_times
from forepeak.files.text import vocabulary as words
from forepeak.files.text.cells import Column, Floats, Rows, unbroken
from forepeak.files.text.numbers import decimal_mark, is_missing, placeholders, read_numbers, unit_in_cells
from forepeak.files.text.vocabulary import Role, Unit
from forepeak.timeline import DAY_S

_PLAIN_HEADINGS = {"timestamp", "kwh", "pv_kwh", "estimated"}
_MOST_REGISTERS = 50


class _Group(NamedTuple):
    rows: Rows | slice
    block: str
    meter: str
    register: list[str]


def read_channels(table: Table, source: str, separator: str, context: Context) -> list[Channel]:
    check_width(table, separator)
    times, columns = read_times(table, context)
    headings = {column.heading.lower() for column in table.columns if not words.METER(column.heading)} - {""}
    if is_plain := {"timestamp", "kwh"} <= headings <= _PLAIN_HEADINGS:
        times = Times(times.wall_s, times.offset_s, "start")
    columns = [column for column in columns if column.filled.any()]
    amounts = amounts_among(columns, table.lines, context.hints)
    texts = [column for column in columns if column not in amounts]
    statuses = {column: statuses_of(column, amounts, columns) for column in amounts}
    names = _names(amounts, table.columns)
    if (merged := _with_substitutes(amounts)) is not None:
        own = statuses[amounts[0]]
        statuses = {merged: own._replace(estimated=own.estimated | placeholders(amounts[0]))}
        amounts, names = [merged], {merged: names[amounts[0]]}
    stated_role = _role_in_preamble(table.preamble) if len(amounts) == 1 and not is_plain else None
    stated = _identifiers_in_preamble(table.preamble)

    @cache
    def numbers(column: Column) -> Floats:
        if (worded := placeholders(column) & column.filled).any():
            example = column.cells[np.argmax(worded)]
            context.note("Skipped", f'cells such as "{example}" in "{names[column]}": {worded.sum():,}')
        return read_numbers(column, decimal_mark(column, amounts, separator, context), table.lines, context)

    def values(column: Column, rows: Rows | slice, role: Role | None) -> Floats:
        return statuses[column].take(rows).applied_to(numbers(column)[rows], role)

    channels: list[Channel] = []
    for rows, block, meter, register in _groups(table, times, texts):
        check_count(len(channels) + len(amounts))
        group_times, group_lines = times.take(rows), table.lines[rows]
        identifiers = stated | {c.cells[rows][0] for c in texts if words.METER(c.heading) and c.filled.all()}
        for column, heading in names.items():
            role = words.role_of(", ".join([heading, *register])) or stated_role
            channels.append(
                Channel(
                    source=", ".join(filter(None, [source, block, meter])),
                    meter=meter,
                    identifiers=identifiers,
                    heading=heading,
                    register=", ".join(register),
                    role=role,
                    unit=unit_in_cells(column) or _unit(heading, register, table.preamble),
                    times=group_times,
                    load=partial(values, column, rows, role),
                    estimated=statuses[column].estimated[rows],
                    lines=group_lines,
                    is_load=not any(map(words.NOT_LOAD, [heading, *register])),
                    is_plain=is_plain,
                    is_our_export=is_plain and "estimated" in headings,
                )
            )
    return channels


def _names(amounts: list[Column], columns: list[Column]) -> dict[Column, str]:
    """Each different, so that a flag can pick any one."""
    counts = Counter(column.heading for column in amounts)
    return {
        column: column.heading
        if column.heading and counts[column.heading] == 1
        else f"{column.heading} column {columns.index(column) + 1}".strip()
        for column in amounts
    }


def _with_substitutes(amounts: list[Column]) -> Column | None:
    """Some utilities put an estimate in a column of its own, and leave the measured one empty."""
    if len(amounts) != 2 or not words.ESTIMATED(amounts[1].heading) or words.NOT_LOAD(amounts[1].heading):
        return None
    measured, substitutes = amounts
    return Column.of(measured.heading, np.where(placeholders(measured), substitutes.cells, measured.cells))


def _groups(table: Table, times: Times, texts: list[Column]) -> Iterator[_Group]:
    """The rows of each meter and register, with the cells that name the two."""
    texts = [column for column in texts if _may_name_rows(column)]
    meters = [c for c in texts if words.METER(c.heading) and 1 < len(c.distinct.texts) <= len(c.cells) / 2]
    registers = [column for column in texts if _names_register(column)]
    keys = table.blocks
    for column in (*meters, *registers):
        keys = _refine(keys, column)
    # A column whose words we do not know is still a register if it explains why times are repeated.
    for column in sorted(texts, key=lambda column: len(column.distinct.texts)):
        if column not in registers and 1 < len(column.distinct.texts) <= _MOST_REGISTERS:
            repeated_s = _repeated_s(keys, times)
            if not _is_habit(repeated_s, times):
                break
            if len(_repeated_s(finer := _refine(keys, column), times)) < 0.8 * len(repeated_s):
                keys = finer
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


def _may_name_rows(column: Column) -> bool:
    """Statuses, money, and words that stand in for numbers say nothing of which register a row is."""
    heading = column.heading
    is_status = words.QUALITY(heading) or words.ESTIMATED(heading)
    is_vacant = words.names_amounts(heading) and len(column.distinct.texts) == 1
    return not (is_status or is_vacant or column.mostly(lambda s: is_quantity(s) or is_missing(s)))


def _names_register(column: Column) -> bool:
    def tells(text: str) -> bool:
        return bool(words.role_of(text) or words.units_in(text) or words.NOT_LOAD(text))

    heading, texts = column.heading, column.distinct.texts
    if words.METER(heading) or words.NOT_LOAD(heading):
        return False
    if words.REGISTER(heading):
        return len(texts) <= max(_MOST_REGISTERS, len(column.cells) / 10)
    # Any word may stand in an address, a note or a tariff's name, so a register must be on every row,
    # and vary or be terse. One that is not called a register must say what each row is.
    is_likely = len(texts) > 1 or (len(texts[0].split()) <= 4 and not words.REMARK(heading))
    if not (is_likely and len(texts) <= _MOST_REGISTERS and column.filled.mean() > 0.9):
        return False
    if words.TARIFF(heading) or words.REMARK(heading):
        roles = {words.role_of(text) for text in texts}
        return None not in roles or Role.EXPORT in roles or Role.SOLAR in roles
    return any(map(tells, texts))


def _refine(keys: Rows, column: Column) -> Rows:
    if len(column.distinct.texts) == 1:
        return keys
    return np.unique(keys * len(column.distinct.texts) + column.distinct.codes, return_inverse=True)[1]


def _repeated_s(keys: Rows, times: Times) -> Floats:
    """The times that a register has more than once."""
    ordered = np.sort(keys * 2.0**32 + times.wall_s, kind="stable")
    return ordered[1:][np.diff(ordered) == 0] % 2.0**32


def _is_habit(repeated_s: Floats, times: Times) -> bool:
    """Many rows repeat a time, or some do on most days, which a change of the clocks cannot explain."""
    days = len(np.unique(repeated_s // DAY_S))
    return len(repeated_s) > len(times.wall_s) / 5 or days > max(1, np.ptp(times.wall_s) / DAY_S / 2)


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
