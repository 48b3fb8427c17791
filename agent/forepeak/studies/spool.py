"""Records that wait on the disk, so that a report of any number of them needs the memory of a few."""

import io
import pickle
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from forepeak.history.record import Record


class Spool(Sequence[Record]):
    def __init__(self, folder: Path) -> None:
        """Its file has no name. The folder is one that is written anyway, since /tmp may be memory."""
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._offsets: list[int] = []

    def append(self, pickled_record: bytes) -> None:
        self._offsets.append(self._file.seek(0, io.SEEK_END))
        self._file.write(pickled_record)

    def close(self) -> None:
        self._file.close()

    def __len__(self) -> int:
        return len(self._offsets)

    def __getitem__(self, index: Any) -> Any:
        self._file.seek(self._offsets[index])
        return pickle.load(self._file)
