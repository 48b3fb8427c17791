from datetime import date
from math import inf

import numpy as np
import pytest

from forepeak.core.battery.draw import ExpectedDraw
from forepeak_solver.storage.battery import Rule
from forepeak_solver.storage.problem import Draw
from tests.agent.core.battery.sites import NIGHT_RATE, Bench, evenings, rule_of, settings


def night_and_bill(tariff=NIGHT_RATE, **battery):
    """The highest import before the morning, and the bill up to the next cheap night."""
    bench = Bench(settings({"power_kw": 4} | battery, tariff=tariff), soc_percent=0)
    import_price, _ = bench.dispatcher.planner.prices.at(bench.now_s + 1800 * np.arange(50))
    grid_kw = bench.grid_kw(np.resize(bench.usual_day_kw(), 50))
    return grid_kw[:12].max(), grid_kw @ import_price / 2


def test_a_cheap_night_is_used_gently_and_that_costs_nothing():
    (gentle_kw, gentle_bill), (hard_kw, hard_bill) = night_and_bill(), night_and_bill(peak_worth=0)
    assert gentle_kw < 2 < 4 < hard_kw
    # The home uses 18.5 kWh, of which 2 kWh and a full battery can come at the night rate.
    assert [gentle_bill, hard_bill] == pytest.approx([6 * 0.08 + 12.5 * 0.3] * 2, abs=0.01)


def test_the_setting_says_how_much_a_lower_peak_may_cost():
    bargain = {"from": "02:00", "to": "03:00", "import_price": 0.02}
    tariff = NIGHT_RATE | {"rates": [*NIGHT_RATE["rates"], bargain]}
    assert night_and_bill(tariff, peak_worth=0.2)[0] < 2 < 4 < night_and_bill(tariff)[0]


def test_gentleness_is_the_same_in_any_currency():
    cents = {"import_price": 30, "export_price": 5, "rates": [NIGHT_RATE["rates"][0] | {"import_price": 8}]}
    assert night_and_bill(cents)[0] == pytest.approx(night_and_bill()[0])


@pytest.mark.parametrize("export_price", [0, 0.05])
@pytest.mark.parametrize("soc_percent", [10, 50, 90])
@pytest.mark.parametrize("noise_kw", [0, 0.2])
def test_under_one_price_the_battery_does_as_its_inverter_would(export_price, soc_percent, noise_kw):
    history = evenings()
    history.kwh[:] += np.random.default_rng(0).uniform(0, noise_kw / 2, len(history))
    battery = {"round_trip_efficiency": 0.9, "wear_price": 0.03}
    site = settings(battery, tariff={"import_price": 0.3, "export_price": export_price})
    rule = rule_of(Bench(site, history, soc_percent).command())
    assert [rule.wanted_kw(load_kw) for load_kw in (-1.0, 0.5, 2.4)] == [1, -0.5, -2.4]


def test_charge_to_spare_covers_all_of_the_dear_hours():
    bench = Bench(settings({"capacity_kwh": 25, "power_kw": 8}, tariff=NIGHT_RATE), soc_percent=80)
    assert np.abs(bench.grid_kw(bench.usual_day_kw())[10:]).max() < 1e-6


@pytest.mark.parametrize(("today", "peaks"), [(date(2026, 2, 27), 1), (date(2026, 2, 28), 2)])
def test_two_days_share_one_peak_unless_a_month_ends_between_them(today, peaks):
    bench = Bench(settings(tariff=NIGHT_RATE | {"peak_price": 4}), evenings(today=today))
    job = bench.dispatcher.planner.plan_job(bench.now_s, bench.history, [])
    assert len(job.run().policy.problem.peaks_kw) == peaks


def test_the_schedule_says_what_the_day_will_draw_and_cost():
    bench = Bench(settings(tariff=NIGHT_RATE), soc_percent=0)
    schedule = bench.schedule()
    assert schedule.load_kw[:48] == pytest.approx(bench.usual_day_kw())
    assert np.cumsum(np.subtract(schedule.grid_kw, schedule.load_kw)) / 2 == pytest.approx(
        schedule.soc_kwh, abs=1e-4
    )
    assert (schedule.import_price[1:3], set(schedule.price_source)) == ([0.3, 0.08], {"fixed"})
    assert schedule.expected_cost == pytest.approx(np.dot(schedule.grid_kw, schedule.import_price) / 2)


def test_a_burst_in_a_slots_last_minutes_does_not_raise_the_peak_that_the_schedule_expects():
    tariff = NIGHT_RATE | {"peak_price": 4, "peak_free_kw": 1.5}
    bench = Bench(settings(tariff=tariff), evenings(peak_kw=1.2), soc_percent=0)
    bench.play([0.5] * 2)
    now_s = bench.now_s + 1700
    decision = bench.dispatcher.planner.decide(now_s, 0.0, 0.5 * 1700 / 3600)._replace(rule=Rule(3.0))
    first_kw, *later_kw = bench.dispatcher.planner.schedule(now_s, decision, 0.0, reported=True).grid_kw
    assert (first_kw, max(later_kw)) == pytest.approx((3.5, 1.5), abs=0.01)


def test_a_schedule_without_a_tariff_has_no_prices():
    schedule = Bench(settings()).schedule()
    assert (schedule.import_price, schedule.price_source, schedule.expected_cost) == (None, None, None)


def test_charge_is_gathered_for_a_flexible_load_that_will_come():
    def peak_kw(*, told):
        bench, draw_kw = Bench(settings(), soc_percent=0), np.r_[np.zeros(8), np.full(4, 6.0), np.zeros(36)]
        if told:
            bench.dispatcher.planner.expect_draw(ExpectedDraw(bench.now_s, draw_kw), urgent=True)
        assert bench.schedule().load_kw[8] == pytest.approx(0.5 + 6 * told)
        return bench.grid_kw((bench.usual_day_kw() + draw_kw)[:12]).max()

    assert peak_kw(told=True) == pytest.approx(6.5 - 4 / 2, abs=0.15)
    assert peak_kw(told=False) > 6


def test_the_rule_is_chosen_for_what_flexible_loads_draw_now():
    bench = Bench(settings(), soc_percent=100)
    bench.plan()
    bench.dispatcher.planner.present_draw(bench.now_s, Draw(4.0, inf))
    assert bench.schedule().load_kw[:2] == pytest.approx([4.5, 0.5])
    assert bench.command().setpoint_kw == pytest.approx(-3, abs=0.1)


def test_a_plan_made_after_the_days_peak_throws_no_charge_away():
    history = evenings(15, base_kw=2.5, peak_kw=7)
    history.kwh[:] *= np.random.default_rng(0).normal(1, 0.05, len(history))
    history = history.between(history.start_s, history.end_s - 7200)
    bench = Bench(settings({"power_kw": 2}), history, soc_percent=50)
    bench.dispatcher.seed_peaks(history)
    assert min(slot.battery_kwh for slot in bench.play([2.5] * 4)) >= 0
