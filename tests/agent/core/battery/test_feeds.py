import json
from datetime import date

import numpy as np
import pytest

from forepeak.errors import RejectedError
from tests.agent.core.battery.sites import Bench, settings
from tests.homes import LONDON, MONDAY, steady

DYNAMIC = {"tariff": {"import_price": 0.3, "export_price": 0.05}, "prices": {"topic": "prices"}}
START_S = LONDON.day_start(MONDAY)
START = "2026-02-02T00:00:00Z"


def steps(minutes=60, start=START, **lists):
    return json.dumps({"start": start, "slot_minutes": minutes, **lists}).encode()


def first_slots(bench):
    return [values.tolist() for values in bench.dispatcher.planner.prices.at(START_S + 1800 * np.arange(4))]


@pytest.fixture
def bench():
    return Bench(settings(**DYNAMIC))


def test_dynamic_prices_hold_where_given_and_the_fixed_ones_elsewhere(bench):
    assert bench.receive("prices", steps(30, import_price=[-0.1, None, 0.5]))
    assert first_slots(bench) == [[-0.1, 0.3, 0.5, 0.3], [0.05] * 4]


def test_shorter_periods_are_averaged_and_longer_ones_repeated(bench):
    bench.receive("prices", steps(15, import_price=[0.1, 0.2, 0.4, 0.4]))
    periods = [
        {"start": "2026-02-02T01:00:00+01:00", "end": "2026-02-02T02:30:00+01:00", "export_price": 0.2}
    ]
    bench.receive("prices", json.dumps(periods).encode())
    assert first_slots(bench) == [[0.15, 0.4, 0.3, 0.3], [0.2, 0.2, 0.2, 0.05]]


def test_hourly_prices_fill_a_day_whose_clocks_change(bench):
    starts_s = np.array(LONDON.slot_starts(date(2026, 10, 25)))
    bench.receive("prices", steps(start="2026-10-25T00:00:00+01:00", import_price=list(range(25))))
    assert bench.dispatcher.planner.prices.at(starts_s)[0].tolist() == np.repeat(range(25), 2).tolist()


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"\xff", "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (b"0.3", "must be an object"),
        (b"[]", "no value"),
        (steps(start="2026-02-02T00:00:00", import_price=[1]), "with an offset"),
        (steps(0, import_price=[1]), "at least 1"),
        (steps(price=[1]), "no value for import_price"),
        (steps(import_price=1), "must be a list"),
        (steps(import_price=[1, float("nan")]), "finite"),
        (steps(import_price=[1, "2"]), "finite"),
        (steps(import_price=[1, 2], export_price=[1]), "equally long"),
        (steps(1e8, import_price=[1]), "next few days"),
        (json.dumps([{"start": START, "end": START, "import_price": 1}]).encode(), "after its start"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_message_is_rejected_whole_with_its_cause(bench, payload, cause):
    with pytest.raises(RejectedError, match=cause):
        bench.receive("prices", payload)
    assert first_slots(bench)[0] == [0.3] * 4


def test_new_prices_ask_for_a_plan_and_repeated_ones_do_not():
    bench = Bench(settings(**DYNAMIC))
    dispatcher, now_s = bench.dispatcher, bench.now_s
    for wanted in (True, False):
        bench.plan()
        bench.receive("prices", steps(import_price=[0.2] * 24))
        assert dispatcher.planner.wants_plan(now_s) == wanted


def test_the_battery_makes_room_for_negative_prices_and_sells_into_a_spike():
    bench = Bench(
        settings({"round_trip_efficiency": 0.9}, **DYNAMIC), steady(14, 0.2, date(2026, 1, 19)), 100
    )
    buy = np.full(24, 0.3)
    buy[4:6], buy[18:20] = -0.5, 2.0
    bench.receive("prices", steps(import_price=buy.tolist(), export_price=(buy - 0.25).tolist()))
    charge_kwh = [slot.soc_kwh for slot in bench.play([0.2] * 48)]
    assert [charge_kwh[slot] for slot in (7, 11, 35, 39)] == pytest.approx([0, 4, 4, 0], abs=0.1)


def solar_bench(**tables):
    """Every other day is sunny, and a cheap night can stand in for the sun."""
    history = steady(14, 0.6, date(2026, 1, 19))
    history.pv_kwh[:] = 0
    history.pv_kwh.reshape(14, 48)[::2, 14:30] = 1
    history.kwh[:] -= history.pv_kwh
    tariff = {"import_price": 0.3, "rates": [{"from": "01:00", "to": "07:00", "import_price": 0.1}]}
    forecast = {"method": "weekday-mean"}
    tables = {"solar_forecast": {"topic": "sun"}} | tables
    return Bench(
        settings({"round_trip_efficiency": 0.9}, tariff=tariff, forecast=forecast, **tables), history, 0
    )


@pytest.mark.parametrize(("solar_kw", "lowest_kwh", "highest_kwh"), [(0, 3.9, 4), (2, 0, 0.5)])
def test_the_night_charge_follows_the_solar_forecast(solar_kw, lowest_kwh, highest_kwh):
    bench = solar_bench(solar={"topic": "panels"})
    bench.plan()
    bench.receive("sun", steps(power_kw=[0] * 7 + [solar_kw] * 8 + [0] * 9))
    assert lowest_kwh <= bench.play([0.6] * 14)[-1].soc_kwh <= highest_kwh


def test_a_restless_solar_forecast_asks_for_a_plan_only_now_and_then():
    bench = solar_bench(solar={"topic": "panels"})
    bench.receive("sun", steps(power_kw=[1] * 24))
    bench.plan()
    bench.receive("sun", steps(power_kw=[2] * 24))
    assert [bench.dispatcher.planner.wants_plan(START_S + wait_s) for wait_s in (60, 3600)] == [False, True]
