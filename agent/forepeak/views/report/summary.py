"""A record as a few numbers, so that any number of meters can be compared in little memory."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from statistics import fmean

from forepeak.messages import Averages
from forepeak.settings.battery import BatterySettings
from forepeak.studies.overloads import LimitFigures, limit_figures
from forepeak.studies.worth import Worth, battery_worth
from forepeak.views.money import Money, money_of, stand_in_note, summed
from forepeak.views.report.findings import Findings, Peaks, mean_peaks
from forepeak.views.wording import counted


@dataclass(frozen=True)
class Summary:
    name: str
    method: str
    backtest: bool
    simulated: bool
    span: tuple[date, date] | None
    """The first and last scored days."""
    days: int
    caught_up_days: int
    averages: Averages | None
    last_week_error: float
    """Summed over the days: the weight of this record's skill."""
    battery: BatterySettings | None
    loads: tuple[str, ...]
    """The flexible ones."""
    means: str
    """What changed the peaks."""
    peak_period: str
    periods: int
    peaks: Peaks | None
    money: Money
    worth: Worth | None
    """Of the battery, in a year."""
    has_tariff: bool
    unpriced_days: int
    """Those of a backtest that claim no money, because their dynamic prices were missing."""
    has_price_feed: bool
    credits: tuple[str, ...]
    limits: LimitFigures | None
    flexible_kwh: float
    missed_kwh: float = 0.0
    """What the requests of a backtest lacked when they were due."""

    @property
    def provenance(self) -> str:
        return "Backtest" if self.backtest else "Live, battery assumed" if self.simulated else "Live"


def summary_of(found: Findings) -> Summary:
    record, scores, settings = found.record, found.scores, found.record.settings
    money = money_of(scores)
    return Summary(
        name=record.name,
        method=found.method,
        backtest=record.backtest,
        simulated=record.simulated,
        span=(scores[0].day, scores[-1].day) if scores else None,
        days=len(scores),
        caught_up_days=sum(score.caught_up for score in scores),
        averages=found.averages,
        last_week_error=sum(score.last_week_error or 0 for score in scores),
        battery=settings.battery,
        loads=tuple(settings.flexible),
        means=found.means,
        peak_period=found.peak_period,
        periods=len(found.period_peaks),
        peaks=mean_peaks(found.period_peaks),
        flexible_kwh=sum(score.flexible_kwh or 0.0 for score in scores),
        money=money,
        worth=battery_worth(record, scores),
        has_tariff=settings.tariff is not None,
        unpriced_days=sum(each.bill_without_battery is not None for each in record.scores.values())
        - money.billed_days,
        has_price_feed="prices" in settings.feeds,
        credits=tuple(settings.credits),
        limits=limit_figures(record),
    )


def pooled_average(group: Sequence[Summary], name: str) -> float | None:
    """One figure of `Averages`, over all the days of all."""
    return _weighted(
        (getattr(each.averages, name), each.last_week_error if name == "skill" else each.days)
        for each in group
        if each.averages
    )


def pooled_peaks(group: Sequence[Summary]) -> Peaks | None:
    """Its cut is of the summed peaks: in a mean of shares, one empty house could swamp the rest."""
    return mean_peaks([each.peaks for each in group if each.peaks])


def pooled_money(group: Sequence[Summary]) -> Money:
    return summed(each.money for each in group)


def money_caveats(group: Sequence[Summary]) -> list[str]:
    note = stand_in_note(pooled_money(group), has_price_feed=any(each.has_price_feed for each in group))
    caveats = [note] if note else []
    if pooled_money(group).days and (days := max(each.unpriced_days for each in group)):
        caveats.append(f"Dynamic prices were missing on {counted(days, 'day')}, which the money leaves out.")
    if any(each.money.days and each.peak_period == "month" and _has_part_months(each) for each in group):
        caveats.append("The saving counts a whole month's peak charge, even for part of a month.")
    return caveats


def _has_part_months(summary: Summary) -> bool:
    """Enough of them to matter."""
    return summary.money.days < 27 * summary.periods


def _weighted(pairs: Iterable[tuple[float | None, float]]) -> float | None:
    known = [(value, weight) for value, weight in pairs if value is not None and weight]
    return fmean(*zip(*known, strict=True)) if known else None
