"""What the site's meter tells of a car that has no meter of its own."""

import pytest

from forepeak.control.flexible.draw import DrawEstimate
from forepeak.control.moves import Reading, RecentReadings


@pytest.mark.parametrize(
    ("meter_rise_kw", "load_rise_kw", "draw_kw"),
    [
        pytest.param(2, 2, 4, id="it follows"),
        pytest.param(0, 2, 4, id="the battery makes up for it"),
        pytest.param(2, 0, 4, id="the battery is wrongly taken to have risen as much"),
        pytest.param(0, 0, 2, id="it takes no more"),
    ],
)
def test_a_car_is_taken_to_stop_short_of_its_offer_only_if_nothing_shows_the_rise(
    meter_rise_kw, load_rise_kw, draw_kw
):
    car, readings = DrawEstimate(7.4, 10, 1.0, is_from_one_phase=False), RecentReadings()
    for now_s in range(120):
        before_kw, has_risen = 1 + 2 * (now_s > 5), now_s > 65
        load_kw = before_kw + load_rise_kw * has_risen
        readings.add(Reading(now_s, before_kw + meter_rise_kw * has_risen, load_kw, None))
        car.offer(now_s, 2 if now_s < 60 else 4)
        car.take_move(now_s, readings)
        car.advance(now_s, load_kw, 0.0)
    assert car.draw_kw == draw_kw
