import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.agent.control.devices.hardware import EvccSite, exchange
from tests.agent.control.devices.samples import (
    EVCC,
    POWER_KW,
    complaint,
    controller_of,
    hear,
    keep_driving,
    order,
    payloads,
)

QUIET, PEAK = order(0.4, 0, None, 1), order(3, 0, None, 1)


@pytest.mark.parametrize(
    ("an_order", "mode"),
    [
        pytest.param(PEAK, "normal", id="a peak"),
        pytest.param(QUIET, "hold", id="keeping the charge"),
        pytest.param(order(-1, 0, 0, 0), "normal", id="self-consumption in sunshine"),
        pytest.param(order(-3, 0, 0, 2), "hold", id="storing a surplus"),
        pytest.param(order(0.4, POWER_KW, None, 3), "charge", id="room for full power"),
        pytest.param(order(0.6, POWER_KW, None, 3), "hold", id="no room for full power"),
        pytest.param(order(0.4, 0.3), "hold", id="a trickle"),
        pytest.param(order(3, 0, None, 1, setpoint_kw=0), "hold", id="the reserve is kept"),
        pytest.param(order(1, 0, 0, 0, setpoint_kw=0), "hold", id="also in self-consumption"),
    ],
)
def test_each_command_becomes_the_nearest_mode(an_order, mode):
    assert payloads(controller_of(EVCC).drive(*an_order, 0)) == [mode]


def test_it_never_charges_from_the_grid_if_that_is_forbidden():
    evcc = controller_of(EVCC, charge_from_grid=False)
    assert payloads(evcc.drive(*order(-2, 0, 0, None), 0)) == ["hold"]


@given(
    st.lists(st.tuples(st.floats(-3, 6), st.floats(-3, 3), st.floats(0, 4), st.floats(0, 900)), max_size=9)
)
def test_whatever_came_before_the_mode_keeps_the_grid_under_the_cap(steps):
    evcc, site, now_s = controller_of(EVCC), EvccSite(lapse_s=1e9, cycle_s=0), 0
    for load_kw, battery_kw, cap_kw, wait_s in steps:
        now_s += 5 + wait_s
        keep_driving(evcc, site, order(load_kw, battery_kw, None, cap_kw), [now_s - 5, now_s - 1, now_s])
        power_kw = min(max(site.battery_kw(load_kw), -POWER_KW), POWER_KW)
        assert load_kw + power_kw <= max(cap_kw, load_kw - POWER_KW) + 0.021


def test_a_load_that_flickers_across_the_cap_changes_the_mode_sparingly():
    evcc, site = controller_of(EVCC), EvccSite(cycle_s=0)
    for now_s in range(3600):
        keep_driving(evcc, site, PEAK if now_s // 15 % 2 else QUIET, [now_s])
        assert site.external != "unknown"
    assert 2 <= site.mode_changes <= 2 * 3600 / 600 + 1
    assert evcc.problems(3600) == []


def test_a_peak_of_one_second_does_not_stop_the_charging():
    evcc, site, cheap = controller_of(EVCC), EvccSite(cycle_s=0), order(0.4, POWER_KW, None, 3)
    for an_order, seconds in [(cheap, range(30)), (PEAK, [30, 31]), (cheap, range(32, 60))]:
        keep_driving(evcc, site, an_order, seconds)
    assert (site.mode, site.mode_changes) == ("charge", 1)


def test_a_load_that_never_settles_still_stops_the_charging():
    evcc, site = controller_of(EVCC), EvccSite(cycle_s=0)
    keep_driving(evcc, site, order(0.4, POWER_KW, None, 3), range(30))
    for now_s in range(30, 36):
        keep_driving(evcc, site, PEAK if now_s % 2 else QUIET, [now_s])
    assert site.mode in ("hold", "normal")


def test_a_release_takes_effect_without_waiting_for_the_watchdog():
    evcc, site = controller_of(EVCC), EvccSite(cycle_s=0)
    keep_driving(evcc, site, QUIET, range(2))
    assert site.mode == "hold"
    exchange(evcc, site, evcc.release(1000))
    site.advance(2)
    assert site.is_released


@pytest.mark.parametrize(
    ("fault", "words"), [("can_control", "not accept"), ("inverter_answers", "not apply")]
)
def test_what_evcc_only_logs_is_reported(fault, words):
    evcc, site = controller_of(EVCC), EvccSite()
    setattr(site, fault, False)
    keep_driving(evcc, site, QUIET, range(60))
    assert evcc.problems(60) == []
    keep_driving(evcc, site, QUIET, range(60, 200))
    assert words in complaint(evcc, 200)


def test_its_last_will_outweighs_its_retained_modes():
    evcc, site = controller_of(EVCC), EvccSite()
    keep_driving(evcc, site, QUIET, range(60))
    hear(evcc, "evcc/status", b"offline")
    assert "offline" in complaint(evcc, 200)
