"""What the battery says of its charge and power, kept until the control loop asks."""

from collections import deque
from math import inf

from forepeak.live import BatteryReport
from forepeak.meters.slots.balance import Balance

_UNCHANGED_REPORT_S = 5


class BatteryReports:
    def __init__(self, balance: Balance) -> None:
        self._balance, self._source = balance, balance.battery
        self._reports: deque[BatteryReport] = deque(maxlen=16)
        self._reported_s = -inf
        self._charge: tuple[float, float] | None = None

    def power_kw(self, time_s: float) -> float | None:
        """On the AC side."""
        source = self._source
        if source is None or not any(meter.sampler.power for meter in source.meters.values()):
            return None  # a rate from its counters is too coarse and too late to steer by
        power_kw = source.power_kw(time_s)
        return None if power_kw is None else self._balance.on_ac_side(power_kw)

    def note(self, time_s: float, *, has_power: bool) -> None:
        """After a reading of the battery's has been booked."""
        charge = self._source.charge if self._source else None
        is_new = charge is not None and (charge.time_s, charge.percent) != self._charge
        self._charge = charge[:2] if charge else None
        power_kw = self.power_kw(time_s) if has_power else None
        self._add(time_s, charge.percent if charge and is_new else None, power_kw)

    def take(self, now_s: float) -> list[BatteryReport]:
        """One that reports on change repeats itself here."""
        source = self._source
        if source is not None and source.decoder.on_change and now_s - self._reported_s > _UNCHANGED_REPORT_S:
            self._add(now_s, None, self.power_kw(now_s))
        reports = list(self._reports)
        self._reports.clear()
        return reports

    def _add(self, time_s: float, soc_percent: float | None, power_kw: float | None) -> None:
        if power_kw is not None:
            self._reported_s = time_s
        if power_kw is not None or soc_percent is not None:
            self._reports.append(BatteryReport(time_s, soc_percent, power_kw))
