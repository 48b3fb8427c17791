"""From a source's price to the user's own."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from forepeak.settings.feeds import FormulaSettings
from forepeak.settings.tariff import clock_minutes
from forepeak.signals import Period


def priced(periods: list[Period], formula: FormulaSettings, zone: ZoneInfo) -> list[Period]:
    taxed = 1 + formula.tax_percent / 100
    return [
        Period(start_s, end_s, (period.value * formula.factor + formula.fee + grid_fee) * taxed)
        for period in periods
        for start_s, end_s, grid_fee in _grid_fees(period, formula, zone)
    ]


def _grid_fees(period: Period, formula: FormulaSettings, zone: ZoneInfo) -> Iterator[Period]:
    """The period in pieces, cut wherever the fee or the clocks may change."""
    if not formula.grid_fees:
        yield period._replace(value=0.0)
        return
    cuts = {60, *(clock_minutes(clock) % 60 for fee in formula.grid_fees for clock in (fee.start, fee.end))}
    start_s = period.start_s
    while start_s < period.end_s:
        moment = datetime.fromtimestamp(start_s // 60 * 60, zone)
        minutes = min(cut for cut in cuts if cut > moment.minute) - moment.minute
        end_s = min(moment.timestamp() + 60 * minutes, period.end_s)
        fees = [hours.fee for hours in formula.grid_fees if hours.hold_at(moment)]
        yield Period(start_s, end_s, fees[-1] if fees else 0.0)
        start_s = end_s
