from math import nan

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forepeak.views.axes import ticks
from forepeak.views.chart import day_chart, sparkline
from tests.agent.views.samples import forecast

KILOWATTS = st.floats(-90_000, 90_000)


def lines(*arguments, **options):
    return day_chart(*arguments, **options).plain.split("\n")


@settings(max_examples=30)
@given(
    st.lists(KILOWATTS, min_size=23, max_size=50),
    st.lists(st.none() | KILOWATTS, max_size=50),
    st.integers(4, 14),
)
def test_any_day_fills_the_same_box(forecast_kw, load_kw, height):
    drawn = lines(forecast(forecast_kw), load_kw, height=height)
    assert [len(line) for line in drawn[:-2]] == [80] * height
    assert max(map(len, drawn[-2:])) <= 80


@given(KILOWATTS, KILOWATTS, st.integers(2, 8))
def test_ticks_span_the_values_and_zero(one, other, most_steps):
    marks = ticks(min(one, other), max(one, other), most_steps)
    assert 0 in marks
    assert 2 <= len(marks) <= most_steps + 1
    assert marks[0] - 1e-5 <= min(one, other) <= max(one, other) <= marks[-1] + 1e-5


def test_the_forecast_peak_stands_over_its_hour():
    top, *_, hours, _ = lines(forecast(), [])
    assert top.split()[0] == "3"
    assert top.index("╭") == hours.index("18:00")


def test_one_short_spike_survives_sharing_a_column():
    load_kw = [0.1] * 288
    load_kw[145] = 4.0
    top, *_, hours, _ = lines(forecast([0.1] * 288, slot_minutes=5), load_kw)
    assert (top.count("█"), top.index("█")) == (1, hours.index("12:00"))


@pytest.mark.parametrize("gap", [None, nan])
def test_a_gap_differs_from_a_tiny_load(gap):
    bottom = lines(forecast([0.0] * 23 + [8.0], slot_minutes=60), [0.0, gap, 0.01])[-3]
    assert bottom[8:17] == "▁▁▁───▁▁▁"


def test_export_hangs_below_zero():
    drawn = lines(forecast([2.0] * 24, slot_minutes=60, quantiles_kw=None), [-2.0], height=4)
    assert [(line[:6].strip(), line[8]) for line in drawn[:4]] == [
        ("2", "─"),
        ("", " "),
        ("0", "█"),
        ("", "█"),
    ]
    assert drawn[4].split()[0] == "-2"


def test_hours_follow_the_wall_clock_on_a_short_day():
    at_three_kw = [0.0] * 23
    at_three_kw[2] = 3.0
    top, *_, hours, _ = lines(forecast(at_three_kw, slot_minutes=60), [])
    assert abs(top.index("╭") - hours.index("03:00")) <= 1


def test_a_sparkline_rises_to_its_top():
    assert sparkline([0, 2.5, 5], 5, 6) == "▁▁▄▄██"
    assert sparkline([0, 0], 0, 2) == "▁▁"
