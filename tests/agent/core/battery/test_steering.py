import numpy as np
import pytest

from forepeak.history.series import Slot
from forepeak.live import BatteryReport, Live
from forepeak.timeline import Timeline
from tests.agent.core.battery.sites import Bench, settings
from tests.homes import LONDON, steady

CAP_KW = 2.5
FLANDERS = {"import_price": 0.3, "peak_price": 4, "peak_minutes": 15, "peak_free_kw": CAP_KW}


def quarter(spans, slot_minutes=15, obedience=1.0, **tables):
    """Follow the setpoints through spans of (minutes, load), read every 10 s: battery and grid power."""
    timeline = Timeline(LONDON.zone, slot_minutes)
    site = settings({"power_kw": 5, "wear_price": 0.4}, tariff=FLANDERS, **tables)
    bench = Bench(site, steady(7, 0.4, timeline=timeline), soc_percent=100)
    bench.plan()
    load_kw = np.concatenate([np.full(6 * minutes, load_kw) for minutes, load_kw in spans])
    battery_kw, readings = [], 6 * slot_minutes
    for number, live_kw in enumerate(load_kw.tolist()):
        now_s = bench.now_s + 10 * number
        if number and number % readings == 0:
            bench.dispatcher.record(
                Slot(now_s - timeline.slot_s, load_kw[number - readings : number].sum() / 360)
            )
        command = bench.dispatcher.command(now_s, Live(now_s, live_kw, True), now_s + 60)
        battery_kw.append(obedience * command.setpoint_kw)
        if obedience < 1:
            bench.dispatcher.report(BatteryReport(now_s, None, battery_kw[-1]))
    return np.array(battery_kw), load_kw + battery_kw


@pytest.mark.parametrize("before", [0, 6, 12])
def test_a_kettle_that_leaves_the_average_under_the_cap_uses_no_charge(before):
    battery_kw, _ = quarter([(before, 0.4), (3, 3.4), (12 - before, 0.4)])
    assert not battery_kw.any()


@pytest.mark.parametrize("slot_minutes", [5, 15])
@pytest.mark.parametrize(
    "spans", [[(15, 4)], [(5, 0.4), (10, 6)], [(7, 7), (8, 3)], [(5, 3), (5, 4.5), (5, 5.5)]], ids=str
)
def test_a_lasting_load_is_held_to_the_cap_on_average_with_no_charge_wasted(spans, slot_minutes):
    _, grid_kw = quarter(spans, slot_minutes)
    assert CAP_KW - 0.15 <= grid_kw.mean() <= CAP_KW + 0.01


def test_a_hard_limit_is_kept_at_every_moment():
    _, grid_kw = quarter([(6, 0.4), (3, 3.4), (6, 0.4)], limits={"import_kw": 3})
    assert grid_kw.max() == pytest.approx(3)


def test_a_battery_that_reports_less_than_it_was_asked_for_is_asked_for_more():
    _, grid_kw = quarter([(15, 4.5)], obedience=0.8)
    assert grid_kw.mean() == pytest.approx(CAP_KW, abs=0.05)
