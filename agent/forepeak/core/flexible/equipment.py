"""A site's settings, as the solver's needs and the aid that its battery can give them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery.equipment import Connection, Equipment
from forepeak.settings.flexible import FlexibleSettings
from forepeak.settings.site import SiteSettings
from forepeak.timeline import Timeline
from forepeak_solver.flexible.problem import Aid
from forepeak_solver.storage.battery import Battery, Floats

_NO_BATTERY = Battery(0.0, 0.0, 0.0)


@dataclass(frozen=True)
class FlexibleEquipment:
    connection: Connection
    battery: Battery
    loads: dict[str, FlexibleSettings]
    has_tariff: bool

    @classmethod
    def of(cls, settings: SiteSettings, timeline: Timeline) -> Self:
        battery = Equipment.of(settings, timeline).battery if settings.battery else _NO_BATTERY
        return cls(Connection.of(settings, timeline), battery, settings.flexible, settings.tariff is not None)

    @property
    def power_kw(self) -> float:
        return sum(load.power_kw for load in self.loads.values())

    @property
    def days_share_a_peak(self) -> bool:
        return self.connection.tariff.peak_period == "month" and self.connection.tariff.peak_days == 1

    def aid(self, charge_kwh: float) -> Aid:
        battery = self.battery
        usable_kwh = max(charge_kwh - battery.reserve_kwh, 0.0) * battery.efficiency
        return Aid(usable_kwh, battery.discharge_kw, battery.wear_price)


def open_hours(starts_s: NDArray[np.int64], steps: Timeline, from_s: float, until_s: float) -> Floats:
    """How much of each step lies between the two instants."""
    return np.maximum(np.minimum(starts_s + steps.slot_s, until_s) - np.maximum(starts_s, from_s), 0.0) / 3600
