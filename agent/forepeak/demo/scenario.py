"""Which days of a recording to play, and with what battery."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import cycle
from typing import NamedTuple

import numpy as np

from forepeak.core.forecasting import usable
from forepeak.demo.car import Evening
from forepeak.errors import InputError
from forepeak.history.series import Series
from forepeak.settings.battery import BatterySettings
from forepeak.timeline import ONE_DAY

MOST_DAYS = 5
_SIZING_DAYS = 28
_BATTERY_HOURS = 2


class Scenario(NamedTuple):
    history: Series
    days: list[Series]
    """Consecutive, with no gaps, and straight after the history."""
    battery: BatterySettings
    evenings: Sequence[Evening] = ()
    """Of its car, if it has one."""
    has_tariff: bool = False
    """A night rate, and a price on each day's peak."""


def scenario_of(series: Series) -> Scenario:
    """The longest run of whole days, up to `MOST_DAYS`, that follows a whole day; the latest of equals."""
    whole = _whole_days(series)
    run: list[date] = []
    best: list[date] = []
    for day in whole:
        run = [*run, day][-MOST_DAYS:] if day - ONE_DAY in whole else []
        best = max(run, best, key=len)
    if not best:
        raise InputError(
            "The demo needs two whole days in a row, one to learn from and one to play, and the file has "
            "none. `forepeak backtest` can play a file with gaps."
        )
    peaks_kw = [np.abs(whole[day].load_kw).max() for day in whole if day < best[0]][-_SIZING_DAYS:]
    power_kw = float(f"{max(np.median(peaks_kw), 0.1):.2g}")
    return Scenario(
        history=series.between(series.start_s, whole[best[0]].start_s),
        days=[whole[day] for day in best],
        battery=BatterySettings(capacity_kwh=_BATTERY_HOURS * power_kw, power_kw=power_kw),
    )


def days_after(scenario: Scenario) -> Iterator[Series]:
    """Without end: its own days over again, on the dates that follow."""
    timeline = scenario.history.timeline
    day = timeline.day_of(scenario.days[-1].start_s)
    for model in cycle(scenario.days):
        day += ONE_DAY
        load = Series.blank(timeline, timeline.day_start(day), timeline.day_end(day))
        load.kwh[:] = np.resize(model.kwh, len(load))
        yield load


def _whole_days(series: Series) -> dict[date, Series]:
    timeline, measured, whole = series.timeline, usable(series), {}
    day = timeline.day_of(series.start_s)
    while timeline.day_end(day) <= series.end_s:
        part = measured.between(timeline.day_start(day), timeline.day_end(day))
        if not np.isnan(part.kwh).any():
            whole[day] = part
        day += ONE_DAY
    return whole
