"""The peaks that a site has already incurred."""

from datetime import date
from math import isnan, nan

import numpy as np

from forepeak.core.battery import pricing
from forepeak.core.battery.equipment import Connection
from forepeak.history.series import Series, Slot
from forepeak.settings.tariff import TariffSettings
from forepeak.timeline import ONE_DAY
from forepeak_solver.storage.battery import Floats

_OPEN_DAYS = 3  # whose slots are kept, so that a correction can lower a peak
_KEPT_DAYS = 40


class PeakLedger:
    def __init__(self, equipment: Connection) -> None:
        self._tariff, self._timeline = equipment.tariff, equipment.slots
        self._each_slot_counts = equipment.intervals == equipment.slots and not self._tariff.peak_hours
        self._charge = pricing.peak_charge(self._tariff)
        self._grid_kw: dict[date, Floats] = {}
        self._closed_kw: dict[date, float] = {}
        self.peaks_kw: dict[date, float] = {}

    def record(self, slot: Slot) -> None:
        """One whose `battery_kwh` is NaN is taken to have had no battery."""
        if slot.estimated:
            return
        timeline, start_s = self._timeline, slot.start_s
        battery_kwh, export_kwh = (0.0 if isnan(kwh) else kwh for kwh in (slot.battery_kwh, slot.export_kwh))
        grid_kw = (
            self.counted_kwh(slot.kwh + slot.excluded_kwh + battery_kwh, export_kwh) / timeline.slot_hours
        )
        day = timeline.day_of(start_s)
        if day not in self._grid_kw:
            self._forget_before(day)
            self._grid_kw[day] = np.full(len(timeline.slot_starts(day)), nan)
        slots_kw, index = self._grid_kw[day], (start_s - timeline.day_start(day)) // timeline.slot_s
        is_new, slots_kw[index] = isnan(slots_kw[index]), grid_kw
        if is_new and self._each_slot_counts:
            self.peaks_kw[day] = max(self.peaks_kw.get(day, 0.0), float(grid_kw))
        else:
            self._settle(day)

    def counted_kwh(self, net_kwh: float, export_kwh: float) -> float:
        """What counts towards a peak. Meters bill the import register, which export does not wind back."""
        return net_kwh if self._tariff.peak_netted else max(net_kwh + export_kwh, 0.0)

    def seed(self, series: Series) -> None:
        """Take these stored slots as the whole truth about the days that they have readings for."""
        if not len(series):
            return
        timeline = self._timeline
        day, last = timeline.day_of(series.start_s), timeline.day_of(series.end_s - 1)
        day = max(day, last - _KEPT_DAYS * ONE_DAY)
        while day <= last:
            grid_kw = measured_grid_kw(
                series.between(timeline.day_start(day), timeline.day_end(day)), self._tariff
            )
            if not np.isnan(grid_kw).all():
                self._closed_kw.pop(day, None)
                self._grid_kw[day] = grid_kw
                self._settle(day)
            day += ONE_DAY
        self._forget_before(last)

    def grid_kw(self, start_s: int) -> float | None:
        """Of one recent slot."""
        day = self._timeline.day_of(start_s)
        if day not in self._grid_kw:
            return None
        grid_kw = float(
            self._grid_kw[day][(start_s - self._timeline.day_start(day)) // self._timeline.slot_s]
        )
        return None if isnan(grid_kw) else grid_kw

    def earlier_kw(self, day: date) -> list[float]:
        """The peaks of the days before this one, in its period."""
        return self._earlier_kw(self.peaks_kw, day)

    def free_kw(self, day: date, yesterday_kw: float | None = None) -> float:
        """The peak that the day can reach at no further cost, if the day before ends on `yesterday_kw`."""
        peaks_kw = self.peaks_kw if yesterday_kw is None else self.peaks_kw | {day - ONE_DAY: yesterday_kw}
        return max(peaks_kw.get(day, 0.0), self._charge.free_peak_kw(self._earlier_kw(peaks_kw, day)))

    def free_grid_kw(self, now_s: float) -> float:
        """The grid power that makes the free peak at this time. Where none counts, that peak itself."""
        timeline = self._timeline
        free_kw = self.free_kw(timeline.day_of(now_s))
        if not self._tariff.peak_hours:
            return free_kw
        return free_kw / (
            float(pricing.peak_weights(self._tariff, timeline, [timeline.floor(now_s)])[0]) or 1.0
        )

    def billed_kw(self, day: date) -> float:
        """The period's peak so far."""
        today = [self.peaks_kw[day]] if day in self.peaks_kw else []
        return float(self._charge.billed_kw(self.earlier_kw(day) + today or [0.0]))

    def snapshot(self) -> dict[str, float]:
        return {day.isoformat(): round(peak_kw, 6) for day, peak_kw in self.peaks_kw.items()}

    def restore(self, snapshot: dict[str, float]) -> None:
        for text, peak_kw in snapshot.items():
            day = date.fromisoformat(text)
            if day not in self._grid_kw:
                self._closed_kw[day] = self.peaks_kw[day] = float(peak_kw)

    def _earlier_kw(self, peaks_kw: dict[date, float], day: date) -> list[float]:
        first = pricing.period_start(self._tariff, day)
        return [peak_kw for other, peak_kw in peaks_kw.items() if first <= other < day]

    def _settle(self, day: date) -> None:
        start_s = self._timeline.day_start(day)
        seen_kw = pricing.daily_peaks(self._tariff, self._timeline, start_s, self._grid_kw[day])
        self.peaks_kw[day] = max(seen_kw.get(day, 0.0), self._closed_kw.get(day, 0.0))

    def _forget_before(self, newest: date) -> None:
        for day in [day for day in self._grid_kw if (newest - day).days >= _OPEN_DAYS]:
            del self._grid_kw[day]
            self._closed_kw[day] = self.peaks_kw[day]
        for day in [day for day in self.peaks_kw if (newest - day).days > _KEPT_DAYS]:
            del self.peaks_kw[day], self._closed_kw[day]


def measured_grid_kw(series: Series, tariff: TariffSettings) -> Floats:
    """As `PeakLedger.counted_kwh` has it.

    NaN for an estimated slot: a peak wrongly taken as paid for would be matched for the whole period.
    """
    grid_kwh = series.kwh + series.excluded_kwh + np.nan_to_num(series.battery_kwh)
    if not tariff.peak_netted:
        grid_kwh = np.maximum(grid_kwh + np.nan_to_num(series.export_kwh), 0.0)
    return np.where(series.estimated, nan, grid_kwh / series.timeline.slot_hours)
