"""How far a record passed its site's limits, and how well that was foreseen."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery.equipment import Connection
from forepeak.core.forecasting import usable, without_left_out
from forepeak.core.limits import has_limits
from forepeak.history.record import Record
from forepeak.messages import Forecast
from forepeak.settings.battery import BatterySettings
from forepeak.settings.limits import LimitSettings
from forepeak.studies.sizing import WATT_KW, SizeStep, size_steps

CHANCE_EDGES = (0.0, 0.1, 0.3, 0.7, 0.9, 1.0)

_LEAST_COVERED = 0.8

Floats = NDArray[np.float64]


class Overload(NamedTuple):
    hours: float
    kwh: float
    """Beyond the limit."""
    worst_kw: float
    """Beyond the limit."""
    worst_time: datetime | None
    days: int


class Band(NamedTuple):
    """The days whose chance lay between two of `CHANCE_EDGES`."""

    days: int
    expected: float
    """The sum of their chances."""
    passed: int


class Verdict(NamedTuple):
    """One day's forecast, and whether a limit was passed: None if the gaps leave that open."""

    forecast: Forecast
    passed: bool | None
    passed_with_battery: bool | None


@dataclass(frozen=True)
class LimitFigures:
    limits: LimitSettings
    days: int
    before: Overload
    after: Overload | None
    """With the battery, if there is one."""
    sizes: list[SizeStep]
    proven: BatterySettings | None
    """The least with which forepeak held them on the hardest days, where that was tried."""
    bands: list[Band]
    bands_with_battery: list[Band]

    @property
    def least(self) -> BatterySettings | None:
        """The least that can hold the limits. None if no battery is needed, or none can."""
        return self.sizes[0].battery if self.sizes else None


class Excesses:
    """The power beyond the limits in each slot, from the first forecast on.

    Doubtful readings, and days that are left out, are gaps.
    """

    def __init__(self, record: Record) -> None:
        series, timeline = record.series, record.series.timeline
        start_s = timeline.day_start(min(record.forecasts)) if record.forecasts else series.start_s
        self.series = without_left_out(usable(series), record.settings).between(start_s, series.end_s)
        self._record, limits = record, Connection.of(record.settings, timeline).limits
        self.load_kw = (self.series.kwh + self.series.excluded_kwh) / timeline.slot_hours
        self.grid_kw = self.load_kw + np.nan_to_num(self.series.battery_kwh) / timeline.slot_hours
        self.before_kw, self.after_kw = limits.excess_kw(self.load_kw), limits.excess_kw(self.grid_kw)

    def verdicts(self) -> Iterator[Verdict]:
        """On the forecasts that were made a day ahead, where the record has kept those."""
        for day, forecast in sorted((self._record.tomorrows or self._record.forecasts).items()):
            after = self.passed(self.after_kw, day) if self._record.settings.battery else None
            yield Verdict(forecast, self.passed(self.before_kw, day), after)

    def overload(self, excess_kw: Floats) -> Overload:
        timeline, over = self.series.timeline, np.flatnonzero(excess_kw > WATT_KW)
        if not len(over):
            return Overload(0.0, 0.0, 0.0, None, 0)
        starts_s, over_kw = self.series.starts_s[over].tolist(), excess_kw[over]
        return Overload(
            hours=len(over) * timeline.slot_hours,
            kwh=float(over_kw.sum()) * timeline.slot_hours,
            worst_kw=float(over_kw.max()),
            worst_time=timeline.local(starts_s[over_kw.argmax()]),
            days=len(set(map(timeline.day_of, starts_s))),
        )

    def on(self, day: date, powers_kw: Floats) -> Floats:
        """A day's part of one of the arrays."""
        timeline = self.series.timeline
        return replace(self.series, kwh=powers_kw).between(timeline.day_start(day), timeline.day_end(day)).kwh

    def passed(self, excess_kw: Floats, day: date) -> bool | None:
        day_kw = self.on(day, excess_kw)
        if (day_kw > WATT_KW).any():
            return True
        is_known = np.count_nonzero(~np.isnan(day_kw)) >= _LEAST_COVERED * len(day_kw)
        return False if is_known else None


def limit_figures(record: Record) -> LimitFigures | None:
    """None without a limit, or without a reading."""
    if not has_limits(record.settings):
        return None
    found, timeline = Excesses(record), record.series.timeline
    if not (slots := np.count_nonzero(~np.isnan(found.load_kw))):
        return None
    before, verdicts = found.overload(found.before_kw), list(found.verdicts())
    has_run = record.settings.battery is not None and not np.isnan(found.series.battery_kwh).all()
    return LimitFigures(
        limits=record.settings.limits,
        days=max(1, round(slots / timeline.slots_per_day)),
        before=before,
        after=found.overload(found.after_kw) if has_run else None,
        sizes=size_steps(record.settings, found.series, found.load_kw),
        proven=record.proven_battery,
        bands=bands_of((each.forecast.limit_chance, each.passed) for each in verdicts),
        bands_with_battery=bands_of(
            (each.forecast.limit_chance_with_battery, each.passed_with_battery) for each in verdicts
        ),
    )


def pooled_bands(groups: Iterable[Sequence[Band]]) -> list[Band]:
    return [Band(*map(sum, zip(*same, strict=True))) for same in zip(*groups, strict=True)]


def bands_of(pairs: Iterable[tuple[float | None, bool | None]]) -> list[Band]:
    known = np.array([pair for pair in pairs if None not in pair], dtype=np.float64).reshape(-1, 2)
    places = np.digitize(known[:, 0], CHANCE_EDGES[1:-1])
    groups = (known[places == place] for place in range(len(CHANCE_EDGES) - 1))
    return [Band(len(days), float(days[:, 0].sum()), int(days[:, 1].sum())) for days in groups]
