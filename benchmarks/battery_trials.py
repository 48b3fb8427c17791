"""The trials, battery and tariff on which battery plans are compared."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from forepeak.core.forecasting import usable
from forepeak.files import MeterFile
from forepeak.history.series import Series
from forepeak.settings.site import SiteSettings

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
_MOST_MISSING = 0.01


class Trial(NamedTuple):
    """Sixteen weeks of history, then whole calendar months of test, with no gap."""

    name: str
    series: Series
    first_day: date

    @property
    def test(self) -> Series:
        return self.series.between(self.series.timeline.day_start(self.first_day), self.series.end_s)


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


def site_for(trial: Trial, tariff: dict[str, object] | None = None) -> SiteSettings:
    """The battery holds a fifth of the history's mean daily import, fills in an hour and returns 90%."""
    history_kw = trial.series.load_kw[: -len(trial.test)]
    size = round(24 * float(np.maximum(history_kw, 0).mean()) / 5, 3)
    battery = {"capacity_kwh": size, "power_kw": size, "round_trip_efficiency": 0.9}
    return SiteSettings.model_validate({"battery": battery, "tariff": tariff})


def _next_month(day: date, months: int = 1) -> date:
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, 1)
