"""A policy's tables at a third of their size, for a process that keeps many and seldom reads them."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from forepeak_solver.storage.tables import ValueTable


class DeflatedTables(Sequence[ValueTable]):
    """Nothing is lost: each table comes back bit for bit."""

    def __init__(self, tables: Sequence[ValueTable]) -> None:
        bodies = [_deflate(table) for table in tables]
        self._shapes = np.array([table.codes.shape for table in tables], np.uint16)
        self._edges = np.cumsum([0, *map(len, bodies)])
        self._bodies = b"".join(bodies)

    def __len__(self) -> int:
        return len(self._shapes)

    def __getitem__(self, step: Any) -> Any:
        step = range(len(self))[step]
        levels, charges, peaks = self._shapes[step].tolist()
        body = np.frombuffer(
            zlib.decompress(self._bodies[self._edges[step] : self._edges[step + 1]]), np.uint8
        )
        scales, rises = np.split(body, [8 * levels * peaks])
        return ValueTable(
            _from_planes(scales, np.float32).reshape(2, levels, 1, peaks),
            _from_planes(rises, np.uint16).reshape(levels, charges, peaks).cumsum(axis=1, dtype=np.uint16),
        )


def _deflate(table: ValueTable) -> bytes:
    """Costs change smoothly with the charge, so their differences repeat, and the high bytes most of all."""
    rises = np.diff(table.codes, axis=1, prepend=np.uint16(0))
    return zlib.compress(_planes(table.least_and_step) + _planes(rises))


def _planes(values: np.ndarray) -> bytes:
    """The first byte of every value, then the second of every value, and so on."""
    return values.ravel().view(np.uint8).reshape(-1, values.itemsize).T.tobytes()


def _from_planes(planes: np.ndarray, kind: type[np.generic]) -> np.ndarray:
    return planes.reshape(np.dtype(kind).itemsize, -1).T.ravel().view(kind)
