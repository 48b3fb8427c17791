import numpy as np
import pytest

from forepeak.timeline import DAY_S
from tests.agent.feeds.rig import START_S, Rig, steps
from tests.homes import LONDON, MONDAY, steady

MILD = (8 + 4 * np.sin(np.arange(72) / 4)).round(1)
SUN = [0] * 8 + [1, 2, 3, 3, 3, 2, 1] + [0] * 9


def test_prices_that_are_missing_late_or_over_are_told_apart():
    rig = Rig(prices={"topic": "prices"})
    assert rig.sentences().startswith("prices has given no price for this time, so the plan goes by")
    for _ in range(2):  # a frozen publisher repeats itself
        rig.send({"prices": steps(import_price=[0.2] * 24)})
        assert rig.sentences(12) + rig.sentences(12, attention=False) + rig.sentences(20) == ""
        assert "no price beyond 2026-02-03 00:00 yet" in rig.sentences(20, attention=False)
        assert "no price since 2026-02-03 00:00" in rig.sentences(25)


@pytest.mark.parametrize(
    ("values", "warned"),
    [([30, 25, 28], True), ([0.3, 25, 0.2], False), ([0.0003] * 24, True), ([0, 0.001], False)],
)
def test_prices_in_another_unit_are_pointed_out_but_a_spike_or_a_free_hour_is_not(values, warned):
    rig = Rig(prices={"topic": "prices"})
    rig.send({"prices": steps(import_price=values)})
    assert ("must be per kWh" in rig.sentences()) == warned


def test_weather_in_a_wrong_unit_is_left_out_until_it_is_mended_and_the_rest_is_kept():
    rig = Rig(weather={"topic": "weather"})
    rig.send({"weather": steps(temperature_c=(MILD + 273).tolist(), cloud_percent=[-999, *[40] * 71])})
    assert "temperature_c runs from 277 to 285, so it is not in degrees Celsius" in rig.sentences(1)
    assert rig.values(1, "temperature_c") + rig.values(5, "cloud_percent")[3:] == [None, None, 40]
    rig.send({"weather": steps(temperature_c=MILD.tolist())})
    assert rig.sentences(1) == ""


def test_a_gap_in_the_weather_stays_a_gap_and_is_told_while_it_lasts():
    rig = Rig(weather={"topic": "weather"})
    rig.send({"weather": steps(temperature_c=[*MILD[:3], None, None, *MILD[5:]])})
    assert [bool(rig.sentences(hour)) for hour in (2, 3, 4, 5)] == [False, True, True, False]
    assert "no weather since 2026-02-05 00:00, so forecasts are made without it" in rig.sentences(80)


@pytest.mark.parametrize(("values", "every"), [([7.5] * 72, "hour"), (MILD[:24].tolist() * 3, "day")])
def test_weather_that_moves_its_times_but_not_its_values_is_frozen(values, every):
    rig = Rig(weather={"topic": "weather"})
    rig.send({"weather": steps(temperature_c=values)})
    assert f"weather seems frozen: temperature_c is the same every {every}" in rig.sentences()


def solar_rig(**tables):
    history = steady(3, 0.5, MONDAY)
    history.pv_kwh[:] = 1.5
    rig = Rig(history, **{"solar": {"topic": "pv"}, "battery": {"capacity_kwh": 5, "power_kw": 2}, **tables})
    rig.now_s = LONDON.day_start(MONDAY) + 3 * DAY_S
    return rig


def test_a_solar_forecast_in_watts_is_pointed_out_with_advice_that_works():
    for scale, warned in (({}, True), ({"scale": 0.001}, False)):
        rig = solar_rig(solar_forecast={"topic": "sun", **scale})
        rig.send({"sun": steps(start_s=rig.now_s + 8 * 3600, power_kw=[1000 * kw for kw in SUN[8:15]])})
        assert rig.sentences().endswith("scale = 0.001.") if warned else not rig.sentences()


def test_a_solar_forecast_that_cannot_be_used_says_why():
    rig = solar_rig(solar_forecast={"topic": "sun"}, solar=None)
    rig.send({"sun": steps(start_s=START_S, power_kw=[-kw for kw in SUN])})
    assert all(words in rig.sentences() for words in ("no solar meter", "positive", "no solar forecast"))
