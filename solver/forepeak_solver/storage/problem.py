"""What the planner is asked: the steps ahead, their prices, and what each day's peak will cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.storage.battery import Amount, Battery, Floats, Limits
from forepeak_solver.storage.loads import LoadModel

# Energy beyond a hard limit costs this many times the most that it could ever save.
_LIMIT_WEIGHT = 100.0
# Cycling costs at least this share of the energy's worth, so that it is never done for nothing.
_LEAST_WEAR = 2e-3
# Two more shares settle ties. This one is under the least wear, or it would pay to cycle.
_PLAINNESS = 1.5e-3
_READINESS = 5e-4  # each hour
_WITHIN_REACH = 1.25  # of the highest load that is foreseen: a limit beyond that needs no charge kept for it
# For each kWh and hour that a charge is outside its bounds: so many times the worth of a kWh, and of a kW.
_STRAY_KWH, _STRAY_KW = 8.0, 2.0


class Draw(NamedTuple):
    """Flexible loads take `power_kw`, but less as needed to keep the site's load under `load_max_kw`."""

    power_kw: Floats | float
    load_max_kw: Floats | float

    def added_to(self, load_kw: Amount) -> Amount:
        return cast(Amount, np.maximum(np.minimum(load_kw + self.power_kw, self.load_max_kw), load_kw))


class Restrictions(NamedTuple):
    """What holds in each step, beside the battery's and the connection's own limits."""

    import_kw: Floats
    export_kw: Floats
    charge_kw: Floats
    may_discharge: NDArray[np.bool_]
    may_trade: NDArray[np.bool_]
    """Whether it may charge from the grid, and sell."""
    floor_kwh: Floats
    """At the step's end, as is the next."""
    ceiling_kwh: Floats


@dataclass(frozen=True)
class Problem:
    battery: Battery
    limits: Limits
    loads: LoadModel
    step_hours: float
    import_price: Floats
    """For each step, as are the next three."""
    export_price: Floats
    peak_weights: Floats
    """The share of the step's grid power that counts as a peak."""
    day: NDArray[np.intp]
    """From 0. Each day has a peak of its own."""
    peaks_kw: Sequence[Floats]
    """A rising row of peaks for each day. The first is free: the day starts from it."""
    peak_costs: Sequence[Floats]
    """What it costs to end the day on each of them. A single peak means that peaks are not charged."""
    solar_kw: Floats | None = None
    """For each step, what the panels send through an inverter that the battery shares."""
    draw: Draw | None = None
    """For each step."""
    readiness: Floats | None = None
    """A row for each step: what the charge earns by being there at its end, from empty to full."""
    restrictions: Restrictions | None = None

    def battery_in(self, step: int) -> Battery:
        battery = self.battery if self.solar_kw is None else self.battery.beside(float(self.solar_kw[step]))
        if (then := self.restrictions) is None:
            return battery
        return battery._replace(
            charge_kw=min(battery.charge_kw, float(then.charge_kw[step])),
            discharge_kw=battery.discharge_kw * bool(then.may_discharge[step]),
            charge_from_grid=battery.charge_from_grid and bool(then.may_trade[step]),
            export_to_grid=battery.export_to_grid and bool(then.may_trade[step]),
        )

    def limits_in(self, step: int) -> Limits:
        if (then := self.restrictions) is None:
            return self.limits
        return Limits(*map(min, self.limits, (float(then.import_kw[step]), float(then.export_kw[step]))))

    def stray_costs(self, steps: NDArray[np.intp], charges_kwh: Floats) -> Floats | float:
        """A row for each step: what it costs to end it on each charge, for the floor and the ceiling."""
        if (then := self.restrictions) is None:
            return 0.0
        under_kwh, over_kwh = (
            then.floor_kwh[steps, None] - charges_kwh,
            charges_kwh - then.ceiling_kwh[steps, None],
        )
        price = self.step_hours * (_STRAY_KWH * self.worth + _STRAY_KW * self.peak_price)
        return price * np.maximum(np.maximum(under_kwh, over_kwh), 0.0)

    def served_kw(self, step: int | NDArray[np.intp], load_kw: Amount) -> Amount:
        """The load with the step's draw, which is what the battery meets."""
        if self.draw is None:
            return load_kw
        return Draw(*(np.asarray(values)[step] for values in self.draw)).added_to(load_kw)

    @cached_property
    def peak_price(self) -> float:
        """The steepest cost of a kW of peak."""
        days = zip(self.peak_costs, self.peaks_kw, strict=True)
        return max(float((np.diff(costs) / np.diff(peaks_kw)).max(initial=0.0)) for costs, peaks_kw in days)

    @cached_property
    def last_peak_prices(self) -> list[float]:
        """For each day, the cost of a kW between its two highest peaks."""
        days = zip(self.peak_costs, self.peaks_kw, strict=True)
        return [float((np.diff(costs[-2:]) / np.diff(peaks_kw[-2:])).sum()) for costs, peaks_kw in days]

    @cached_property
    def energy_price(self) -> float:
        """The largest price of a kWh."""
        prices = np.abs([self.import_price, self.export_price])
        return max(float(prices.max()), self.battery.wear_price)

    @cached_property
    def worth(self) -> float:
        """What a kWh is commonly worth: its price, or else a day's share of a peak. It is never zero."""
        return self.energy_price or self.peak_price / 24 or 1.0

    @cached_property
    def wear_price(self) -> float:
        return max(self.battery.wear_price, _LEAST_WEAR * self.worth)

    @cached_property
    def plain_price(self) -> float:
        """Unless more than this is at stake for a kWh, charge is used and a surplus is stored at once."""
        return _PLAINNESS * self.energy_price

    @cached_property
    def ready_price(self) -> Floats:
        """For each step, what a kWh in hand earns in an hour, so that charging is not put off for nothing."""
        cheapest = self.import_price.min()
        highest_kw = self.served_kw(np.arange(len(self.day)), self.loads.by_score_kw[:, -1]).max()
        guards = not self.energy_price or _WITHIN_REACH * highest_kw > self.limits.import_kw
        buys = self.battery.gains_by_buying(cheapest, max(self.import_price.max(), self.export_price.max()))
        return _READINESS * self.worth * (guards | (buys & (self.import_price == cheapest)))

    @cached_property
    def limit_price(self) -> float:
        return _LIMIT_WEIGHT * (self.worth + self.peak_price / self.step_hours)
