from itertools import accumulate

import pytest

from forepeak.quality.counter import Counter


def rises(values, step_s=60):
    counter = Counter.starting(0, values[0])
    found = (counter.read(index * step_s, kwh) for index, kwh in enumerate(values[1:], 1))
    return [rise for rise in found if rise]


def climb(start_kwh, count, step_kwh=0.01):
    return [start_kwh + index * step_kwh for index in range(count)]


@pytest.mark.parametrize(
    ("values", "kwh"),
    [
        pytest.param([5200, *[0] * 40, 5200.4], 0.4, id="zeros for a while"),
        pytest.param([5200, 0, 0.01, 0.02, 5200.04], 0.04, id="a false reset that is undone"),
        pytest.param([0, 0, 5200, 5200.01, 5200.02], 0.02, id="zeros at boot"),
        pytest.param([9.41, 9.42, 0.005, 0.015], 0.025, id="a daily counter at midnight"),
        pytest.param([9.98, 9.99, 0.0, 0.01], 0.02, id="a reset just short of ten is no roll-over"),
        pytest.param([99_999.96, 99_999.98, 0.0, 0.02], 0.06, id="a roll-over of the display"),
        pytest.param([65.51, 65.53, 0.014, 0.034], 0.06, id="a roll-over of 16 bits of Wh"),
        pytest.param([5200, 94_100, 5200.02], 0.02, id="a spike"),
        pytest.param([5200, 94_100, 94_100, 5200.03], 0.03, id="a spike that repeats"),
        pytest.param([5200, 5300.01, 5300.02, 5200.03], 0.03, id="a spike that counts on"),
        pytest.param([5200, 5200.9, 5200.02, 5200.03], 0.03, id="a spike small enough to be believed"),
        pytest.param([5199.99, 5200, 5200.9, *[5200] * 20, 5200.01], 0.02, id="a spike in an idle counter"),
        pytest.param([0, 0.7, 0, 0, 0.1], 0.8, id="a charger's session counter"),
        pytest.param([6.0, 6.2, 6.0, 6.3, 6.0, 6.4], 0.4, id="flipping to an older value"),
        pytest.param([6.0, 6.1, 6.2, 6.05, 6.1, 6.15, 6.3], 0.3, id="a dip of several readings"),
        pytest.param(climb(5200, 3) + climb(5197, 21), 0.22, id="falling back after a power cut"),
        pytest.param(climb(5200, 3) + climb(81_000, 3), 0.04, id="a new meter that reads higher"),
        pytest.param(climb(5200, 3) + climb(730, 3), 0.04, id="a new meter that reads lower"),
        pytest.param([70] * 50 + [71] * 50 + [72], 2, id="whole kilowatt-hours"),
    ],
)
def test_only_the_real_rise_is_counted(values, kwh):
    assert sum(rise.kwh for rise in rises(values)) == pytest.approx(kwh)


@pytest.mark.parametrize("step_s", [1, 60, 3600])
def test_a_substation_is_not_taken_for_a_run_of_spikes(step_s):
    powers_kw = [8000, 9500, 7000, 20_000, 6000, 6100] * 5
    values = list(accumulate((power_kw * step_s / 3600 for power_kw in powers_kw), initial=3e7))
    found = rises(values, step_s)
    assert sum(rise.kwh for rise in found) == pytest.approx(values[-1] - values[0])
    assert len(found) >= len(powers_kw) - 2
    assert all(rise.timed and rise.whole for rise in found)


def test_a_young_counter_that_shows_zero_for_a_while_is_not_counted_again():
    assert sum(rise.kwh for rise in rises([2.9, 3.0, 0, 0, 3.3], step_s=300)) == pytest.approx(0.4)


def test_a_frozen_counter_that_catches_up_keeps_the_energy_but_not_its_time():
    last = rises([5200, *[5200.01] * 600, 5210.01, 5210.01])[-1]
    assert (last.kwh, last.timed) == (pytest.approx(10), False)
