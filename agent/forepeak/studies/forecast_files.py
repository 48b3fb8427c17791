"""Forecasts read from a backtest's forecasts.csv."""

import csv
import gzip
import io
import zlib
from collections.abc import Iterator
from datetime import datetime
from math import isnan, nan
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.errors import InputError
from forepeak.studies.csv_tables import FORECAST_COLUMNS
from forepeak.timeline import Timeline

_HEADER = ["meter", "method", "timestamp", *FORECAST_COLUMNS]
_MOST_KW = 1e12


class Forecasts(NamedTuple):
    """One method's forecasts for one meter."""

    method: str
    starts_s: NDArray[np.int64]
    """In time order."""
    values_kw: NDArray[np.float64]
    """A row for each slot, and a column for each of the first `FORECAST_COLUMNS`. NaN is an empty cell."""


def is_backtest_file(path: Path) -> bool:
    try:
        with _open(path) as file:
            return file.readline(1000).replace('"', "").startswith(",".join(_HEADER[:4]))
    except (OSError, EOFError, zlib.error):
        return False  # the meter files' reader will say what is wrong


def read_backtest_file(path: Path, meter: str | None, actual: Path) -> list[Forecasts]:
    """Each method's forecasts for one meter: the named one, the only one, or the one named after `actual`."""
    meter = _pick_meter(path, meter, actual)
    by_method: dict[str, dict[int, list[float]]] = {}
    for line, (name, method, stamp, *cells) in _rows(path):
        if name != meter:
            continue
        try:
            start_s, values_kw = _parse(stamp, cells)
            if by_method.setdefault(method, {}).setdefault(start_s, values_kw) is not values_kw:
                raise ValueError(f"{method!r} already has a forecast for {stamp}")
        except ValueError as error:
            raise InputError(f"{path.name}, line {line}: {error}. Correct or remove that line.") from None
    return [
        Forecasts(method, np.array(sorted(rows)), np.array([rows[start_s] for start_s in sorted(rows)]))
        for method, rows in by_method.items()
    ]


def slot_minutes_of(forecasts: list[Forecasts]) -> float | None:
    """The shortest step between two forecasts, if there are two."""
    steps_s = np.concatenate([np.diff(each.starts_s) for each in forecasts])
    return steps_s.min() / 60 if len(steps_s) else None


def check_slots(forecasts: list[Forecasts], timeline: Timeline) -> None:
    if any(((each.starts_s - timeline.phase_s) % timeline.slot_s).any() for each in forecasts):
        raise InputError(
            f"The forecasts do not start with the {timeline.slot_minutes}-minute slots of "
            f"{timeline.zone.key}. Give the --config or --timezone that the backtest had."
        )


def _open(path: Path) -> io.TextIOWrapper:
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    stream = gzip.open(path) if is_packed else path.open("rb")  # noqa: SIM115
    return io.TextIOWrapper(stream, encoding="utf-8-sig", errors="replace", newline="")


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    with _open(path) as file:
        reader = csv.reader(file)
        try:
            if next(reader) != _HEADER:
                raise InputError(f"{path.name}: its columns must be a backtest's: {','.join(_HEADER)}.")
            for row in filter(None, reader):
                if len(row) != len(_HEADER):
                    raise csv.Error(f"it has {len(row)} cells, not {len(_HEADER)}")
                yield reader.line_num, row
        except (csv.Error, OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path.name}, line {reader.line_num}: {error}. Write the file again.") from None


def _pick_meter(path: Path, wanted: str | None, actual: Path) -> str:
    meters = list(dict.fromkeys(row[0] for _, row in _rows(path)))
    if not meters:
        raise InputError(f"{path.name} holds no forecasts.")
    if wanted is None:
        found = [name for name in meters if len(meters) == 1 or Path(name) == actual]
        found = found or [name for name in meters if actual.name.startswith(f"{name}.")]
    else:
        found = [name for name in meters if name == wanted]
    if len(found) != 1:
        listing = ", ".join(map(repr, meters[:10])) + ", ..." * (len(meters) > 10)
        raise InputError(f"{path.name} has forecasts for {listing}. Name one of them with --meter.")
    return found[0]


def _parse(stamp: str, cells: list[str]) -> tuple[int, list[float]]:
    start = datetime.fromisoformat(stamp)
    if start.tzinfo is None:
        raise ValueError(f"{stamp} has no offset from UTC")
    values_kw = [float(cell) if cell else nan for cell in cells]
    if isnan(values_kw[0]):
        raise ValueError("load_kw is empty")
    if any(abs(value_kw) > _MOST_KW for value_kw in values_kw):
        raise ValueError(f"a value is beyond {_MOST_KW:g} kW")
    return int(start.timestamp()), values_kw
