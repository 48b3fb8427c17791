"""The plan and the forecasts as charts, each with the values that a touch shows."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from math import isnan
from typing import NamedTuple

import numpy as np

from forepeak.messages import Forecast, Phase, Schedule
from forepeak.page.site import ShownSite
from forepeak.views.bounds import risk_words
from forepeak.views.plan import plan_notes, slots_in_a_day
from forepeak.views.plot import Plot
from forepeak.views.slot_plots import (
    charge_plot,
    clock_labels,
    draw_forecast,
    forecast_ticks,
    power_plot,
    price_plot,
    slot_edges,
)
from forepeak.views.status.screen import forecast_words
from forepeak.views.wording import amount, kilowatts, percent, short_date

_NEAR_LIMIT = 0.6  # a limit that is further off would only flatten the chart
_LEAST_TOP_KW = 1.0


class Values(NamedTuple):
    name: str
    style: str
    texts: list[str]
    """One for each slot."""


class Chart(NamedTuple):
    """Plots that stand over one another, on one time axis."""

    title: str
    plots: list[Plot]
    times: list[str]
    values: list[Values]
    notes: list[str]
    first_shown: int = 0
    phases: Sequence[tuple[Phase, float, float]] = ()
    """Each with its left edge and its width, as shares."""


def plan_chart(site: ShownSite) -> Chart | None:
    schedule = site.state.schedule
    if schedule is None or schedule.load_kw is None or schedule.grid_kw is None:
        return None
    count = slots_in_a_day(schedule)
    edges = slot_edges(site.timeline, schedule, count)
    labels = clock_labels(edges)
    power = power_plot(schedule, labels, _near_limits_kw(site, schedule.load_kw + schedule.grid_kw))
    plots = [*filter(None, [price_plot(schedule, labels, site.currency)]), power]
    if schedule.has_battery:
        plots.append(charge_plot(site.settings.battery, labels, np.array(schedule.soc_kwh[:count])))
    notes = list(plan_notes(schedule, site.currency))
    if schedule.limit_chance is not None:
        notes.append(f"The chance of passing a limit is {percent(schedule.limit_chance)}.")
    if site.settings.tariff is None or site.settings.tariff.charges_peaks:
        notes.append(f"The peak so far in this period is {kilowatts(schedule.period_peak_kw)}.")
    title = "The next 24 hours" if site.current_schedule else f"The last plan, of {_when(schedule.start)}"
    values = [each._replace(texts=each.texts[:count]) for each in _plan_values(site, schedule)]
    return Chart(title, plots, _times(edges), values, notes, phases=_placed(schedule.phases, edges))


def forecast_charts(site: ShownSite) -> list[Chart]:
    """Before the first forecast, the readings alone."""
    state = site.state
    if state.forecast is not None:
        later = [state.tomorrow] if state.tomorrow and state.tomorrow.day > state.forecast.day else []
        return [
            _day_chart(site, state.forecast, state.load_so_far_kw),
            *(_day_chart(site, forecast, []) for forecast in later),
        ]
    if state.today is None or all(kw is None for kw in state.today.load_kw):
        return []
    return [_day_chart(site, None, state.today.load_kw)]


def _day_chart(site: ShownSite, forecast: Forecast | None, so_far_kw: list[float | None]) -> Chart:
    message = forecast or site.state.today
    assert message is not None
    count = len(forecast.load_kw if forecast else site.timeline.slot_starts(message.day))
    edges = slot_edges(site.timeline, message, count)
    load_kw = np.array([*so_far_kw, *[None] * count][:count], dtype=float)
    limits_kw = _near_limits_kw(site, [*(forecast.load_kw if forecast else []), *filter(None, so_far_kw)])
    # The first few readings alone would give an axis of hundredths.
    ticks = forecast_ticks(forecast, load_kw, limits_kw if forecast else [*limits_kw, _LEAST_TOP_KW])
    plot = Plot("", "kW", clock_labels(edges), ticks)
    draw_forecast(plot, forecast, load_kw)
    plot.levels("loss dashed", limits_kw, "Limit")
    values, notes = [Values("Load", "load", _texts(load_kw.tolist()))] * bool(so_far_kw), []
    if forecast is not None:
        values.append(Values("Forecast", "forecast", _texts(forecast.load_kw)))
        if quantiles := forecast.quantiles_kw:
            band = zip(quantiles["0.05"], quantiles["0.95"], strict=True)
            values.append(Values("90% band", "forecast", [f"{amount(a)} to {amount(b)}" for a, b in band]))
        notes = [forecast_words(forecast).plain, *filter(None, [risk_words(forecast)])]
        notes = [f"{note[0].upper()}{note[1:]}." for note in notes]
    names = {0: "Today", 1: "Tomorrow"}
    title = names.get((message.day - site.now.date()).days, f"{message.day:%a} {short_date(message.day)}")
    shown = (
        min(len(so_far_kw), count) - 1 if so_far_kw else int(np.argmax(forecast.load_kw if forecast else 0))
    )
    return Chart(title, [plot], _times(edges), values, notes, shown)


def _plan_values(site: ShownSite, schedule: Schedule) -> Iterator[Values]:
    def price(value: float) -> str:
        return f"{value:z,.3f}"

    if schedule.import_price and schedule.export_price:
        yield Values("Buying", "price", _texts(schedule.import_price, price))
        yield Values("Selling", "rule", _texts(schedule.export_price, price))
    load_kw, grid_kw = schedule.load_kw or [], schedule.grid_kw or []
    yield Values("Load in all" if schedule.flexible else "Load", "rule", _texts(load_kw))
    for name, plan in schedule.flexible.items():
        yield Values(name[:1].upper() + name[1:], "flexible", _texts(plan.power_kw))
    yield Values("Grid", "battery", _texts(grid_kw))
    if schedule.has_battery and (battery := site.settings.battery):
        yield Values("Battery", "battery", _texts(np.subtract(grid_kw, load_kw).tolist(), _flow))
        yield Values(
            "End charge", "battery", [percent(kwh / battery.capacity_kwh) for kwh in schedule.soc_kwh]
        )


def _near_limits_kw(site: ShownSite, powers_kw: list[float]) -> list[float]:
    import_kw, export_kw = site.settings.limits.import_kw, site.settings.limits.export_kw
    near_kw = [import_kw] if import_kw and max(powers_kw, default=0) > _NEAR_LIMIT * import_kw else []
    return near_kw + (
        [-export_kw] if export_kw and min(powers_kw, default=0) < -_NEAR_LIMIT * export_kw else []
    )


def _placed(phases: list[Phase], edges: list[datetime]) -> list[tuple[Phase, float, float]]:
    first_s, span_s = edges[0].timestamp(), edges[-1].timestamp() - edges[0].timestamp()
    return [
        (each, (each.start.timestamp() - first_s) / span_s, (each.end - each.start).total_seconds() / span_s)
        for each in phases
    ]


def _texts(values: Sequence[float], words: Callable[[float], str] = kilowatts) -> list[str]:
    return ["\N{EN DASH}" if isnan(value) else words(value) for value in values]


def _flow(power_kw: float) -> str:
    if amount(power_kw) == amount(0):
        return "idle"
    return f"{kilowatts(abs(power_kw))} {'in' if power_kw > 0 else 'out'}"


def _times(edges: list[datetime]) -> list[str]:
    return [f"{start:%a %H:%M}\N{EN DASH}{end:%H:%M}" for start, end in pairwise(edges)]


def _when(time: datetime) -> str:
    return f"{time:%a} {short_date(time)} {time:%H:%M}"
