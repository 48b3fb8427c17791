"""The months, batteries and tariffs on which battery plans are compared."""

import csv
import gzip
from datetime import date, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.meter_data import read_meters
from forepeak.core.battery.equipment import Equipment
from forepeak.core.battery.pricing import Floats, slot_prices
from forepeak.core.forecasting import usable
from forepeak.files import MeterFile
from forepeak.history.series import Series
from forepeak.settings.site import SiteSettings
from forepeak.timeline import DAY_S

HISTORY_DAYS = 112
# Tariff D of Arora & Taylor (2016), with prices for export and for the month's peak.
TARIFF = {
    "import_price": 0.125,
    "export_price": 0.04,
    "peak_price": 4.5,
    "peak_period": "month",
    "rates": [
        {"from": "23:00", "to": "08:00", "import_price": 0.09},
        {"from": "17:00", "to": "19:00", "import_price": 0.38, "days": ["mon", "tue", "wed", "thu", "fri"]},
    ],
}
_FIXED = {"import_price": 0.30, "export_price": 0.06}
HOME_TARIFFS = {
    "night": _FIXED | {"rates": [{"from": "00:00", "to": "07:00", "import_price": 0.12}]},
    "dynamic": _FIXED,
    "capacity": _FIXED | {"peak_price": 4.4, "peak_free_kw": 2.5},  # as in Flanders
}
_PRICES_YEAR = 2024
_MOST_MISSING = 0.01


class Trial(NamedTuple):
    """Sixteen weeks of history, then whole calendar months of test, with no gap."""

    name: str
    series: Series
    first_day: date

    @property
    def test(self) -> Series:
        return self.series.between(self.series.timeline.day_start(self.first_day), self.series.end_s)

    @property
    def daily_import_kwh(self) -> float:
        return 24 * float(np.maximum(self.series.load_kw[: -len(self.test)], 0).mean())

    @property
    def priced_s(self) -> NDArray[np.int64]:
        """The slots of the whole series, and of two days more."""
        series = self.series
        return np.arange(series.start_s, series.end_s + 2 * DAY_S, series.timeline.slot_s)


class Case(NamedTuple):
    trial: Trial
    site: SiteSettings
    dynamic: tuple[Floats, Floats] | None = None
    """Import and export prices for the trial's `priced_s`."""

    @property
    def equipment(self) -> Equipment:
        return Equipment.of(self.site, self.trial.series.timeline)

    def prices(self, starts_s: NDArray[np.int64]) -> tuple[Floats, Floats]:
        series = self.trial.series
        if self.dynamic is None:
            return slot_prices(self.equipment.tariff, series.timeline, starts_s)
        return tuple(prices[(starts_s - series.start_s) // series.timeline.slot_s] for prices in self.dynamic)


def cut_trials(meter: MeterFile, months: int = 1) -> list[Trial]:
    """One for each month that has enough readings around it, oldest first. Short gaps are interpolated."""
    series, timeline, trials = usable(meter.series), meter.series.timeline, []
    first_day = _next_month(timeline.day_of(series.start_s))
    while timeline.day_start(end_day := _next_month(first_day, months)) <= series.end_s:
        start_s = timeline.day_start(first_day - timedelta(HISTORY_DAYS))
        part = series.between(start_s, timeline.day_start(end_day))
        missing = np.isnan(part.kwh)
        if missing.mean() <= _MOST_MISSING:
            part.kwh[missing] = np.interp(
                np.flatnonzero(missing), np.flatnonzero(~missing), part.kwh[~missing]
            )
            part.estimated[:] = False
            trials.append(Trial(meter.name, part, first_day))
        first_day = _next_month(first_day)
    return trials


def spread_trials(meters: list[MeterFile], each: int = 1, months: int = 1) -> list[Trial]:
    """So many trials of each meter, spread over its record, with the meters taking the seasons in turn."""
    chosen = []
    for number, meter in enumerate(meters):
        trials = cut_trials(meter, months)
        count = min(each, len(trials))
        chosen += [trials[(number + turn * len(trials) // count) % len(trials)] for turn in range(count)]
    return chosen


def small_battery(trial: Trial, tariff: dict[str, object] | None = None) -> Case:
    """It holds a fifth of the history's mean daily import, fills in an hour and returns 90%."""
    size = round(trial.daily_import_kwh / 5, 3)
    battery = {"capacity_kwh": size, "power_kw": size, "round_trip_efficiency": 0.9}
    return Case(trial, SiteSettings.model_validate({"battery": battery, "tariff": tariff}))


def home_trials(data: Path, each: int, meters: int | None = None) -> list[Trial]:
    trials = spread_trials(list(read_meters(data / "dutch-homes", 15, meters)), each)
    if not trials:
        raise SystemExit(f"No home in {data} has 16 weeks of readings and then a whole calendar month.")
    return trials


def home_of_today(trial: Trial, kind: str, data: Path) -> Case:
    """Its battery holds 5, 10 or 15 kWh, near 70% of a day's import, and fills in two hours."""
    size = min((5, 10, 15), key=lambda kwh: abs(kwh - 0.7 * trial.daily_import_kwh))
    battery = {"capacity_kwh": size, "power_kw": size / 2, "round_trip_efficiency": 0.9, "wear_price": 0.02}
    site = SiteSettings.model_validate({"battery": battery, "tariff": HOME_TARIFFS[kind]})
    if kind == "night":
        return Case(trial, site)
    # The market's prices are those of the same season and weekday, with tax and fees on top.
    weeks = round((trial.first_day.replace(year=_PRICES_YEAR) - trial.first_day).days / 7)
    starts_s, prices = _market(data / "prices" / "germany-hourly.csv.gz")
    market = prices[np.searchsorted(starts_s, trial.priced_s + 7 * DAY_S * weeks, "right") - 1]
    return Case(trial, site, (1.21 * market + 0.14, market - 0.01))


@cache
def _market(path: Path) -> tuple[Floats, Floats]:
    with gzip.open(path, "rt") as file:
        rows = [
            (datetime.fromisoformat(row["timestamp"]).timestamp(), float(row["price_per_kwh"]))
            for row in csv.DictReader(file)
        ]
    return tuple(np.array(rows).T)


def _next_month(day: date, months: int = 1) -> date:
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, 1)
