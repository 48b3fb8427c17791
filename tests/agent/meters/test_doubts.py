"""Meters that freeze, glitch or leave a sum short."""

import numpy as np
import pytest

from forepeak.errors import RejectedError
from tests.agent.meters.rig import HOUR, MINUTE, SLOT, Rig
from tests.agent.meters.slots.test_balance import backfill


def ids(rig):
    return [problem.id for problem in rig.meters.problems(rig.meters.newest_s)]


def play(kind, frozen_hours=(), hours=10, tick_kwh=0.001, **settings):
    """A home, minute by minute. Gives the rig, and the minutes in which the meter was called frozen."""
    rig, rng, kwh, alarms = Rig(**settings), np.random.default_rng(0), 1000.0, []
    for minute in range(60 * hours + 1):
        power_kw = round(rng.gamma(2, 0.2), 3)
        if minute // 60 not in frozen_hours:
            sent = power_kw if kind == "power" else round(kwh // tick_kwh * tick_kwh, 3)
        getattr(rig, kind)(minute * MINUTE, sent)
        kwh += power_kw / 60
        alarms += [minute] * ("meter.unchanging" in ids(rig))
    return rig, alarms


@pytest.mark.parametrize("kind", ["power", "counter"])
def test_a_frozen_meter_gives_estimated_slots_and_a_problem(kind):
    rig, alarms = play(kind, frozen_hours=(4, 5, 6))
    assert np.flatnonzero(rig.estimated).tolist() == list(range(8, 14))
    assert (alarms[0], alarms[-1]) == (260, 419)


@pytest.mark.parametrize(("kind", "tick_kwh"), [("power", 0.001), ("counter", 0.001), ("counter", 0.1)])
def test_a_sound_meter_is_never_called_frozen(kind, tick_kwh):
    rig, alarms = play(kind, hours=24, tick_kwh=tick_kwh)
    assert (alarms, any(rig.estimated)) == ([], False)


def test_a_meter_that_rests_every_day_is_soon_forgiven():
    rests = [24 * day + hour for day in range(4) for hour in range(10, 15)]
    rig, _ = play("power", frozen_hours=rests, hours=96)
    assert any(rig.estimated[:48])
    assert not any(rig.estimated[-48:])


@pytest.mark.parametrize(("stuck_kw", "is_doubted"), [(1.5, True), (0.0, False)])
def test_a_sub_meter_may_rest_but_not_stick(stuck_kw, is_doubted):
    rig = Rig(exclude={"heater": {"topic": "heater"}})
    for minute in range(6 * 60 + 1):
        rig.power(minute * MINUTE, 1 + minute % 2 if minute < 60 else stuck_kw, "heater")
        rig.power(minute * MINUTE, 3 + minute % 2)
    assert rig.estimated[-1] == ("meter.unchanging" in ids(rig)) == is_doubted


@pytest.mark.parametrize("limits", [{"import_kw": 9.2}, {"phase_amps": 10, "phases": 3}])
def test_a_home_refuses_what_its_connection_could_not_carry(limits):
    rig = Rig(limits=limits)
    rig.power(0, 30)
    with pytest.raises(RejectedError, match="max_kw"):
        rig.power(MINUTE, 655.35)
    Rig(limits=limits, meter={"max_kw": 1000}).power(MINUTE, 655.35)


@pytest.mark.parametrize("wobble_kw", [0, 0.01])
def test_a_run_of_wild_powers_is_not_believed_at_a_home_that_is_well_known(wobble_kw):
    rig = Rig()
    for minute in range(181):
        rig.power(minute * MINUTE, 655.35 + wobble_kw * minute if 100 <= minute < 130 else 1 + minute % 2)
    assert max(rig.kwh) < 1


def test_a_well_known_site_that_has_really_grown_is_believed_after_an_hour():
    rig = Rig()
    for minute in range(241):
        rig.power(minute * MINUTE, (1 if minute < 60 else 400) + minute % 2)
    assert (rig.kwh[-1], rig.estimated[-1]) == (pytest.approx(200.25), False)


@pytest.mark.parametrize("kind", ["whole slots", "counters"])
@pytest.mark.parametrize("count", [48, 400])
def test_a_sum_is_estimated_where_a_later_meter_has_a_gap(kind, count):
    rig = Rig(meter={"topic": "feeder/+"})
    backfill(rig, kind, "feeder/a", 1, range(count))
    for slots in (range(20), range(32, count)):
        backfill(rig, kind, "feeder/b", 2, slots)
    assert np.flatnonzero(rig.estimated).tolist() == list(range(20, 32))
    assert rig.kwh[:20] + rig.kwh[32:] == [3] * (count - 12)


def test_a_meter_that_leaves_a_sum_is_named():
    rig = Rig(meter={"topic": "feeder/+"})
    rig.power(0, 4, "feeder/b")
    for after_s in range(0, 9 * 24 * HOUR, SLOT):
        rig.power(after_s, 2, "feeder/a")
    assert ids(rig) == ["meter.left_sum"]
