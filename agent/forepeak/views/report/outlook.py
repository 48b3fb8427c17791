"""The report's section on the plan: its phases, over charts of the price, the power and the charge."""

import time
from typing import NamedTuple

import numpy as np

from forepeak.messages import Phase, Schedule
from forepeak.views.plan import plan_notes, request_words, slots_in_a_day
from forepeak.views.report.findings import Findings
from forepeak.views.report.plot import Plot, ticks_for
from forepeak.views.wording import long_date
from forepeak_solver.matching.costs import Floats

_CURRENT_S = 2 * 3600

Labels = list[tuple[float, str]]


class Outlook(NamedTuple):
    heading: str
    phases: list[Phase]
    notes: list[str]
    figures: list[list[Plot]]


def outlook(found: Findings, currency: str | None) -> Outlook | None:
    schedule = found.record.schedule
    if schedule is None or schedule.load_kw is None or schedule.grid_kw is None:
        return None
    count, labels = slots_in_a_day(schedule), _hours(found, schedule)
    load_kw, grid_kw = schedule.load_kw[:count], schedule.grid_kw[:count]
    power = Plot("Power", "kW", labels, ticks_for(load_kw, grid_kw, most_steps=5), ["below zero is export"])
    power.fill("without", 0.0, load_kw, "Load, net of solar")
    for name, plan in schedule.flexible.items():
        power.fill("flexible faint", 0.0, [kw or np.nan for kw in plan.power_kw[:count]], name)
    power.steps("battery", grid_kw, "Grid")
    plots = _price_plot(schedule, labels, currency)
    if schedule.has_battery:
        plots.append(charge_plot(found, labels, np.array(schedule.soc_kwh[:count])))
    figures = [plots, [power]] if schedule.import_price else [[power, *plots]]

    start = schedule.start
    notes = [f"From {start:%H:%M} on {start:%a} {long_date(start.date())}, if the load is as expected."]
    notes += plan_notes(schedule, currency)
    notes += [f"The {name}: {request_words(plan.request)}." for name, plan in schedule.flexible.items()]
    is_current = abs(time.time() - start.timestamp()) < _CURRENT_S
    return Outlook("The next 24 hours" if is_current else "The last plan", schedule.phases, notes, figures)


def charge_plot(found: Findings, labels: Labels, soc_kwh: Floats) -> Plot:
    battery = found.record.settings.battery
    # The battery may have been changed or removed since.
    full_kwh = round(float(np.nanmax([*soc_kwh, battery.capacity_kwh if battery else 0])), 2)
    plot = Plot("", "kWh in the battery", labels, [0, full_kwh or 1], is_low=True)
    plot.fill("charge", 0.0, soc_kwh)
    return plot


def price_unit(currency: str | None) -> str:
    return f"{currency or 'Price'} per kWh"


def _price_plot(schedule: Schedule, labels: Labels, currency: str | None) -> list[Plot]:
    if not (schedule.import_price and schedule.export_price and schedule.price_source):
        return []
    count = slots_in_a_day(schedule)
    bought, sold = np.array(schedule.import_price[:count]), np.array(schedule.export_price[:count])
    estimated = np.array(schedule.price_source[:count]) == "estimated"
    plot = Plot("Prices", price_unit(currency), labels, ticks_for(bought, sold, most_steps=4))
    for style, prices, label in (("rule", sold, "Selling"), ("price", bought, "Buying")):
        guessed = f"{label}, estimated" if estimated.all() else "Estimated" * (style == "price")
        plot.steps(f"{style} faint", np.where(estimated, prices, np.nan), guessed)
        plot.steps(style, np.where(estimated, np.nan, prices), label)
    return [plot]


def _hours(found: Findings, schedule: Schedule) -> Labels:
    count, start_s = slots_in_a_day(schedule), schedule.start.timestamp()
    clocks = (found.timeline.local(start_s + 60 * schedule.slot_minutes * slot) for slot in range(count + 1))
    return [
        (slot / count, f"{clock:%H:%M}")
        for slot, clock in enumerate(clocks)
        if clock.hour % 6 == clock.minute == 0
    ]
