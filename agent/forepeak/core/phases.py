"""A schedule as people think of it: a few stretches of the day, each with what happens in it and why."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import dropwhile, groupby, takewhile
from math import inf
from typing import NamedTuple

import numpy as np

from forepeak.core.battery.pricing import Floats
from forepeak.core.bounds.lowered_limits import grid_limits_kw
from forepeak.core.bounds.site_bounds import SiteBounds
from forepeak.messages import Action, Phase, Schedule
from forepeak.settings.site import SiteSettings
from forepeak.timeline import DAY_S, Timeline

_MOST_PHASES = 8
_LEAST_SHARE = 0.04  # of the capacity: a stretch that moves less is told as part of a neighbour
_RESTING_SHARE = 0.03  # what an hour counts for beside that, so that a long rest is told too
_NEAR_SHARE = 0.03  # this close to full or empty counts as that
_NEAR_LIMIT_SHARE = 0.5  # a home's fuse is mostly far above its load, and then explains nothing
_WIDE_SPREAD = 0.6  # of the mean price
_USES = ("cover", "shave", "sell")
_OVERRIDES = {
    "charge": "charge to {:.0f}%",
    "reserve": "keep at least {:.0f}%",
    "hold": "hold",
    "export": "export down to {:.0f}%",
    "pause": "paused, so this is its own doing",
}
_PARTS_OF_DAY = ((5, "night"), (11, "morning"), (14, "middle of the day"), (17, "afternoon"), (23, "evening"))


class _Run(NamedTuple):
    action: Action
    first: int
    end: int
    reason: str = ""
    """What the owner or the network has asked of that time."""

    @property
    def slots(self) -> slice:
        return slice(self.first, self.end)


def phases(schedule: Schedule, settings: SiteSettings, timeline: Timeline, bounds: SiteBounds) -> list[Phase]:
    """For the next 24 hours: the battery's, which leave no gap, then one for each load that will draw."""
    if schedule.load_kw is None or schedule.grid_kw is None:
        return []
    count = timeline.slots_per_day
    day = _Day(
        schedule,
        settings,
        timeline,
        bounds,
        np.array(schedule.load_kw[:count]),
        np.array(schedule.grid_kw[:count]),
    )
    return [*day.battery_phases(), *day.flexible_phases()]


@dataclass(frozen=True)
class _Day:
    schedule: Schedule
    settings: SiteSettings
    timeline: Timeline
    bounds: SiteBounds
    load_kw: Floats
    grid_kw: Floats

    def battery_phases(self) -> Iterator[Phase]:
        if (battery := self.settings.battery) is None:
            return
        near_kwh = _NEAR_SHARE * battery.capacity_kwh
        empty_kwh = battery.capacity_kwh * battery.reserve_percent / 100 + near_kwh
        actions = self._actions(empty_kwh, battery.capacity_kwh - near_kwh)
        runs = self._smoothed(actions, battery.capacity_kwh)
        for index, run in enumerate(runs):
            yield self._phase(run, self._kwh(run), self._words(run, runs[index + 1 :]) + run.reason)

    def flexible_phases(self) -> Iterator[Phase]:
        for name, plan in self.schedule.flexible.items():
            power_kw = np.array(plan.power_kw[: len(self.grid_kw)])
            if len(drawing := np.flatnonzero(power_kw > 0)):
                run = _Run("charge", int(drawing[0]), int(drawing[-1]) + 1)
                kwh = float(power_kw @ self._hours)
                words = f"Charge {_figure(kwh, 1)} kWh{self._at(run, self._paid(power_kw), power_kw)}"
                if plan.request.by is not None:
                    words += f", for {plan.request.by:%H:%M}"
                words += next(filter(None, map(self._limit_words, range(run.first, run.end))), "")
                yield self._phase(run, kwh, words, name)

    # What happens

    @cached_property
    def _hours(self) -> Floats:
        """Of each slot. Part of the first may have gone."""
        hours = np.full(len(self.grid_kw), self.timeline.slot_hours)
        hours[0] -= (self.schedule.issued.timestamp() - self.schedule.start.timestamp()) / 3600
        return hours.clip(0, self.timeline.slot_hours)

    def _actions(self, empty_kwh: float, full_kwh: float) -> list[Action]:
        least_kw = max(0.1 * float(np.abs(self.load_kw).mean()), 0.005)
        actions: list[Action] = []
        for slot, (load_kw, grid_kw) in enumerate(zip(self.load_kw, self.grid_kw, strict=True)):
            power_kw, charge_kwh = grid_kw - load_kw, self.schedule.soc_kwh[slot]
            cap_kw = self.schedule.grid_max_kw[slot]
            if power_kw > least_kw:
                actions.append("charge" if grid_kw > power_kw / 2 else "store")
            elif power_kw < -least_kw:
                is_capped = cap_kw is not None and least_kw < cap_kw < grid_kw + least_kw
                actions.append("sell" if grid_kw < power_kw / 2 else "shave" if is_capped else "cover")
            elif load_kw < 0:
                actions.append("full" if charge_kwh >= full_kwh else "export")
            else:
                actions.append("empty" if charge_kwh <= empty_kwh else "keep")
        return actions

    def _smoothed(self, actions: list[Action], capacity_kwh: float) -> list[_Run]:
        """The least run joins its lesser neighbour, until those that are left are few and all matter."""

        def weight(run: _Run) -> float:
            hours = (run.end - run.first) * self.timeline.slot_hours
            return self._kwh(run) / capacity_kwh + _RESTING_SHARE * hours

        reasons = [self._override_words(slot) + self._limit_words(slot) for slot in range(len(actions))]
        while True:
            runs = _runs(actions, reasons)
            neighbours = {
                run: [
                    other
                    for other in runs[max(at - 1, 0) : at + 2]
                    if other != run and other.reason == run.reason
                ]
                for at, run in enumerate(runs)
            }
            run = min(filter(neighbours.get, runs), key=weight, default=None)
            if run is None or (len(runs) <= _MOST_PHASES and weight(run) >= _LEAST_SHARE):
                return runs
            host = min(
                neighbours[run], key=lambda other: (_direction(other) * _direction(run) < 0, weight(other))
            )
            actions[run.slots] = [host.action] * (run.end - run.first)

    def _moved_kw(self, run: _Run) -> Floats:
        """The battery's power in the run's own direction."""
        return np.maximum(_direction(run) * (self.grid_kw - self.load_kw), 0.0)

    def _kwh(self, run: _Run) -> float:
        return float((self._moved_kw(run) * self._hours)[run.slots].sum())

    # And why

    def _words(self, run: _Run, later: list[_Run]) -> str:
        kwh, at = f"{_figure(self._kwh(run), 1)} kWh", self._priced(run)
        match run.action:
            case "charge":
                return f"Charge {kwh}{at}, {self._purpose(run, later)}"
            case "store":
                return f"Store {kwh} of solar, {self._purpose(run, later)}"
            case "cover":
                return f"Supply {kwh}{at and ', instead of buying'}{at}"
            case "shave":
                return f"Supply {kwh}, holding the grid to {self._cap(run)}"
            case "sell":
                return f"{'Sell' if at else 'Export'} {kwh}{at}"
            case "keep":
                return f"Keep the charge {self._purpose(run, later)}{at and ', and buy'}{at}"
            case "export":
                fills = any(other.action in ("store", "charge") for other in later[:2])
                return f"Let solar go to the grid{at}{', and fill up later' * fills}"
            case "full":
                return f"Full: solar goes to the grid{at}"
            case "empty":
                return f"Empty: the grid supplies the load{at}"

    def _override_words(self, slot: int) -> str:
        if (override := self.bounds.override_at(self._moment_s(slot))) is None:
            return ""
        return f" (your override: {_OVERRIDES[override.action].format(override.percent)})"

    def _limit_words(self, slot: int) -> str:
        bounds = [each for each in self.bounds.at(self._moment_s(slot)) if each.until_s < inf]
        limits_kw = dict(zip(("import", "export"), grid_limits_kw(bounds), strict=True))
        limits_kw["charging"] = min((each.high for each in bounds if each.target == "devices"), default=inf)
        lowered = [f"{name} limited to {_figure(kw, 1)} kW" for name, kw in limits_kw.items() if kw < inf]
        return f" ({', '.join(lowered)})" if lowered else ""

    def _moment_s(self, slot: int) -> float:
        return max(self._time(slot).timestamp(), self.schedule.issued.timestamp() + 1)

    def _purpose(self, run: _Run, later: list[_Run]) -> str:
        """The next use that pays best, if it pays more than this run's price; or else the peak."""
        start_s = self._moment_s(run.first)
        for bound in self.bounds.from_now(start_s):
            if bound.is_prepared and start_s < bound.from_s < start_s + DAY_S and self.settings.battery:
                percent = 100 * bound.low / self.settings.battery.capacity_kwh
                return f"to have {percent:.0f}% by {self.timeline.local(bound.from_s):%H:%M}"
        ahead = dropwhile(lambda other: _direction(other) >= 0, later)
        uses = [
            other for other in takewhile(lambda other: _direction(other) <= 0, ahead) if other.action in _USES
        ]
        now = self._price(run)
        paying = [use for use in uses if use.action != "shave" and round(self._price(use) - now, 2) > 0]
        if paying:
            use = max(paying, key=lambda use: self._kwh(use) * (self._price(use) - now))
            how = "to sell in" if use.action == "sell" else "for"
            return f"{how} the {self._part_of_day(use)}{self._priced(use)}"
        tariff, limit_kw = self.settings.tariff, self.settings.limits.import_kw
        is_near_limit = limit_kw is not None and self.load_kw.max() > _NEAR_LIMIT_SHARE * limit_kw
        if (tariff is None or tariff.charges_peaks or is_near_limit) and (cap := self._cap(run)):
            return f"to hold the grid to {cap}"
        return "for later"

    def _cap(self, run: _Run) -> str:
        caps_kw = [kw for kw in self.schedule.grid_max_kw[run.slots] if kw is not None and kw > 0]
        return f"{_figure(max(caps_kw), 1)} kW" if caps_kw else ""

    def _part_of_day(self, run: _Run) -> str:
        """In which half of the run's energy has been used."""
        used = np.cumsum(self._moved_kw(run)[run.slots])
        hour = self._time(run.first + int(np.searchsorted(used, used[-1] / 2))).hour
        return next((part for before, part in _PARTS_OF_DAY if hour < before), "night")

    # At what price

    def _prices(self, *, sold: bool) -> Floats:
        prices = self.schedule.export_price if sold else self.schedule.import_price
        return np.array(prices[: len(self.grid_kw)]) if prices else np.zeros(len(self.grid_kw))

    def _paid(self, power_kw: Floats) -> Floats:
        """For each kWh of a draw: the part that the sun gives costs what its export would have earned."""
        sunny = np.clip(power_kw - self.load_kw, 0.0, power_kw) / np.where(power_kw > 0, power_kw, 1.0)
        return sunny * self._prices(sold=True) + (1 - sunny) * self._prices(sold=False)

    def _terms(self, run: _Run) -> tuple[Floats, Floats]:
        """The prices that the run is about, and what to weigh them by."""
        sold = run.action in ("store", "sell", "export", "full")
        return self._prices(sold=sold), self._moved_kw(run) if _direction(run) else np.abs(self.load_kw)

    def _price(self, run: _Run) -> float:
        return _mean(run, *self._terms(run))

    def _priced(self, run: _Run) -> str:
        return self._at(run, *self._terms(run))

    def _at(self, run: _Run, prices: Floats, weights: Floats) -> str:
        """Such as " at 0.38"; nothing without a tariff."""
        if self.schedule.import_price is None:
            return ""
        sources = (self.schedule.price_source or [])[run.slots]
        mean, weights = _mean(run, prices, weights), weights[run.slots]
        low, high = np.sort(prices[run.slots][weights >= weights.max() / 4])[[0, -1]]
        # The mean of a night rate and a day rate is a price that nobody would recognise.
        shown = (low, high) if high - low > _WIDE_SPREAD * abs(mean) else (mean,)
        figures = " to ".join(dict.fromkeys(_figure(price, 2) for price in shown))
        return f" at {'about ' * ('estimated' in sources)}{figures}"

    def _time(self, slot: int) -> datetime:
        return self.timeline.local(self.schedule.start.timestamp() + slot * self.timeline.slot_s)

    def _phase(self, run: _Run, kwh: float, words: str, load: str | None = None) -> Phase:
        start, end = self._time(run.first), self._time(run.end)
        return Phase(start=start, end=end, load=load, action=run.action, kwh=round(kwh, 3), words=words)


def _runs(actions: list[Action], reasons: list[str]) -> list[_Run]:
    runs, first = [], 0
    for (action, reason), alike in groupby(zip(actions, reasons, strict=True)):
        runs.append(_Run(action, first, first := first + len(list(alike)), reason))
    return runs


def _direction(run: _Run) -> int:
    return 1 if run.action in ("charge", "store") else -1 if run.action in _USES else 0


def _mean(run: _Run, prices: Floats, weights: Floats) -> float:
    return float(np.average(prices[run.slots], weights=weights[run.slots] + 1e-9))


def _figure(value: float, decimals: int) -> str:
    return f"{value:z,.{decimals if abs(value) < 100 else 0}f}"
