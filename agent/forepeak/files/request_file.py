"""A file of flexible loads' requests: `load,start,by,kwh`."""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context, Hints, about
from forepeak.files.sheets.opening import decode, load
from forepeak.files.tables.documents import tables_in
from forepeak.files.tables.finding import check_width
from forepeak.files.text.cells import Column, Floats, Rows
from forepeak.files.text.numbers import decimal_mark, read_numbers
from forepeak.files.text.stamps import read_stamps
from forepeak.files.text.vocabulary import fold
from forepeak.files.text.zones import both_instants

_HEADINGS = ("load", "start", "by", "kwh")


class FiledRequest(NamedTuple):
    start_s: float
    by_s: float
    load: str
    kwh: float
    line: int = 0


def read_request_file(path: Path, loads: Collection[str], zone: ZoneInfo, hints: Hints) -> list[FiledRequest]:
    """In the order of their starts. Times with no offset are in `hints.timezone`, or else in `zone`."""
    with about(path.name):
        context = Context(Hints(date_order=hints.date_order), hints.timezone or zone)
        spelt = {name.casefold(): name for name in loads}
        requests = sorted(
            each if each.load in loads else each._replace(load=spelt.get(each.load.casefold(), each.load))
            for each in _read(path, context)
        )
        _check(requests, loads)
    return requests


def _read(path: Path, context: Context) -> list[FiledRequest]:
    table, separator = next(tables_in(path, context), (None, ","))
    if table is None:
        if fold(decode(load(path).get("", b""), context).decode()).split()[-len(_HEADINGS) :] == [*_HEADINGS]:
            return []
        raise InputError(
            f"it has no dated rows. Write its first line as {','.join(_HEADINGS)}, and then the requests."
        )
    # A heading may go on to give its unit or its format.
    headed = {word: column for column in reversed(table.columns) for word in fold(column.heading).split()[:1]}
    if missing := [heading for heading in _HEADINGS if heading not in headed]:
        raise InputError(f"it has no column {missing[0]}. Write its first line as {','.join(_HEADINGS)}")
    names, starts, dues, amounts = columns = [
        replace(headed[heading], heading=heading) for heading in _HEADINGS
    ]
    lines = table.lines
    check_width(table, separator)
    for column in columns:
        if not column.filled.all():
            raise InputError(f"line {lines[column.filled.argmin()]} has no {column.heading}. Fill it in.")
    kwh = read_numbers(amounts, decimal_mark(amounts, columns, separator, context), lines, context)
    fields = (_instants_s(starts, lines, context), _instants_s(dues, lines, context), names.cells, kwh, lines)
    return list(map(FiledRequest, *(field.tolist() for field in fields)))


def _instants_s(column: Column, lines: Rows, context: Context) -> Floats:
    stamps = read_stamps(column, lines, context)[0]
    if (is_undated := np.isnan(stamps.wall_s)).any():
        raise InputError(
            f"line {lines[is_undated.argmax()]}: {column.heading} has no date. "
            "Write it as 2026-06-01T18:00:00+01:00"
        )
    local_s, _ = both_instants(stamps.wall_s, context.zone)
    return np.where(np.isnan(stamps.offset_s), local_s, stamps.wall_s - stamps.offset_s)


def _check(requests: list[FiledRequest], loads: Collection[str]) -> None:
    for request in requests:
        if request.load not in loads:
            advice = (
                f"Use one of: {', '.join(loads)}" if loads else "Add [sites.NAME.flexible.NAME] with power_kw"
            )
            raise InputError(
                f'line {request.line}: the settings have no flexible load "{request.load}". {advice}.'
            )
        if request.by_s <= request.start_s:
            raise InputError(f"line {request.line}: by is not after start. Correct or remove the line.")
        if not 0 <= request.kwh < np.inf:
            raise InputError(f"line {request.line}: kwh must be a number, and not below zero.")
    for first, second in pairwise(sorted(requests, key=lambda request: request.load)):
        if first.load == second.load and second.start_s < first.by_s:
            raise InputError(
                f"lines {first.line} and {second.line} overlap, and {first.load} can have only one request "
                "at a time. Join them, or end the first sooner."
            )
