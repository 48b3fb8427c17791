"""The figures that the report states, worked out from one record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import groupby
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from forepeak.core.battery.pricing import peak_charge, slot_prices
from forepeak.core.forecasting import usable, wall_clock_days
from forepeak.core.scoring import average
from forepeak.history.record import Record
from forepeak.history.series import Series
from forepeak.messages import Averages, Score
from forepeak.studies.worth import settled_scores
from forepeak.timeline import Timeline
from forepeak.views.wording import listed
from forepeak_solver.forecasting.method import DayForecast
from forepeak_solver.forecasting.scores import score_day
from forepeak_solver.matching.costs import Floats
from forepeak_solver.measure import Measure

ENOUGH_DAYS = 14
"""With fewer scored days than this, luck can outweigh skill."""

_WATT_KW = 0.001

LAST_WEEK, YESTERDAY, WEEK_MEAN = "Same day last week", "Same as yesterday", "Mean of the last 7 days"


class Peaks(NamedTuple):
    """The peak import of a day, or of the month that starts on it, or the mean of several."""

    day: date
    without_kw: float
    with_kw: float
    plain_kw: float | None = None
    """In self-consumption."""

    @property
    def cut(self) -> float | None:
        """As a share. None where there was no import to cut."""
        return 1 - self.with_kw / self.without_kw if self.without_kw > 0 else None


class Contest(NamedTuple):
    """The mean biased errors of the forecast and of a simple rule, on the days that both cover."""

    rule: str
    days: int
    forecast_kw: float
    rule_kw: float

    @property
    def skill(self) -> float:
        return 1 - self.forecast_kw / self.rule_kw


class Day(NamedTuple):
    """A scored day whose forecast is at hand."""

    actual_kw: Floats
    forecast_kw: Floats
    rules_kw: dict[str, Floats]


@dataclass(frozen=True)
class Findings:
    record: Record

    @property
    def timeline(self) -> Timeline:
        return self.record.series.timeline

    @property
    def measure(self) -> Measure:
        return self.record.settings.error.measure(self.timeline.slot_minutes)

    @cached_property
    def scores(self) -> list[Score]:
        """Oldest first. Flexible loads that never drew are left out, rather than shown as saving nothing."""
        scores = settled_scores(self.record)
        if any(score.flexible_kwh or score.flexible_saved for score in scores):
            return scores
        untimed = dict.fromkeys(("flexible_kwh", "flexible_saved", "peak_at_once_kw"))
        return [score if score.flexible_kwh is None else score.model_copy(update=untimed) for score in scores]

    @property
    def method(self) -> str:
        """Stored scores outlast a change of method, so there may be several."""
        methods = dict.fromkeys(score.method for score in self.scores)
        return ", then ".join(methods) or self.record.settings.forecast.method

    @cached_property
    def averages(self) -> Averages | None:
        return average(self.scores) if self.scores else None

    @property
    def coverage(self) -> float | None:
        """None for under a week, since one odd day lies outside the band from morning to night."""
        return self.averages.coverage if self.averages and self.averages.days >= 7 else None

    @cached_property
    def daily_peaks(self) -> list[Peaks]:
        """Before the battery and the timing of flexible loads, and after both."""
        found = []
        for score in self.scores:
            stages = (score.peak_at_once_kw, score.peak_without_battery_kw, score.peak_with_battery_kw)
            if len(known_kw := [kw for kw in stages if kw is not None]) > 1:
                found.append(Peaks(score.day, known_kw[0], known_kw[-1], score.peak_self_consumption_kw))
        return found

    @property
    def means(self) -> str:
        """What changed those peaks."""
        battery = any(score.peak_with_battery_kw is not None for score in self.scores)
        timing = any(score.peak_at_once_kw is not None for score in self.scores)
        return listed(["the battery"] * battery + ["timed charging"] * timing)

    @property
    def days_lowered(self) -> int:
        return sum(peaks.with_kw < peaks.without_kw - _WATT_KW for peaks in self.daily_peaks)

    @property
    def days_raised(self) -> int:
        return sum(peaks.with_kw > peaks.without_kw + _WATT_KW for peaks in self.daily_peaks)

    @property
    def peak_period(self) -> str:
        """What the battery is paid to flatten: each `day` or each `month`."""
        tariff = self.record.settings.tariff
        return tariff.peak_period if tariff is not None and tariff.charges_peaks else "day"

    @cached_property
    def period_peaks(self) -> list[Peaks]:
        tariff = self.record.settings.tariff
        if tariff is None or self.peak_period == "day":
            return self.daily_peaks
        billed_kw, months = peak_charge(tariff).billed_kw, []
        for month, days in groupby(self.daily_peaks, lambda peaks: peaks.day.replace(day=1)):
            months.append(_combined(month, list(days), billed_kw))
        return months

    @property
    def weather_days(self) -> int:
        return sum(score.mean_rmse_without_weather_kw is not None for score in self.scores)

    @cached_property
    def days(self) -> dict[date, Day]:
        scored = [score.day for score in self.scores if score.day in self.record.forecasts]
        if not scored:
            return {}
        measured = usable(self.record.series)
        past_kw = wall_clock_days(self.record.series, scored[-1])
        days = {}
        for day in scored:
            actual_kw = self.slots(day, measured).load_kw
            if not np.isnan(actual_kw).all():
                week_kw = past_kw[: max(len(past_kw) - (scored[-1] - day).days, 0)][-7:]
                rules_kw = _rules(week_kw[:, self.timeline.clock_columns(day)], actual_kw)
                days[day] = Day(actual_kw, np.array(self.record.forecasts[day].load_kw), rules_kw)
        return days

    @cached_property
    def contests(self) -> list[Contest]:
        own_kw = {when: self._error(day, day.forecast_kw) for when, day in self.days.items()}
        found = []
        for rule in (LAST_WEEK, YESTERDAY, WEEK_MEAN):
            shared = {when: day for when, day in self.days.items() if rule in day.rules_kw}
            rule_kw = [self._error(day, day.rules_kw[rule]) for day in shared.values()]
            if any(rule_kw):
                found.append(
                    Contest(rule, len(shared), fmean(own_kw[when] for when in shared), fmean(rule_kw))
                )
        return found

    @cached_property
    def examples(self) -> dict[date, str]:
        """Days to draw, each with why it was picked. Fixed rules pick them, so that none flatters."""
        if not self.days:
            return {}
        by_error = sorted(self.days, key=lambda day: self.record.scores[day].biased_error)
        if len(by_error) <= 4:
            return dict.fromkeys(self.days, "")
        highest = max(self.days, key=lambda day: np.nanmax(self.days[day].actual_kw))
        picks = {by_error[len(by_error) // 2]: "A typical day"}
        picks.setdefault(highest, "The highest peak")
        worst = by_error[-1]
        picks[worst] = "The highest peak, and the worst miss" if worst == highest else "The worst miss"
        picks.setdefault(max(self.days), "The latest day")
        picks.setdefault(by_error[0], "The best day")
        return dict(list(picks.items())[:4])

    @property
    def span(self) -> tuple[date, date] | None:
        """The first and last days that have readings."""
        series = self.record.series
        starts_s = series.starts_s[~np.isnan(series.kwh)]
        if not len(starts_s):
            return None
        return self.timeline.day_of(starts_s[0]), self.timeline.day_of(starts_s[-1])

    def slots(self, day: date, series: Series | None = None) -> Series:
        whole = self.record.series if series is None else series
        return whole.between(self.timeline.day_start(day), self.timeline.day_end(day))

    def import_price(self, day: date) -> Floats | None:
        """As paid, or beyond the readings the tariff's own."""
        series, tariff, published = self.record.series, self.record.settings.tariff, self.record.import_price
        if tariff is None:
            return None
        starts_s = np.array(self.timeline.slot_starts(day))
        prices, _ = slot_prices(tariff, self.timeline, starts_s)
        if published is not None:
            known = np.isin(series.starts_s, starts_s) & ~np.isnan(published)
            prices[np.isin(starts_s, series.starts_s[known])] = published[known]
        return prices

    def _error(self, day: Day, profile_kw: Floats) -> float:
        return score_day(day.actual_kw, DayForecast(profile_kw), self.measure).biased_error


def mean_peaks(peaks: Sequence[Peaks]) -> Peaks | None:
    return _combined(peaks[0].day, peaks, fmean) if peaks else None


def _combined(day: date, peaks: Sequence[Peaks], combine: Callable[[Any], Any]) -> Peaks:
    _, without_kw, with_kw, plain_kw = zip(*peaks, strict=True)
    plain = None if None in plain_kw else float(combine(plain_kw))
    return Peaks(day, float(combine(without_kw)), float(combine(with_kw)), plain)


def _rules(week_kw: Floats, actual_kw: Floats) -> dict[str, Floats]:
    """Those that have a value for every slot that is scored. `week_kw` has up to seven days before it."""
    profiles = {YESTERDAY: week_kw[-1]} if len(week_kw) else {}
    if len(week_kw) == 7:
        counts = (~np.isnan(week_kw)).sum(axis=0)
        profiles |= {
            LAST_WEEK: week_kw[0],
            WEEK_MEAN: np.nansum(week_kw, axis=0) / np.where(counts, counts, np.nan),
        }
    scored = ~np.isnan(actual_kw)
    return {rule: kw for rule, kw in profiles.items() if not np.isnan(kw[scored]).any()}
