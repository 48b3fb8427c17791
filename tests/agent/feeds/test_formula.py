from datetime import date

import pytest

from tests.agent.feeds.rig import BERLIN, START_S, Rig, steps


def priced(message, **formulas):
    rig = Rig(prices={"topic": "prices", **formulas})
    rig.send({"prices": message})
    return rig


def test_import_and_export_each_have_a_formula_on_the_market_price():
    formulas = {"import": {"factor": 1.1, "fee": 0.09, "tax_percent": 20}, "export": {"fee": -0.01}}
    rig = priced(steps(15, import_price=[10, -10]), scale=0.01, **formulas)
    assert rig.values(2) == [0.24, -0.024]
    assert rig.values(2, "export_price") == [0.09, -0.11]


def test_without_a_formula_export_is_left_to_the_source_or_the_tariff():
    assert priced(steps(import_price=[0.1]), **{"import": {"fee": 0.1}}).values(1, "export_price") == [None]
    both = steps(import_price=[0.3], export_price=[0.1])
    assert priced(both, export={"factor": 0.5}).values(1, "export_price") == [0.05]


def test_grid_fees_follow_the_local_clock_into_parts_of_a_period():
    fees = [
        {"fee": 0.1},
        {"from": "23:00", "to": "00:35", "fee": 0.01},
        {"from": "01:00", "to": "02:00", "days": ["sun"], "fee": 9},
        {"from": "01:30", "to": "02:00", "days": ["mon"], "months": [2], "fee": 0.2},
    ]
    rig = priced(steps(120, START_S, import_price=[1]), **{"import": {"grid_fees": fees, "tax_percent": 100}})
    assert rig.values(8) == [2.02, 2.02, 2.14, 2.2, 2.2, 2.2, 2.4, 2.4]


@pytest.mark.parametrize(("day", "cheap_hours"), [(date(2026, 3, 29), 5), (date(2026, 10, 25), 7)])
def test_a_night_fee_ends_by_the_clock_on_the_day_that_it_changes(day, cheap_hours):
    start_s, fees = BERLIN.day_start(day), [{"from": "06:00", "to": "22:00", "fee": 1}]
    rig = priced(steps(600, start_s, import_price=[0]), **{"import": {"grid_fees": fees}})
    assert rig.values(40, start_s=start_s).index(1) == 4 * cheap_hours
