"""The files of `backtest --out`, written meter by meter."""

import pickle
from collections.abc import Iterator, Sequence
from math import isnan
from pathlib import Path
from typing import Any, NamedTuple

from forepeak.core.limits import has_limits
from forepeak.errors import InputError
from forepeak.studies.backtest import Outcome
from forepeak.studies.csv_tables import FORECAST_COLUMNS, Row, csv_heading, csv_text, forecast_rows
from forepeak.studies.overloads import Excesses
from forepeak.studies.spool import Spool

DISPATCH_COLUMNS = ["battery_kw", "grid_min_kw", "grid_max_kw", "soc_kwh"]

_UNUSED_WINDOW = {"action": "off", "start": "00:00", "end": "00:00", "power_kw": 0.0, "target_percent": 0.0}
_HEADINGS = {
    "forecasts.csv": ["timestamp", *FORECAST_COLUMNS],
    "dispatch.csv": ["timestamp", *DISPATCH_COLUMNS],
    "timetable.csv": ["issued", "window", *_UNUSED_WINDOW],
    "flexible.csv": ["load", "timestamp", "power_kw", "load_max_kw"],
    "limits.csv": ["day", "chance", "time", "passed", "chance_with_battery", "passed_with_battery"],
}
"""After `meter` and `method`."""


class Output(NamedTuple):
    """One outcome's part of the folder, made ready by the worker that played it."""

    csv_texts: dict[str, str]
    pickled_record: bytes


def output_of(outcome: Outcome) -> Output:
    played = outcome.played
    stamps = [played.timeline.local(start_s).isoformat() for start_s in played.starts_s.tolist()]
    tables = {"forecasts.csv": _stamped(stamps, forecast_rows(outcome.record.forecasts.values()))}
    if outcome.record.settings.battery:
        tables["dispatch.csv"] = _stamped(stamps, _dispatch_rows(outcome))
    if outcome.timetables:
        tables["timetable.csv"] = _timetable_rows(outcome)
    if outcome.record.settings.flexible:
        tables["flexible.csv"] = _flexible_rows(outcome, stamps)
    if has_limits(outcome.record.settings):
        tables["limits.csv"] = _limit_rows(outcome)
    texts = {name: csv_text(outcome.record.name, outcome.method, rows) for name, rows in tables.items()}
    return Output(texts, pickle.dumps(outcome.record))


class OutFolder:
    def __init__(self, path: Path) -> None:
        try:
            path.mkdir(parents=True, exist_ok=True)
            self.records = Spool(path)
        except OSError as error:
            raise InputError(f"--out: cannot make {path}: {error.strerror}. Choose another folder.") from None
        self.path = path

    def add(self, output: Output) -> None:
        if not self.records:
            for name in _HEADINGS:
                (self.path / name).unlink(missing_ok=True)  # an earlier run's would pass for this one's
        for name, text in output.csv_texts.items():
            with (self.path / name).open("a", encoding="utf-8", errors="replace", newline="") as file:
                if not file.tell():
                    file.write(csv_heading(_HEADINGS[name]))
                file.write(text)
        self.records.append(output.pickled_record)

    def close(self) -> None:
        self.records.close()


def _stamped(stamps: Sequence[str], rows: Iterator[Row]) -> Iterator[Row]:
    """The last day's forecast may run on past the end of the file."""
    return ([stamp, *row] for stamp, row in zip(stamps, rows, strict=False))


def _dispatch_rows(outcome: Outcome) -> Iterator[Row]:
    """In a gap the battery is taken to rest."""
    battery = outcome.record.settings.battery
    soc_kwh = battery.capacity_kwh / 2 if battery else 0.0
    for command, end_kwh in zip(outcome.commands, outcome.played.soc_kwh.tolist(), strict=True):
        soc_kwh = soc_kwh if isnan(end_kwh) else round(end_kwh, 6)
        if command is None:
            yield 0.0, None, None, soc_kwh
        else:
            yield command.battery_kw, command.grid_min_kw, command.grid_max_kw, soc_kwh


def _timetable_rows(outcome: Outcome) -> Iterator[Row]:
    """A row for each write, with only the fields that it changes."""
    stored: dict[int, dict[str, Any]] = {}
    for timetable in (message.model_dump(mode="json") for message in outcome.timetables):
        for number, window in enumerate(timetable["windows"], 1):
            before, stored[number] = stored.get(number, _UNUSED_WINDOW), window
            if window != before:
                yield timetable["issued"], number, *(None if v == before[k] else v for k, v in window.items())


def _flexible_rows(outcome: Outcome, stamps: Sequence[str]) -> Iterator[Row]:
    for stamp, commands in zip(stamps, outcome.flexible_commands, strict=True):
        for name, command in commands.items():
            yield name, stamp, command.power_kw, command.load_max_kw


def _limit_rows(outcome: Outcome) -> Iterator[Row]:
    words = {True: "true", False: "false", None: None}
    for forecast, passed, passed_with_battery in Excesses(outcome.record).verdicts():
        if forecast.limit_chance is not None and forecast.start.timestamp() < outcome.record.series.end_s:
            time = forecast.limit_time.isoformat() if forecast.limit_time else None
            with_battery = forecast.limit_chance_with_battery, words[passed_with_battery]
            yield str(forecast.day), forecast.limit_chance, time, words[passed], *with_battery
