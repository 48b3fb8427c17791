"""What a site pays and is paid in each slot."""

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery.pricing import Floats, slot_prices
from forepeak.history.archive import Archive
from forepeak.settings.tariff import TariffSettings
from forepeak.signals import PRICES
from forepeak.timeline import Timeline


class Prices:
    """A tariff's prices: dynamic where the history holds them, and fixed elsewhere."""

    def __init__(self, tariff: TariffSettings | None, timeline: Timeline, archive: Archive) -> None:
        self._tariff, self._timeline, self._archive = tariff, timeline, archive

    def at(self, starts_s: NDArray[np.int64]) -> tuple[Floats, Floats]:
        """For consecutive slots. Without a tariff, energy is free."""
        fixed = slot_prices(self._tariff or TariffSettings(), self._timeline, starts_s)
        if self._tariff is not None and len(starts_s):
            for prices, name in zip(fixed, PRICES, strict=True):
                dynamic = self._dynamic(name, int(starts_s[0]), len(starts_s))
                np.copyto(prices, dynamic, where=~np.isnan(dynamic))
        return fixed

    def covers(self, time_s: float) -> bool:
        return not np.isnan([self._dynamic(name, self._timeline.floor(time_s), 1) for name in PRICES]).all()

    def _dynamic(self, name: str, start_s: int, count: int) -> Floats:
        return self._archive.read_signal(name, start_s, start_s + count * self._timeline.slot_s)
