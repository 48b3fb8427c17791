"""What it costs to read one-minute meter files, beside two peers in the same run, and how the cost scales.

python -m benchmarks.file_reading

The peers are told the layout, and check nothing. Each reading runs in a fresh process, for its peak memory.
"""

import csv
import importlib.util
import multiprocessing
import resource
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from forepeak.files import read_meter_file
from forepeak.timeline import Timeline

TIMELINE = Timeline(ZoneInfo("Europe/Paris"), 30)
TWO_YEARS = 2 * 365 * 1440
REPEATS = 3


class Layout(NamedTuple):
    header: str
    line: Callable[[datetime, float, float], str]
    """From a row's start, its energy and the energy before it."""


LAYOUTS = {
    "plain": Layout("timestamp,kwh", lambda start, kwh, _: f"{start.isoformat()},{kwh:.4f}"),
    "local": Layout(
        "Datum;Zeit von;Verbrauch (kWh);Status",
        lambda start, kwh, _: f"{start:%d.%m.%Y;%H:%M};" + f"{kwh:.4f};OK".replace(".", ","),
    ),
    "counter": Layout("time,Import kWh", lambda start, _, before: f"{start:%F %H:%M},{5000 + before:.4f}"),
}


def write(path: Path, layout: Layout, rows: int) -> None:
    kwh = np.random.default_rng(0).gamma(1, 0.01, rows).round(4)
    first = datetime(2023, 12, 31, 23, tzinfo=UTC)
    with path.open("w") as file:
        print(layout.header, file=file)
        for minute, amounts in enumerate(zip(kwh, np.cumsum(kwh) - kwh, strict=True)):
            print(
                layout.line((first + timedelta(minutes=minute)).astimezone(TIMELINE.zone), *amounts),
                file=file,
            )


def with_forepeak(path: Path) -> float:
    return float(np.nansum(read_meter_file(path, TIMELINE).series.kwh))


def with_standard_library(path: Path) -> float:
    slots: dict[float, float] = defaultdict(float)
    with path.open() as file:
        for row in csv.DictReader(file):
            slots[datetime.fromisoformat(row["timestamp"]).timestamp() // 1800] += float(row["kwh"])
    return sum(slots.values())


def with_pandas(path: Path) -> float:
    import pandas as pd

    frame = pd.read_csv(path)
    starts = pd.to_datetime(frame["timestamp"], utc=True, format="ISO8601")
    return float(frame["kwh"].set_axis(starts).resample("30min").sum().sum())


class Cost(NamedTuple):
    cpu_s: float
    peak_mib: float
    total_kwh: float


def best_of_several(read: Callable[[Path], float], path: Path) -> Cost:
    spent_s = []
    for _ in range(REPEATS):
        started_s = time.process_time()
        total_kwh = read(path)
        spent_s.append(time.process_time() - started_s)
    return Cost(min(spent_s), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, total_kwh)


def measure(read: Callable[[Path], float], path: Path) -> Cost:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(best_of_several, (read, path))


def main() -> None:
    peers = {"csv module": with_standard_library}
    if importlib.util.find_spec("pandas"):
        peers["pandas"] = with_pandas
    print(f"{TWO_YEARS:,} rows; CPU time, best of {REPEATS}")
    with tempfile.TemporaryDirectory() as folder:
        short, long = Path(folder, "short.csv"), Path(folder, "long.csv")
        for name, layout in LAYOUTS.items():
            write(short, layout, TWO_YEARS // 10)
            write(long, layout, TWO_YEARS)
            tenth, whole = measure(with_forepeak, short), measure(with_forepeak, long)
            print(
                f"{name:8} {whole.cpu_s:5.2f} s {whole.peak_mib:4.0f} MiB  {whole.total_kwh:.3f} kWh  "
                f"{whole.cpu_s / tenth.cpu_s:.1f} times a tenth of the rows"
            )
            for peer, read in peers.items() if name == "plain" else ():
                cost = measure(read, long)
                print(
                    f"  {peer:10} {cost.cpu_s:5.2f} s {cost.peak_mib:4.0f} MiB  {cost.total_kwh:.3f} kWh  "
                    f"forepeak takes {whole.cpu_s / cost.cpu_s:.2f} times as long"
                )


if __name__ == "__main__":
    main()
