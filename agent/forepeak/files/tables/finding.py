"""Find the tables among a sheet's titles, headers, notes and totals."""

import re
from dataclasses import dataclass

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context, NoProfileError
from forepeak.files.text import vocabulary as words
from forepeak.files.text.cells import Column, Flags, Rows
from forepeak.files.text.numbers import is_number
from forepeak.files.text.spellings import has_clock, has_date, is_clock
from forepeak.files.text.stamps import FIRST_YEAR, LAST_YEAR, counted_stamps

FEWEST_WIDE_COLUMNS = 23

_MOST_PREAMBLE_ROWS = 60
_MOST_HEADERS = 20_000
_MOST_TABLES = 50


@dataclass(frozen=True)
class Table:
    """The rows of readings that stand under one header, however often that is repeated."""

    columns: list[Column]
    lines: Rows
    blocks: Rows
    """Counts up wherever the header is repeated and the same times begin again."""
    preamble: list[list[str]]


def find_tables(sheet: list[Column], context: Context) -> list[Table]:
    """The longest comes first."""
    anchor, dated = _date_column(sheet)
    sheet, dated = _with_dates_carried_down(sheet, anchor, dated)
    dated &= ~_dated_totals(sheet, dated)
    envelope = _envelope(sheet, anchor, dated)
    dated &= ~envelope
    headers = _headers(sheet, anchor, dated)
    if headers and dated[: min(headers)].sum() <= min(_MOST_PREAMBLE_ROWS, dated[min(headers) :].sum() * 3):
        dated[: min(headers)] = False
    if not dated.any():
        raise NoProfileError("it has a header but no readings.")
    first_header = max((row for row in headers if row < np.argmax(dated)), default=0)
    headers = {row: headings for row, headings in headers.items() if row >= first_header}
    starts = np.array(sorted(headers) or [-1])
    sections = np.maximum(np.searchsorted(starts, np.arange(len(dated)), "right") - 1, 0)
    _check_skipped_rows(sheet, anchor, dated | envelope, starts, sections, context)
    preamble = [row_of(sheet, row) for row in range(min(starts[0], _MOST_PREAMBLE_ROWS))]
    kinds = {header: kind for kind, header in enumerate(dict.fromkeys(headers.values()))} or {
        ("",) * len(sheet): 0
    }
    if len(kinds) > _MOST_TABLES:
        raise InputError(f"it has more than {_MOST_TABLES} different tables, which is the limit.")
    kind_of_row = np.array([kinds[header] for header in headers.values()] or [0])[sections]
    tables = []
    for header, kind in kinds.items():
        if len(rows := np.flatnonzero(dated & (kind_of_row == kind))):
            columns = [column.take(rows, heading) for column, heading in zip(sheet, header, strict=True)]
            blocks = _blocks(columns[anchor], sections[rows])
            tables.append(Table(columns, rows + 1, blocks, preamble))
    return sorted(tables, key=lambda table: -len(table.lines))


def check_width(table: Table, separator: str) -> None:
    """Between commas, 0,25 falls into two cells, of which the first would pass for the amount."""
    last = max((index for index, column in enumerate(table.columns) if column.heading), default=None)
    if separator != "," or last is None:
        return
    for column in table.columns[last + 1 : last + 2]:
        if (overflow := column.shapes.where(lambda shape: shape[:1] == "9" or is_number(shape))).any():
            raise InputError(
                f"line {table.lines[np.argmax(overflow)]} has more cells than the header. If its numbers "
                "contain commas, save the file with semicolons between the cells, or with decimal points."
            )


def row_of(sheet: list[Column], row: int) -> list[str]:
    return [column.cells[row] for column in sheet]


def _date_column(sheet: list[Column]) -> tuple[int, Flags]:
    """The column with the most dates, and its rows that have one. Of equals, the one that reaches lowest."""
    spelt = [column.shapes.where(has_date) for column in sheet]
    if max((flags.sum() for flags in spelt), default=0) < len(spelt[0] if spelt else ()) / 4:
        spelt = [
            max(flags, _numeric_dates(column), key=np.sum) for flags, column in zip(spelt, sheet, strict=True)
        ]
    if not any(flags.any() for flags in spelt):
        if sheet and np.sum([column.filled for column in sheet], axis=0).nonzero()[0].size == 1:
            raise NoProfileError("it has only one line, and no readings.")
        raise NoProfileError(
            "no column of dates was found. A meter file needs a time and an amount on each row, "
            "such as 2026-06-01T18:00:00+01:00,0.2"
        )
    anchor = max(range(len(sheet)), key=lambda index: (spelt[index].sum(), -np.argmax(spelt[index][::-1])))
    return anchor, spelt[anchor]


def _numeric_dates(column: Column) -> Flags:
    """Dates that look like any number: 20260601, Unix time, a spreadsheet's days, or a year on its own."""
    lengths = np.array([len(re.split("[^9]", shape)[0]) for shape in column.shapes.texts])
    digits = 1 + int(np.argmax(np.bincount(lengths[column.shapes.codes], minlength=2)[1:]))
    numeric = column.shapes.where(
        lambda shape: 4 <= digits <= 19 and re.fullmatch(rf"9{{{digits}}}([.,]9+)?", shape)
    )
    if numeric.any():
        first = int(np.argmax(numeric))
        heading, part = column.cells[max(first - 1, 0)], column.take(np.flatnonzero(numeric))
        is_compact = re.fullmatch(r"(199|20\d)\d[01]\d[0-3]\d(\d{4}(\d\d)?)?", part.cells[0])
        is_year = words.YEAR(heading) and f"{FIRST_YEAR}" <= part.cells[0] <= f"{LAST_YEAR}"
        is_time = words.TIME(heading) or (len(part.cells[0]) >= 10 and not words.METER(heading))
        if is_year or (is_time and counted_stamps(part)) or (is_compact and not words.METER(heading)):
            return numeric
    return np.zeros_like(numeric)


def _with_dates_carried_down(sheet: list[Column], anchor: int, dated: Flags) -> tuple[list[Column], Flags]:
    """A date may be written once for its day: beside the first time of day, or on a line above the times."""
    column = sheet[anchor]
    above = np.maximum.accumulate(np.where(dated, np.arange(len(dated)), -1))
    below_date = column.shapes.where(is_clock) & (above >= 0)
    if below_date.sum() > dated.sum():
        cells = np.where(
            below_date, np.strings.add(np.strings.add(column.cells[above], " "), column.cells), ""
        )
        cells = np.where(dated | below_date, cells, column.cells)
        return [*sheet[:anchor], Column.of("", cells), *sheet[anchor + 1 :]], below_date
    beside = (
        ~column.filled & (above >= 0) & np.any([other.shapes.where(is_clock) for other in sheet[:9]], axis=0)
    )
    if beside.sum() > dated.sum():
        carried = column.take(np.where(beside, above, np.arange(len(dated))))
        return [*sheet[:anchor], carried, *sheet[anchor + 1 :]], dated | beside
    return sheet, dated


def _dated_totals(sheet: list[Column], dated: Flags) -> Flags:
    """Rows such as `01/06/2026,Total,12.3`, where the word stands in place of a time."""
    totals = np.zeros_like(dated)
    for column in sheet[:9]:
        if column.mostly(has_clock):
            totals |= column.shapes.where(words.TOTAL)
    return totals


def _envelope(sheet: list[Column], anchor: int, dated: Flags) -> Flags:
    """Where each row begins with its kind of record, a first or last of another kind is no reading."""
    rows, envelope = np.flatnonzero(dated), np.zeros_like(dated)
    kind = sheet[0].cells[rows[1]] if anchor and len(rows) > FEWEST_WIDE_COLUMNS else ""
    if re.fullmatch("[A-Z]+", kind) and (sheet[0].cells[rows[1:-1]] == kind).all():
        envelope[rows[[0, -1]]] = sheet[0].cells[rows[[0, -1]]] != kind
    return envelope


def _headers(sheet: list[Column], anchor: int, dated: Flags) -> dict[int, tuple[str, ...]]:
    """Each header, by its row. Only the first table's may be in words that we do not know."""
    others = [column for index, column in enumerate(sheet) if index != anchor]
    filled = sum((column.filled.astype(np.int16) for column in others), np.zeros(len(dated), np.int16))
    numbers = sum(
        column.shapes.where(lambda s: is_number(s) or has_date(s)).astype(np.int16) for column in others
    )
    named = sheet[anchor].shapes.where(lambda shape: words.TIME(shape) and not words.TOTAL(shape))
    wide = (filled >= FEWEST_WIDE_COLUMNS) & ~sheet[anchor].shapes.where(words.TOTAL)
    possible = ~dated & (filled > 0) & ((numbers == 0) | wide)
    first_reading = _first_reading(dated)
    # A forecast's quantiles may be headed by their levels, such as 0.1 and 0.9.
    if first_reading and named[row := first_reading - 1]:
        levels = sum(bool(re.fullmatch(r"0[.,]\d+", text)) for text in row_of(sheet, row))
        possible[row] |= 1 < levels == np.take(numbers, row)
    found = possible & named
    if (
        len(above := np.flatnonzero(possible[:first_reading]))
        and not found[max(above[-1] - 2, 0) : first_reading].any()
    ):
        found[above[-1]] = True
        found |= possible & (sheet[anchor].cells == sheet[anchor].cells[above[-1]]) & sheet[anchor].filled
    if found.sum() > _MOST_HEADERS:
        raise InputError(f"it has more than {_MOST_HEADERS:,} headers, which is the limit.")
    return {row: _headings(sheet, row, possible) for row in np.flatnonzero(found).tolist()}


def _first_reading(dated: Flags) -> int:
    """Where the readings begin, past any dates in the preamble."""
    rows = np.flatnonzero(dated)
    runs = np.split(rows[:1000], np.flatnonzero(np.diff(rows[:1000]) > 1) + 1)
    longest = max(map(len, runs))
    return next((int(run[0]) for run in runs if len(run) >= min(longest, 4)), 0)


def _headings(sheet: list[Column], row: int, possible: Flags) -> tuple[str, ...]:
    """Joined with the row above if that tells equal headings apart, and with a row of units below."""
    rows = [row_of(sheet, row)]
    filled = [text for text in rows[0] if text]
    if row and possible[row - 1] and (len(set(filled)) < len(filled) or _is_row_of_units(rows[0])):
        rows.insert(0, row_of(sheet, row - 1))
    if row + 1 < len(possible) and possible[row + 1] and any(map(words.units_in, row_of(sheet, row + 1))):
        rows.append(row_of(sheet, row + 1))
    return tuple(" ".join(filter(None, texts)) for texts in zip(*rows, strict=True))


def _is_row_of_units(texts: list[str]) -> bool:
    return not any(words.TIME(text) and "yy" not in text.lower() for text in texts) and all(
        len(text) < 7 or "yy" in text.lower() for text in texts
    )


def _check_skipped_rows(
    sheet: list[Column], anchor: int, dated: Flags, starts: Rows, sections: Rows, context: Context
) -> None:
    """A line with no date may be a note or a total, but skipping a damaged reading would lose energy."""
    rows = np.arange(len(dated))
    skipped = ~dated & (rows > starts[0]) & np.any([column.filled for column in sheet], axis=0)
    skipped[starts[starts >= 0]] = False
    if starts[0] < 0:
        skipped[: np.argmax(dated)] = False
    if not skipped.any():
        return
    last_of_section = np.zeros(len(starts), int)
    last_of_section[sections[dated]] = rows[dated]
    is_among_readings = rows < last_of_section[sections]
    has_number = np.any([column.shapes.where(is_number) for column in sheet], axis=0)
    is_excused = np.any([column.shapes.where(words.TOTAL) for column in sheet[:9]], axis=0)
    is_excused |= sheet[0].shapes.where(lambda shape: shape.startswith("#") and not shape.startswith("##"))
    looks_dated = sheet[anchor].shapes.where(lambda shape: re.match(r"9+[-/.]9+[-/.]9", shape))
    suspect = (
        skipped
        & ~is_excused
        & ((has_number & is_among_readings) | (looks_dated & (has_number | is_among_readings)))
    )
    if suspect.any():
        row = int(np.argmax(suspect))
        raise InputError(
            f'line {row + 1} looks like a reading, but "{sheet[anchor].cells[row]}" is not a date '
            "like the others. Correct or remove the line."
        )
    context.note(
        "Skipped", f"lines that are not readings: {skipped.sum():,}, from line {np.argmax(skipped) + 1}"
    )


def _blocks(dates: Column, sections: Rows) -> Rows:
    """Pages of one table follow on from each other, whereas a second table starts at a time already seen."""
    firsts = np.flatnonzero(np.diff(sections, prepend=-1))
    seen: dict[str, int] = {}
    numbers = []
    for first in firsts.tolist():
        numbers.append(seen.get(dates.cells[first], 0))
        seen[dates.cells[first]] = numbers[-1] + 1
    return np.repeat(numbers, np.diff(firsts, append=len(sections)))
