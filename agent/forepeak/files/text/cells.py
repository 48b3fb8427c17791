"""Columns of text, held so that a million cells cost about as much thought as one.

A cell's shape is its text with every digit turned into 9. A column has few shapes, so each is examined once
in Python, and the result is spread over the cells by NumPy.
"""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, zip_longest
from typing import Any, Self, TypeVar

import ftfy
import numpy as np
from numpy.typing import NDArray

from forepeak.errors import InputError

MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 30_000_000

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]
Texts = NDArray[Any]
"""Of NumPy's variable-width strings, which take a quarter of the memory of Python's."""

_Item = TypeVar("_Item")
_TEXT = np.dtypes.StringDType()
_NINES = bytes.maketrans(b"012345678", b"9" * 9)
_INVISIBLE = dict.fromkeys([0xAD, 0xFEFF, *range(0x200B, 0x2010), *range(0x202A, 0x202F)])
_LONGEST_CELL = 300
_BATCH = 2**14
_ROW_BATCH = 512


@dataclass(frozen=True)
class Distinct:
    """Each different text once, and which of them each cell holds."""

    texts: list[str]
    codes: NDArray[np.int32]

    @classmethod
    def of(cls, batches: Iterable[list[str]]) -> Self:
        seen: dict[str, int] = {}
        codes = [np.empty(0, np.int32)]
        for batch in batches:
            if batch.count(batch[0]) == len(batch):
                codes.append(np.full(len(batch), seen.setdefault(batch[0], len(seen)), np.int32))
            else:
                for text in dict.fromkeys(batch):
                    seen.setdefault(text, len(seen))
                codes.append(np.fromiter(map(seen.__getitem__, batch), np.int32, len(batch)))
        return cls(list(seen), np.concatenate(codes))

    def take(self, rows: Rows) -> "Distinct":
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        texts = [self.texts[code] for code in np.flatnonzero(used).tolist()]
        return Distinct(texts, (np.cumsum(used, dtype=np.int32) - 1)[codes])

    def where(self, test: Callable[[str], object]) -> Flags:
        return np.array([bool(test(text)) for text in self.texts], dtype=bool)[self.codes]

    def groups(self) -> Iterator[tuple[str, Rows]]:
        """Each text, with the rows that hold it, a batch of them at a time."""
        order = np.argsort(self.codes, kind="stable")
        for text, rows in zip(
            self.texts, np.split(order, np.cumsum(np.bincount(self.codes))[:-1]), strict=False
        ):
            for first in range(0, len(rows), _BATCH):
                yield text, rows[first : first + _BATCH]


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    cells: Texts
    shapes: Distinct

    @classmethod
    def of(cls, heading: str, texts: Any) -> Self:
        cells = np.asarray(texts, dtype=_TEXT)
        return cls(heading, cells, Distinct.of(map(_shapes, batches(cells))))

    def take(self, rows: Rows, heading: str | None = None) -> "Column":
        cells = self.cells[unbroken(rows)]
        return Column(self.heading if heading is None else heading, cells, self.shapes.take(rows))

    @cached_property
    def distinct(self) -> Distinct:
        return Distinct.of(batches(self.cells))

    @cached_property
    def filled(self) -> Flags:
        return self.shapes.where(bool)

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Whether most of the cells that are not empty have a shape that passes."""
        return bool(self.shapes.where(test).sum() > self.filled.sum() / 2)


def narrowed(items: list[_Item], test: Callable[[_Item], object]) -> list[_Item]:
    """Those that pass, or all if none does."""
    return [item for item in items if test(item)] or items


def unbroken(rows: Rows) -> Rows | slice:
    """A slice if the rows follow each other, since indexing with one copies nothing."""
    return slice(rows[0], rows[-1] + 1) if len(rows) and (np.diff(rows) == 1).all() else rows


def batches(cells: Texts) -> Iterator[list[str]]:
    return (cells[first : first + _BATCH].tolist() for first in range(0, len(cells), _BATCH))


def shape_of(text: str) -> str:
    return text.encode().translate(_NINES).decode()


def check_size(rows: int, columns: int, cells: int = 0) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (max(cells, rows * columns), MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"it has more than {limit:,} {what}, which is the limit. Split it up.")


def columns_of(rows: Iterable[Sequence[str]]) -> list[Column]:
    """Turn ragged rows into equal columns of trimmed cells, a batch at a time to spare memory."""
    rows = iter(rows)
    pieces: list[list[Any]] = []
    count = 0
    while batch := list(islice(rows, _ROW_BATCH)):
        check_size(count + len(batch), max(len(pieces), *map(len, batch)))
        texts = list(zip_longest(*batch, fillvalue=""))
        pieces += [[np.zeros(count, _TEXT)] for _ in range(len(pieces), len(texts))]
        texts += [("",) * len(batch)] * (len(pieces) - len(texts))
        for piece, column in zip(pieces, texts, strict=True):
            piece.append(np.array(_trimmed(column), _TEXT))
        count += len(batch)
    return [Column.of("", np.concatenate(pieces.pop(0))) for _ in range(len(pieces))]


def _trimmed(texts: Sequence[str]) -> list[str]:
    """Spreadsheets protect a cell as `="0123"` or `'0123`, and may break a heading over lines."""
    joined = "".join(texts)
    if (
        joined.isascii()
        and len(joined) < 100 * len(texts)
        and not any(mark in joined for mark in (*"\n\t\"'", "  "))
    ):
        return list(map(str.strip, texts))
    cleaned = {text: _cleaned(text) for text in set(texts)}
    return [cleaned[text] for text in texts]


def _cleaned(text: str) -> str:
    """UTF-8 that was once read as a code page, by a spreadsheet or for one stray byte, is mended too."""
    text = text[:_LONGEST_CELL]
    if not text.isascii():
        text = unicodedata.normalize("NFKC", ftfy.fix_encoding(text)).translate(_INVISIBLE)
    return " ".join(text.split()).removeprefix('="').strip("\"' ")


def _shapes(texts: list[str]) -> list[str]:
    return shape_of("\n".join(texts)).split("\n")
