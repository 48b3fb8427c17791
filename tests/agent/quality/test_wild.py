import pytest

from tests.agent.files.downloads import lines, read
from tests.agent.meters.rig import HOUR, MINUTE, SLOT, Rig, iso


def test_a_lone_wild_power_reaches_neither_the_slot_nor_the_battery():
    rig = Rig()
    for minute in range(31):
        rig.power(minute * MINUTE, -65535 if minute == 10 else 1)
        assert rig.meters.live.load_kw == 1
    assert (rig.kwh, rig.estimated) == ([0.5], [False])
    assert "65,535 kW" in rig.problems(SLOT)


def test_a_lone_wild_interval_is_kept_as_estimated_even_if_it_is_delivered_twice():
    rig = Rig()
    for place, kwh in [(0, 0.3), (1, 9999), (1, 9999), (2, 0.3)]:
        rig.interval(place * SLOT, 30, kwh)
    assert (rig.kwh, rig.estimated) == ([0.3, 9999, 0.3], [False, True, False])


def test_a_large_site_that_starts_from_nothing_is_believed_from_its_second_reading_on():
    rig = Rig()
    for place, kwh in enumerate([0, 1400, 1500, 0, 1600]):
        rig.interval(place * SLOT, 30, kwh)
    assert rig.estimated == [False, True, False, False, False]
    assert rig.problems(5 * SLOT) == ""


def test_a_counter_that_runs_backwards_is_reported():
    rig = Rig()
    for after_s in range(0, 4 * HOUR, MINUTE):
        rig.counter(after_s, 100 - after_s / HOUR)
    assert "backwards" in rig.problems(4 * HOUR)


@pytest.mark.parametrize(
    ("usual_kwh", "odd_kwh", "is_wild"), [(0.3, 1e9, True), (0.1, 50, False), (1400, 9000, False)]
)
def test_a_files_wild_row_is_kept_as_estimated_with_a_warning(tmp_path, usual_kwh, odd_kwh, is_wild):
    rows = (f"{iso(place * SLOT)},{odd_kwh if place == 20 else usual_kwh}" for place in range(48))
    meter_file = read(tmp_path, lines("timestamp,kwh", rows), 30)
    assert meter_file.series.kwh[20] == odd_kwh
    assert meter_file.series.estimated.nonzero()[0].tolist() == [20] * is_wild
    assert any("implausible" in line for line in meter_file.describe()) == is_wild
