"""Charts of single days."""

from datetime import date
from typing import NamedTuple

import numpy as np

from forepeak.core.forecasting import days_from
from forepeak.timeline import ONE_DAY, Timeline
from forepeak.views.plot import Plot, ticks_for
from forepeak.views.report.findings import Findings, Peaks
from forepeak.views.slot_plots import charge_plot, draw_forecast, forecast_ticks, price_unit
from forepeak.views.wording import amount, kilowatts, long_date, money
from forepeak_solver.matching import match

_PEAKS_MATCHED = 3


class Matching(NamedTuple):
    plot: Plot
    rows: list[tuple[str, str, str]]
    """For each peak: the load, the forecast that it was matched to, and the shift."""


def forecast_plots(found: Findings) -> list[Plot]:
    """The example days or, before any is scored, the newest readings with whatever forecast they have."""
    days = found.examples
    if not days and found.span:
        first, last = found.span
        days = dict.fromkeys((day for day in days_from(last - ONE_DAY, 2) if day >= first), "")
    return [forecast_plot(found, day, why) for day, why in days.items()]


def matchings(found: Findings) -> list[Matching]:
    days = [day for day in found.examples if can_be_matched(found, day)]
    return [matching(found, day, found.examples[day]) for day in days[:2]]


def can_be_matched(found: Findings, day: date) -> bool:
    """Nothing is matched across a gap, so only whole days are drawn."""
    return bool(found.measure.window and day in found.days and np.ptp(found.days[day].actual_kw) > 0)


def battery_plots(found: Findings, currency: str | None) -> list[list[Plot]]:
    """Two days, each as its grid power, prices and charge."""
    known = [peaks for peaks in found.daily_peaks if not np.isnan(found.slots(peaks.day).battery_kwh).all()]
    return [battery_figure(found, peaks, why, currency) for peaks, why in _battery_days(found, known).items()]


def battery_figure(found: Findings, peaks: Peaks, why: str, currency: str | None) -> list[Plot]:
    grid, *others = _battery_day(found, peaks.day, why, currency)
    score = found.record.scores[peaks.day]
    if score.money_saved is not None:
        grid.notes.append(f"saved {money(score.money_saved, currency)}")
    grid.notes.append(f"peak {amount(score.peak_without_battery_kw or 0)} → {kilowatts(peaks.with_kw)}")
    return [grid, *others]


def _battery_days(found: Findings, known: list[Peaks]) -> dict[Peaks, str]:
    """The median and the extreme: by forepeak's part where only energy is billed, and else by the peak."""
    if len(known) < 2:
        return dict.fromkeys(known, "")
    tariff = found.record.settings.tariff
    if tariff is not None and not tariff.charges_peaks:
        scores = found.record.scores
        *others, best = sorted(known, key=lambda peaks: scores[peaks.day].saved_over_self_consumption or 0)
        return {others[len(others) // 2]: "A typical day", best: "The plan's best day"}
    *others, highest = sorted(known, key=lambda peaks: peaks.without_kw)
    others.sort(key=lambda peaks: peaks.without_kw - peaks.with_kw)
    return {others[len(others) // 2]: "A typical day", highest: "The highest peak"}


def forecast_plot(found: Findings, day: date, why: str) -> Plot:
    slots, forecast = found.slots(day), found.record.forecasts.get(day)
    load_kw = (
        found.days[day].actual_kw if day in found.days else np.where(slots.estimated, np.nan, slots.load_kw)
    )
    plot = _day_plot(found, day, why, forecast_ticks(forecast, load_kw))
    if score := found.record.scores.get(day):
        plot.notes.append(f"adjusted error {kilowatts(score.adjusted_error)}")
    draw_forecast(plot, forecast, load_kw)
    return plot


def matching(found: Findings, day: date, why: str) -> Matching:
    timeline = found.timeline
    actual_kw, forecast_kw, _ = found.days[day]
    permutation = match(forecast_kw, actual_kw, window=found.measure.window, p=found.measure.p).permutation
    peaks = _peak_slots(actual_kw.tolist(), 120 // timeline.slot_minutes)
    partners = permutation[peaks].tolist()
    middles = (np.arange(len(actual_kw)) + 0.5) / len(actual_kw)

    plot = _day_plot(found, day, why, ticks_for(actual_kw, forecast_kw))
    plot.steps("forecast faint", forecast_kw)
    plot.steps("load faint", actual_kw)
    for peak, partner in zip(peaks, partners, strict=True):
        plot.line("link", middles[[peak, partner]], [actual_kw[peak], forecast_kw[partner]])
    plot.dots("forecast", middles[partners], forecast_kw[partners], "Its match")
    plot.dots("load", middles[peaks], actual_kw[peaks], "Peak of the load")

    starts_s = timeline.slot_starts(day)
    rows = [
        (
            f"{amount(actual_kw[peak])} at {timeline.local(starts_s[peak]):%H:%M}",
            f"{amount(forecast_kw[partner])} at {timeline.local(starts_s[partner]):%H:%M}",
            _verdict(actual_kw[peak], forecast_kw[partner], (partner - peak) * timeline.slot_minutes),
        )
        for peak, partner in zip(peaks, partners, strict=True)
    ]
    return Matching(plot, rows)


def _peak_slots(load_kw: list[float], apart: int) -> list[int]:
    """The highest slots that top their surroundings and the day's mean, in time order."""
    peaks: list[int] = []
    mean_kw = sum(load_kw) / len(load_kw)
    for slot in sorted(range(len(load_kw)), key=load_kw.__getitem__, reverse=True):
        tops = load_kw[slot] == max(load_kw[max(slot - apart, 0) : slot + apart + 1]) > mean_kw
        if tops and all(abs(slot - peak) > apart for peak in peaks):
            peaks.append(slot)
    return sorted(peaks[:_PEAKS_MATCHED])


def _verdict(peak_kw: float, forecast_kw: float, minutes: int) -> str:
    if peak_kw > 0 and forecast_kw < peak_kw / 2:
        return "missed"
    if forecast_kw > 2 * peak_kw > 0:
        return "too high"
    return f"{abs(minutes)} min {'early' if minutes < 0 else 'late'}" if minutes else "on time"


def _battery_day(found: Findings, day: date, why: str, currency: str | None) -> list[Plot]:
    slots = found.slots(day)
    without_kw = (slots.kwh + slots.excluded_kwh) / found.timeline.slot_hours
    with_kw = without_kw + np.nan_to_num(slots.battery_kwh) / found.timeline.slot_hours
    grid = _day_plot(found, day, why, ticks_for(without_kw, with_kw))
    grid.fill("without", 0.0, without_kw, "Without")
    grid.steps("battery", with_kw, "Grid with the battery")
    plots = [grid, charge_plot(found.record.settings.battery, grid.x_labels, slots.soc_kwh)]
    if (prices := found.import_price(day)) is not None and np.ptp(prices) > 0:
        plots.append(
            Plot("", price_unit(currency), grid.x_labels, ticks_for(prices, most_steps=2), is_low=True)
        )
        plots[-1].steps("price", prices)
    return plots


def _day_plot(found: Findings, day: date, why: str, y_ticks: list[float]) -> Plot:
    when = f"{day:%a} {long_date(day)}"
    return Plot(why or when, "kW", _hours(found.timeline, day), y_ticks, [when] if why else [])


def _hours(timeline: Timeline, day: date) -> list[tuple[float, str]]:
    """Placed by the wall clock, so they stay right on a day when it changes."""
    columns = timeline.clock_columns(day)
    places = {hour: np.searchsorted(columns, hour * 60 // timeline.slot_minutes) for hour in range(0, 25, 6)}
    return [(int(slot) / max(len(columns), 1), f"{hour:02}:00") for hour, slot in places.items()]
