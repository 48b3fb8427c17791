"""The report's section on the plan: its phases, over charts of the price, the power and the charge."""

import time
from typing import NamedTuple

import numpy as np

from forepeak.messages import Phase
from forepeak.views.plan import plan_notes, request_words, slots_in_a_day
from forepeak.views.plot import Plot
from forepeak.views.report.findings import Findings
from forepeak.views.slot_plots import charge_plot, clock_labels, power_plot, price_plot, slot_edges
from forepeak.views.wording import long_date

_CURRENT_S = 2 * 3600


class Outlook(NamedTuple):
    heading: str
    phases: list[Phase]
    notes: list[str]
    figures: list[list[Plot]]


def outlook(found: Findings, currency: str | None) -> Outlook | None:
    schedule = found.record.schedule
    if schedule is None or schedule.load_kw is None or schedule.grid_kw is None:
        return None
    count = slots_in_a_day(schedule)
    labels = clock_labels(slot_edges(found.timeline, schedule, count))
    power, prices = power_plot(schedule, labels), price_plot(schedule, labels, currency)
    charge = charge_plot(found.record.settings.battery, labels, np.array(schedule.soc_kwh[:count]))
    charges = [charge] * schedule.has_battery
    figures = [[prices, *charges], [power]] if prices else [[power, *charges]]

    start = schedule.start
    notes = [f"From {start:%H:%M} on {start:%a} {long_date(start.date())}, if the load is as expected."]
    notes += plan_notes(schedule, currency)
    notes += [f"The {name}: {request_words(plan.request)}." for name, plan in schedule.flexible.items()]
    is_current = abs(time.time() - start.timestamp()) < _CURRENT_S
    return Outlook("The next 24 hours" if is_current else "The last plan", schedule.phases, notes, figures)
