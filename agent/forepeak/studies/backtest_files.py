"""The CSV files of `backtest --out`."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from math import isnan
from pathlib import Path

from forepeak.studies.backtest import Outcome
from forepeak_solver.forecasting.method import LEVELS

FORECAST_COLUMNS = ["load_kw", "mean_kw", *(f"q{round(level * 100):02}" for level in LEVELS)]
DISPATCH_COLUMNS = ["battery_kw", "grid_min_kw", "grid_max_kw", "soc_kwh"]

_Row = Sequence[float | None]


def write_files(folder: Path, outcomes: Sequence[Outcome]) -> None:
    _write(folder / "forecasts.csv", FORECAST_COLUMNS, ((o, _forecast_rows(o)) for o in outcomes))
    if any(outcome.record.settings.battery for outcome in outcomes):
        _write(folder / "dispatch.csv", DISPATCH_COLUMNS, ((o, _dispatch_rows(o)) for o in outcomes))
    else:
        (folder / "dispatch.csv").unlink(missing_ok=True)  # an earlier run's would pass for this one's


def _write(path: Path, columns: list[str], tables: Iterable[tuple[Outcome, Iterator[_Row]]]) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["meter", "method", "timestamp", *columns])
        for outcome, rows in tables:
            meter, played = _as_text(outcome.record.name), outcome.played
            stamps = (played.timeline.local(start_s).isoformat() for start_s in played.starts_s.tolist())
            # The last day's forecast may run on past the end of the file.
            writer.writerows([meter, outcome.method, t, *row] for t, row in zip(stamps, rows, strict=False))


def _as_text(name: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _forecast_rows(outcome: Outcome) -> Iterator[_Row]:
    for forecast in outcome.record.forecasts.values():
        blank = [None] * len(forecast.load_kw)
        quantiles = forecast.quantiles_kw.values() if forecast.quantiles_kw else [blank] * len(LEVELS)
        yield from zip(forecast.load_kw, forecast.mean_kw or blank, *quantiles, strict=True)


def _dispatch_rows(outcome: Outcome) -> Iterator[_Row]:
    """In a gap the battery is taken to rest."""
    battery = outcome.record.settings.battery
    soc_kwh = battery.capacity_kwh / 2 if battery else 0.0
    for command, end_kwh in zip(outcome.commands, outcome.played.soc_kwh.tolist(), strict=True):
        soc_kwh = soc_kwh if isnan(end_kwh) else round(end_kwh, 6)
        if command is None:
            yield 0.0, None, None, soc_kwh
        else:
            yield command.battery_kw, command.grid_min_kw, command.grid_max_kw, soc_kwh
