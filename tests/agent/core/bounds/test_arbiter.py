import pytest
from hypothesis import given
from hypothesis import strategies as st

from forepeak.core.bounds.arbiter import BatteryClaim, LoadClaim, Measured, Wiring, arbitrate
from forepeak.core.bounds.bound import Bound, Rank
from forepeak_solver.storage.battery import Battery

BATTERY = Battery(capacity_kwh=10, charge_kw=5, discharge_kw=5, efficiency=1)
IMPORT = Bound("import_limit", Rank.LIMIT, "grid", high=9)
FUSE = Bound("fuse", Rank.LIMIT, "phase", -25, 25)
RESERVE = Bound("reserve", Rank.RESERVE, "charge", low=5, only_restrains=True)
FILL = Bound("override", Rank.OWNER, "charge", low=10)
EMPTY = Bound("override", Rank.OWNER, "charge", high=0)
AMPS_PER_KW = 1000 / 230


def battery(load_kw, wanted_kw, **more):
    return BatteryClaim(BATTERY, 5, 1 / 60, load_kw, wanted_kw, **more)


def on_phase(phase):
    return Wiring(tuple(AMPS_PER_KW * (each == phase) for each in range(3)), is_known=True)


@pytest.mark.parametrize(
    ("bounds", "load_kw", "wanted_kw", "granted"),
    [
        ([IMPORT], 1, 2, (2, "plan")),
        ([IMPORT], 8, 2, (1, "import_limit")),
        ([RESERVE], 3, -3, (0, "reserve")),
        ([FILL], 1, -1, (5, "override")),
        ([RESERVE, EMPTY], 1, 0, (0, "reserve")),
        ([IMPORT, FILL], 7, 0, (2, "import_limit")),
        ([IMPORT, RESERVE, FILL], 11, 0, (-2, "import_limit")),
        ([IMPORT], 20, 0, (-5, "import_limit")),
    ],
)
def test_limits_come_first_then_the_reserve_the_owner_and_the_plan(bounds, load_kw, wanted_kw, granted):
    assert arbitrate(bounds, Measured(load_kw), [], battery(load_kw, wanted_kw)).battery[:2] == granted


def test_the_battery_gives_way_to_a_car_but_the_car_rises_only_into_room_that_is_free():
    car, charging = LoadClaim(7, "deadline"), battery(1, 5, ordered_kw=5, running_kw=5)
    [grant], of_battery = arbitrate([IMPORT], Measured(1), [car], charging)
    assert (grant.power_kw, grant.free_kw, of_battery.power_kw) == (7, 3, 1)


def test_an_owners_charge_comes_before_a_cars_deadline():
    [grant], of_battery = arbitrate([IMPORT, FILL], Measured(1), [LoadClaim(7, "deadline")], battery(1, 0))
    assert (grant.power_kw, grant.source, of_battery.power_kw) == (3, "import_limit", 5)


def test_a_reading_that_is_not_fresh_raises_nothing():
    car, claim = LoadClaim(7, ordered_kw=2, running_kw=2), battery(3, 5, ordered_kw=1, running_kw=1)
    [grant], of_battery = arbitrate([IMPORT], Measured(1, is_fresh=False), [car], claim)
    assert (grant.most_kw, grant.source, of_battery[:2]) == (2, "unknown_load", (1, "unknown_load"))


def test_load_that_may_be_hidden_bars_a_rise_but_forces_no_cut():
    claim = battery(1, 5, ordered_kw=4, running_kw=4)
    assert arbitrate([IMPORT], Measured(1, hidden_kw=7), [], claim).battery.power_kw == 4


@pytest.mark.parametrize(
    ("wiring", "amps"), [(on_phase(0), 5), (on_phase(1), 24), (Wiring((AMPS_PER_KW,) * 3), 5)]
)
def test_a_load_gets_what_its_phase_has_left_or_else_the_worst_phase(wiring, amps):
    measured = Measured(5, (20, 1, 1), (20, 1, 1), has_currents=True)
    [grant], _ = arbitrate([FUSE], measured, [LoadClaim(7.4, wiring=wiring)], None)
    assert (grant.power_kw * AMPS_PER_KW, grant.source) == (pytest.approx(amps), "fuse")


@given(
    rest_amps=st.tuples(*[st.floats(0, 30)] * 3),
    devices=st.lists(st.tuples(st.floats(0, 8), st.floats(0, 8), st.integers(0, 2)), min_size=2, max_size=4),
    override=st.sampled_from([[], [FILL]]),
)
def test_no_grant_adds_to_a_limit_that_is_passed(rest_amps, devices, override):
    rest_kw, ((wanted_kw, running_kw, phase), *cars) = sum(rest_amps) / AMPS_PER_KW, devices
    loads = [LoadClaim(kw, "plan", 0, running, running, on_phase(on)) for kw, running, on in cars]
    load_kw = rest_kw + sum(each.running_kw for each in loads)
    claim = battery(load_kw, wanted_kw, ordered_kw=running_kw, running_kw=running_kw, wiring=on_phase(phase))
    measured = Measured(rest_kw, rest_amps, rest_amps, has_currents=True)
    grants = arbitrate([FUSE, IMPORT, *override], measured, loads, claim)
    drawn = [(max(grants.battery.power_kw, 0), phase)]
    drawn += [(grant.power_kw, car[2]) for grant, car in zip(grants.loads, cars, strict=True)]
    assert sum(kw for kw, _ in drawn) <= max(IMPORT.high - rest_kw, 0) + 1e-4
    for each, amps in enumerate(rest_amps):
        assert sum(kw for kw, on in drawn if on == each) * AMPS_PER_KW <= max(25 - amps, 0) + 1e-4


def test_a_battery_on_unknown_phases_is_cut_as_if_it_were_on_all_three():
    rest_amps = (25 - 3 * AMPS_PER_KW, 0, 0)
    claim = battery(3, 5, ordered_kw=4, running_kw=4, wiring=Wiring((AMPS_PER_KW,) * 3))
    grants = arbitrate([FUSE], Measured(3, rest_amps, rest_amps, has_currents=True), [], claim)
    assert grants.battery[:2] == (pytest.approx(1), "fuse")
