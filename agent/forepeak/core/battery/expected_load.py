"""A site's load from now to the end of tomorrow, as the random process that plans are made against."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.core.forecasting import usable, wall_clock_days
from forepeak.history.series import Series
from forepeak.messages import Forecast
from forepeak.quality.solar_meter import believed_solar_kwh
from forepeak.timeline import ONE_DAY, Timeline
from forepeak_solver.storage.battery import Floats
from forepeak_solver.storage.fitting import Habits, learn_habits
from forepeak_solver.storage.loads import SCORES, LoadModel

_SOLAR_ERROR = 0.25  # the standard deviation of a solar forecast, as a share of it
_FEWEST_SOLAR_DAYS = 2
_SUNNY_DAYS = 14


class ExpectedLoad(NamedTuple):
    loads: LoadModel
    """With a row for each step from the present one."""
    level: float
    """At the start of that step."""
    past_kw: Floats
    """A row for each day that has begun, and a column for each step on the wall clock."""


@dataclass(frozen=True)
class LoadEvidence:
    """What is known of the coming load."""

    steps: Timeline
    now_s: float
    recorded: Series
    """Up to now."""
    forecasts: list[Forecast]
    solar_kw: Floats
    """The solar forecast for each slot of today and tomorrow; NaN where there is none."""

    @cached_property
    def history(self) -> Series:
        """Its usable slots."""
        return usable(self.recorded)

    @property
    def days(self) -> tuple[date, date]:
        today = self.steps.day_of(self.now_s)
        return today, today + ONE_DAY

    def expect(self) -> ExpectedLoad:
        past_kw = self._past_days(self.history)
        if np.isnan(past_kw).all():  # the meter has been silent for all of the recent history
            past_kw = self._on_the_clock(self.forecasts[0], np.array([self.forecasts[0].load_kw]))
        habits = learn_habits(past_kw)
        by_score_kw = np.vstack(
            [self._table(habits, day)[self.steps.clock_columns(day)] for day in self.days]
        )
        if np.nanmin(past_kw) >= 0:  # or plans would keep room for a surplus that this site never has
            by_score_kw = np.maximum(by_score_kw, 0.0)
        loads, level = habits.model(self._with_solar_forecast(by_score_kw), self._columns), habits.level
        # Judge today against the forecast, which may already hold what made it unusual.
        for step, column in enumerate(self._columns[: self._first]):
            level = loads.level_after(step, level, past_kw[-1, column])
        return ExpectedLoad(loads.since(self._first), level, past_kw)

    def sunshine_kw(self, past_kw: Floats) -> Floats:
        """What the panels may well give in each step ahead: as forecast, or else as on a recent bright day.

        Without a solar meter, only what was exported shows.
        """
        metered_kw = self._past_days(replace(self.history, kwh=believed_solar_kwh(self.history)))
        seen_kw = -past_kw if np.isnan(metered_kw).all() else metered_kw
        bright_kw = np.quantile(np.fmax(seen_kw[-_SUNNY_DAYS:], 0.0), 0.8, axis=0)[self._columns]
        forecast_kw = self._by_step(self.solar_kw)
        return np.where(np.isnan(forecast_kw), bright_kw, forecast_kw)[self._first :]

    def ahead(self, by_slot: Floats) -> Floats:
        """From a value for each slot of today and tomorrow, the mean of each step from the present one."""
        return self._by_step(by_slot)[..., self._first :]

    @property
    def _first(self) -> int:
        return int(self.now_s - self.steps.day_start(self.days[0])) // self.steps.slot_s

    @property
    def _columns(self) -> NDArray[np.intp]:
        return np.concatenate([self.steps.clock_columns(day) for day in self.days])

    def _past_days(self, series: Series) -> Floats:
        slots = series.timeline
        return self._by_step(wall_clock_days(series, slots.day_of(self.now_s - slots.slot_s) + ONE_DAY))

    def _by_step(self, by_slot: Floats) -> Floats:
        """Means along the last axis."""
        width = self.steps.slot_s // self.recorded.timeline.slot_s
        return by_slot.reshape(*by_slot.shape[:-1], by_slot.shape[-1] // width, width).mean(axis=-1)

    def _on_the_clock(self, forecast: Forecast, rows_kw: Floats) -> Floats:
        """Rows of a forecast's slots, as rows with a column for each step on the wall clock."""
        slots = self.recorded.timeline
        columns = np.maximum.accumulate(slots.clock_columns(forecast.day))
        places = np.searchsorted(columns, range(slots.slots_per_day))
        return self._by_step(rows_kw[:, np.minimum(places, rows_kw.shape[1] - 1)])

    def _table(self, habits: Habits, day: date) -> Floats:
        forecast = next((forecast for forecast in self.forecasts if forecast.day == day), None)
        if forecast is None:
            return habits.around(habits.usual_kw)
        rows_kw = np.array([forecast.mean_kw or forecast.load_kw, *(forecast.quantiles_kw or {}).values()])
        mean_kw, *quantiles_kw = self._on_the_clock(forecast, rows_kw)
        if not quantiles_kw:
            return habits.around(mean_kw)
        steadied_kw = mean_kw + self._steadying() * (np.array(quantiles_kw) - mean_kw)
        return habits.beyond(mean_kw, steadied_kw)

    def _steadying(self) -> float:
        """How much a step's mean varies from day to day, relative to its slots."""
        if self.steps == self.recorded.timeline:
            return 1.0
        changes_kw = np.nan_to_num(np.diff(wall_clock_days(self.history, self.days[0]), axis=0))
        return float(self._by_step(changes_kw).std() / changes_kw.std()) if changes_kw.any() else 1.0

    def _with_solar_forecast(self, by_score_kw: Floats) -> Floats:
        """Where there is a solar forecast, expect the site's own consumption less that forecast."""
        solar_kw = self._by_step(self.solar_kw)[:, None]
        if np.isnan(solar_kw).all():
            return by_score_kw
        used_kw = self._past_days(
            replace(self.history, kwh=self.history.kwh + believed_solar_kwh(self.history))
        )
        if np.count_nonzero(~np.isnan(used_kw)) < _FEWEST_SOLAR_DAYS * used_kw.shape[1]:
            return by_score_kw
        habits = learn_habits(used_kw)
        table_kw = habits.around(habits.usual_kw)[self._columns]
        median_kw = table_kw[:, SCORES == 0]
        # The two errors add like independent ones, but the dullest sky only takes all of the output away.
        spread_kw = np.sign(SCORES) * np.hypot(table_kw - median_kw, _SOLAR_ERROR * solar_kw * SCORES)
        net_kw = np.minimum(median_kw - solar_kw + spread_kw, table_kw)
        return np.where(np.isnan(solar_kw), by_score_kw, net_kw)
