"""Charts of a plan and of a forecast, slot by slot, for the report and the live page alike."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from forepeak.messages import Forecast, Schedule, Today
from forepeak.settings.battery import BatterySettings
from forepeak.timeline import Timeline
from forepeak.views.plan import slots_in_a_day
from forepeak.views.plot import Floats, Plot, ticks_for

Labels = list[tuple[float, str]]


def slot_edges(timeline: Timeline, message: Schedule | Forecast | Today, count: int) -> list[datetime]:
    """The starts of its first slots, and the end of the last of them."""
    start_s = message.start.timestamp()
    return [timeline.local(start_s + 60 * message.slot_minutes * slot) for slot in range(count + 1)]


def clock_labels(edges: Sequence[datetime]) -> Labels:
    return [
        (slot / (len(edges) - 1), f"{clock:%H:%M}")
        for slot, clock in enumerate(edges)
        if clock.hour % 6 == clock.minute == 0
    ]


def power_plot(schedule: Schedule, labels: Labels, limits_kw: Sequence[float] = ()) -> Plot:
    count = slots_in_a_day(schedule)
    load_kw, grid_kw = (schedule.load_kw or [])[:count], (schedule.grid_kw or [])[:count]
    y_ticks = ticks_for(load_kw, grid_kw, limits_kw, most_steps=5)
    plot = Plot("Power", "kW", labels, y_ticks, ["below zero is export"])
    plot.fill("without", 0.0, load_kw, "Load, net of solar")
    for name, plan in schedule.flexible.items():
        plot.fill("flexible faint", 0.0, [kw or np.nan for kw in plan.power_kw[:count]], name)
    plot.levels("loss dashed", limits_kw, "Limit")
    plot.steps("battery", grid_kw, "Grid")
    return plot


def charge_plot(battery: BatterySettings | None, labels: Labels, soc_kwh: Floats) -> Plot:
    # The battery may have been changed or removed since.
    full_kwh = round(float(np.nanmax([*soc_kwh, battery.capacity_kwh if battery else 0])), 2)
    plot = Plot("", "kWh in the battery", labels, [0, full_kwh or 1], is_low=True)
    plot.fill("charge", 0.0, soc_kwh)
    return plot


def price_unit(currency: str | None) -> str:
    return f"{currency or 'Price'} per kWh"


def price_plot(schedule: Schedule, labels: Labels, currency: str | None) -> Plot | None:
    if not (schedule.import_price and schedule.export_price and schedule.price_source):
        return None
    count = slots_in_a_day(schedule)
    bought, sold = np.array(schedule.import_price[:count]), np.array(schedule.export_price[:count])
    estimated = np.array(schedule.price_source[:count]) == "estimated"
    plot = Plot("Prices", price_unit(currency), labels, ticks_for(bought, sold, most_steps=4))
    for style, prices, label in (("rule", sold, "Selling"), ("price", bought, "Buying")):
        guessed = f"{label}, estimated" if estimated.all() else "Estimated" * (style == "price")
        plot.steps(f"{style} faint", np.where(estimated, prices, np.nan), guessed)
        plot.steps(style, np.where(estimated, np.nan, prices), label)
    return plot


def forecast_ticks(
    forecast: Forecast | None, load_kw: Floats, limits_kw: Sequence[float] = ()
) -> list[float]:
    curves = [forecast.load_kw, *(forecast.quantiles_kw or {}).values()] if forecast else []
    return ticks_for(load_kw, limits_kw, *curves)


def draw_forecast(plot: Plot, forecast: Forecast | None, load_kw: Floats) -> None:
    if forecast and (quantiles := forecast.quantiles_kw):
        plot.fill("band", quantiles["0.05"], quantiles["0.95"], "90% band")
    if forecast:
        plot.steps("forecast", forecast.load_kw, "Forecast")
    plot.steps("load", load_kw, "Load")
