from datetime import date
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from forepeak.core.bounds.site_bounds import SiteBounds
from forepeak.core.phases import phases as phases_under
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.messages import FlexiblePlan, Request, Schedule
from forepeak.settings.site import SiteSettings
from forepeak.timeline import Timeline

HOURS = Timeline(ZoneInfo("Europe/Amsterdam"), 60)
DAY = date(2026, 3, 2)
BATTERY = {"capacity_kwh": 10, "power_kw": 5}
PRICED = SiteSettings.model_validate({"battery": BATTERY, "tariff": {}})


def phases(schedule, site, timeline):
    bounds = SiteBounds(site, timeline, MemoryArchive(Series.blank(timeline, 0, 0)))
    return phases_under(schedule, site, timeline, bounds)


def hourly(otherwise, *stretches):
    values = np.full(25, float(otherwise))
    for first, end, value in stretches:
        values[first:end] = value
    return values


def schedule_of(load_kw, battery_kw, prices=None, cap_kw=None, charge_kwh=0.0, day=DAY, **changes):
    start = HOURS.local(HOURS.day_start(day))
    fields = {
        "start": start,
        "slot_minutes": 60,
        "issued": start,
        "battery_kw": battery_kw,
        "grid_min_kw": [None] * 25,
        "grid_max_kw": [cap_kw] * 25,
        "soc_kwh": charge_kwh + np.cumsum(battery_kw),
        "soc_source": "assumed",
        "period_peak_kw": 0,
        "load_kw": load_kw,
        "grid_kw": load_kw + battery_kw,
    }
    if prices is not None:
        fields |= {"import_price": prices, "export_price": prices - 0.05, "price_source": ["published"] * 25}
    return Schedule(**fields | changes)


def told(schedule, site=PRICED):
    return [f"{phase.start:%H}-{phase.end:%H} {phase.words}" for phase in phases(schedule, site, HOURS)]


def test_a_cheap_night_is_told_with_the_evening_that_it_is_for():
    prices = hourly(0.2, (2, 5, 0.09), (17, 21, 0.38))
    assert told(schedule_of(hourly(1.5), hourly(0, (2, 5, 2), (17, 21, -1.5)), prices)) == [
        "00-02 Empty: the grid supplies the load at 0.20",
        "02-05 Charge 6.0 kWh at 0.09, for the evening at 0.38",
        "05-17 Keep the charge for the evening at 0.38, and buy at 0.20",
        "17-21 Supply 6.0 kWh, instead of buying at 0.38",
        "21-00 Empty: the grid supplies the load at 0.20",
    ]


def test_a_sunny_day_is_told_at_the_selling_price_and_an_estimate_as_one():
    load_kw, prices = hourly(0.5, (8, 18, -2.5)), hourly(0.2, (11, 15, 0.04), (18, 20, 0.5))
    battery_kw = hourly(0, (11, 15, 2.5), (18, 20, -5))
    sources = ["published"] * 18 + ["estimated"] * 7
    assert told(schedule_of(load_kw, battery_kw, prices, price_source=sources))[1:5] == [
        "08-11 Let solar go to the grid at 0.15, and fill up later",
        "11-15 Store 10.0 kWh of solar, to sell in the evening at about 0.45",
        "15-18 Full: solar goes to the grid at 0.15",
        "18-20 Sell 10.0 kWh at about 0.45",
    ]


def test_without_a_tariff_the_reason_is_the_peak():
    schedule = schedule_of(
        hourly(1, (18, 20, 4)), hourly(0, (0, 4, 1), (18, 20, -2)), cap_kw=2.0, charge_kwh=1
    )
    assert told(schedule, SiteSettings.model_validate({"battery": BATTERY}))[:3] == [
        "00-04 Charge 4.0 kWh, to hold the grid to 2.0 kW",
        "04-18 Keep the charge to hold the grid to 2.0 kW",
        "18-20 Supply 4.0 kWh, holding the grid to 2.0 kW",
    ]


def test_a_use_that_pays_less_than_the_charge_cost_is_not_given_as_its_reason():
    schedule = schedule_of(hourly(1), hourly(0, (0, 3, 2), (8, 12, -1)), hourly(0.1, (0, 3, 0.3)))
    assert told(schedule)[0] == "00-03 Charge 6.0 kWh at 0.30, for later"


@pytest.mark.parametrize(("load_kw", "reason"), [(1, "for later"), (11, "to hold the grid to 13.8 kW")])
def test_a_limit_is_given_as_the_reason_only_if_the_load_comes_near_it(load_kw, reason):
    site = SiteSettings.model_validate({"battery": BATTERY, "tariff": {}, "limits": {"import_kw": 13.8}})
    schedule = schedule_of(hourly(load_kw), hourly(0, (0, 3, 2)), hourly(0.1), cap_kw=13.8)
    assert told(schedule, site)[0] == f"00-03 Charge 6.0 kWh at 0.10, {reason}"


def test_a_phase_that_spans_two_rates_gives_both():
    schedule = schedule_of(hourly(1), hourly(0, (4, 10, -1)), hourly(0.3, (0, 7, 0.12)), charge_kwh=6)
    assert told(schedule)[1] == "04-10 Supply 6.0 kWh, instead of buying at 0.12 to 0.30"


def test_a_car_is_told_without_a_battery_and_its_sunshine_costs_the_selling_price():
    power_kw = hourly(0, (1, 2, 4), (12, 13, 4))
    request = Request(state="waiting", by=HOURS.local(HOURS.day_start(DAY) + 15 * 3600), kwh=8)
    car = {"car": FlexiblePlan(power_kw=power_kw, request=request)}
    load_kw = hourly(0.5, (12, 13, -4)) + power_kw
    schedule = schedule_of(load_kw, hourly(0), hourly(0.25, (1, 2, 0.1)), flexible=car, has_battery=False)
    assert told(schedule, SiteSettings.model_validate({"tariff": {}})) == [
        "01-13 Charge 8.0 kWh at 0.10 to 0.20, for 15:00"
    ]


def test_only_what_is_left_of_the_present_slot_counts():
    car = {"car": FlexiblePlan(power_kw=hourly(0, (0, 2, 4)), request=Request(state="charging"))}
    issued = HOURS.local(HOURS.day_start(DAY) + 2700)
    schedule = schedule_of(hourly(4), hourly(0, (0, 3, 2)), hourly(0.2), flexible=car, issued=issued)
    found = phases(schedule, PRICED, HOURS)
    assert (found[0].kwh, found[-1].kwh) == (4.5, 5)


@pytest.mark.parametrize("seed", range(10))
def test_any_plan_is_a_few_phases_that_leave_no_gap_even_when_the_clocks_change(seed):
    random = np.random.default_rng(seed)
    load_kw, battery_kw, prices = random.normal(0, [[2], [2], [0.2]], (3, 25))
    found = phases(
        schedule_of(load_kw, battery_kw, prices, charge_kwh=5, day=date(2026, 3, 29)), PRICED, HOURS
    )
    assert len(found) <= 8
    assert all(one.end == other.start and one.action != other.action for one, other in pairwise(found))
    assert (f"{found[0].start:%H%z}", f"{found[-1].end:%H%z}") == ("00+0100", "01+0200")
