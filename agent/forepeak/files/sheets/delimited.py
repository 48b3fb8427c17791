"""Text with a row on each line, whatever separates its cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator

from forepeak.errors import InputError
from forepeak.files.hints import Context, NoProfileError
from forepeak.files.text.cells import Column, check_size, columns_of, shape_of
from forepeak.files.text.numbers import PRICE_UNIT, is_number
from forepeak.files.text.spellings import spellings_of

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_SAMPLE_LINES = 40
_MAX_LINE_BYTES = 100_000
_ROW_INSIDE_CELL = re.compile(r"\n[^\n]*\d[-/.:]\d+[-/.:]\d")


def read_delimited(text: bytes, context: Context) -> tuple[list[Column], str]:
    """The columns of UTF-8 text, and their separator."""
    if not text or text.isspace():
        raise NoProfileError("it is empty.")
    if re.match(rb'\s*(\[\s*[\[{]|\{\s*")', text):
        raise NoProfileError("it is JSON. Download or save it as CSV or xlsx.")
    check_size(text.count(b"\n"), 1)
    for first in range(0, len(text) - _MAX_LINE_BYTES, _MAX_LINE_BYTES):
        if text.find(b"\n", first, first + _MAX_LINE_BYTES) < 0:
            raise InputError(f"a line is longer than {_MAX_LINE_BYTES:,} characters, which is the limit.")
    # The readings may begin late or end early, with only blanks or words in the other rows.
    sample_lines = [
        line
        for first in (0, *(text.find(b"\n", len(text) * tenths // 10) + 1 for tenths in (5, 9)))
        for line in text[first : first + _MAX_LINE_BYTES].decode(errors="replace").split("\n")[:_SAMPLE_LINES]
    ]
    lines: Iterable[str] = io.TextIOWrapper(io.BytesIO(text), "utf-8")
    separator, fit = _best_separator(sample_lines)
    if not fit and (unwrapped := _best_separator(list(map(_unwrap, sample_lines))))[1]:
        separator, lines = unwrapped[0], map(_unwrap, lines)
    check_size(0, 0, text.count(separator.encode()) if separator != " " else 0)
    context.note("Format", f"text separated by {SEPARATORS[separator]}")
    return columns_of(_rows(lines, separator, has_quotes=b'"' in text)), separator


def _unwrap(line: str) -> str:
    """A spreadsheet that did not split a line saves all of it as one quoted cell."""
    line = line.strip().rstrip(",;")
    return line[1:-1].replace('""', '"') if line.startswith('"') and line.endswith('"') else line


def _best_separator(lines: list[str]) -> tuple[str, int]:
    fits = {separator: sum(_is_reading(line, separator) for line in lines) for separator in SEPARATORS}
    # Spaces also stand inside the cells of other files, so they are the last resort.
    if any(fit > fits[" "] / 2 for separator, fit in fits.items() if separator != " "):
        del fits[" "]
    best = max(fits, key=fits.__getitem__)
    return (best if fits[best] else ","), fits[best]


def _is_reading(line: str, separator: str) -> bool:
    """Whether the line falls into a time and a number, or at least into numbers."""
    try:
        cells = next(csv.reader([shape_of(line)], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return False
    shapes = [PRICE_UNIT.sub("", " ".join(cell.split()).strip("=\"'")) for cell in cells[:40]]
    return any(map(is_number, shapes)) and sum(is_number(s) or bool(spellings_of(s)) for s in shapes) > 1


def _rows(lines: Iterable[str], separator: str, *, has_quotes: bool) -> Iterator[list[str]]:
    """One row for each line, so that a row's place is its line's number."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    count = 0
    try:
        if not has_quotes:
            yield from reader
        for row in reader:
            count += 1
            if reader.line_num > count and any(map(_ROW_INSIDE_CELL.search, row)):
                raise csv.Error
            yield row
            yield from [[]] * (reader.line_num - count)
            count = reader.line_num
    except csv.Error:
        raise InputError(f"near line {max(count, 1)}, a quotation mark is never closed. Remove it.") from None
