"""The battery, the grid connection, and the rule that a command gives them.

Power is on the AC side and positive when charging, so `grid = load + battery`.
"""

from math import inf
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Amount = TypeVar("Amount", float, Floats)


class Battery(NamedTuple):
    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    efficiency: float = 1.0
    """One way."""
    reserve_kwh: float = 0.0
    wear_price: float = 0.0
    """Per kWh delivered."""
    charge_from_grid: bool = True
    export_to_grid: bool = True
    standby_kw: float = 0.0
    """Lost from the charge, whatever the battery does."""
    inverter_kw: float = inf
    """Shared with the panels."""

    def beside(self, solar_kw: float) -> "Battery":
        """The battery as it can run while the panels give this much through the same inverter."""
        if self.inverter_kw == inf:
            return self
        return self._replace(
            charge_kw=min(self.charge_kw, self.inverter_kw + solar_kw),
            discharge_kw=min(self.discharge_kw, max(self.inverter_kw - solar_kw, 0.0)),
        )

    def deliverable(self, wanted_kw: Amount, charge_kwh: float | Amount, hours: float) -> Amount:
        """The nearest power that can be kept up for so long. Below the reserve it never discharges."""
        # Python's own are several times quicker on a single number.
        least: Any
        most: Any
        least, most = (np.minimum, np.maximum) if isinstance(charge_kwh, np.ndarray) else (min, max)
        above_reserve_kwh = most(charge_kwh - self.reserve_kwh, 0.0)
        room_kwh = most(self.capacity_kwh - charge_kwh, 0.0)
        lowest_kw = -least(above_reserve_kwh * (self.efficiency / hours), self.discharge_kw)
        highest_kw = least(room_kwh / (self.efficiency * hours), self.charge_kw)
        return _between(wanted_kw, lowest_kw, highest_kw)

    def stored_kwh(self, energy_kwh: Amount) -> Amount:
        """The change in charge when this much flows in, or out."""
        least: Any = min if isinstance(energy_kwh, float) else np.minimum
        return least(energy_kwh * self.efficiency, energy_kwh / self.efficiency)

    def after(self, charge_kwh: float, power_kw: float, hours: float) -> float:
        """The charge after running at a deliverable power for so long."""
        stored_kw = min(power_kw * self.efficiency, power_kw / self.efficiency)
        return self.within(charge_kwh + (stored_kw - self.standby_kw) * hours)

    def gains_by_buying(self, cheap_price: float, dear_price: float) -> bool:
        """Whether charging from the grid at one price, for use at the other, repays the losses and wear."""
        return self.charge_from_grid and (dear_price - self.wear_price) * self.efficiency**2 > cheap_price

    def within(self, charge_kwh: float) -> float:
        return min(max(charge_kwh, 0.0), self.capacity_kwh)

    def permitted(self, wanted_kw: Floats, load_kw: Floats) -> Floats:
        """The nearest power that the switches allow."""
        if not self.charge_from_grid:
            wanted_kw = np.minimum(wanted_kw, np.maximum(-load_kw, 0.0))
        if not self.export_to_grid:
            wanted_kw = np.maximum(wanted_kw, np.minimum(-load_kw, 0.0))
        return wanted_kw


class Limits(NamedTuple):
    import_kw: float = inf
    export_kw: float = inf

    def excess_kw(self, grid_kw: Amount) -> Amount:
        return np.maximum(np.maximum(grid_kw - self.import_kw, -self.export_kw - grid_kw), 0.0)


class Rule(NamedTuple):
    """Run at `battery_kw`, departing from that as far as needed to keep the grid within its bounds."""

    battery_kw: float = 0.0
    grid_min_kw: float = -inf
    grid_max_kw: float = inf

    def wanted_kw(self, load_kw: Amount) -> Amount:
        return _between(self.grid_min_kw - load_kw, self.battery_kw, self.grid_max_kw - load_kw)


def _between(value: Amount, low: float | Amount, high: float | Amount) -> Any:
    """Raised to `low`, and then lowered to `high`."""
    if isinstance(value, float) and isinstance(low, float):
        return min(max(value, low), high)
    return np.minimum(np.maximum(value, low), high)
