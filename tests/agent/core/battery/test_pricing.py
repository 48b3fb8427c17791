from datetime import date, datetime
from math import nan

import numpy as np
import pytest
from pydantic import ValidationError

from forepeak.core.battery.pricing import slot_prices
from forepeak.settings.tariff import TariffSettings
from forepeak.timeline import Timeline
from tests.agent.core.battery.sites import bill
from tests.homes import LONDON, MONDAY

QUARTERS = Timeline(LONDON.zone, 15)
STEPS = [{"from_kw": 0, "price": 125}, {"from_kw": 2, "price": 190}, {"from_kw": 5, "price": 300}]


def tariff(**fields):
    return TariffSettings.model_validate(fields)


def import_price(given, when):
    return slot_prices(
        given, LONDON, [int(datetime.fromisoformat(when).replace(tzinfo=LONDON.zone).timestamp())]
    )[0][0]


@pytest.mark.parametrize(
    ("when", "price"),
    [
        ("2026-02-02 12:00", 1),
        ("2026-02-02 23:00", 2),
        ("2026-02-03 07:30", 2),
        ("2026-02-03 08:00", 1),
        ("2026-02-06 23:30", 3),
        ("2026-02-06 00:30", 3),
        ("2026-02-07 00:30", 2),
        ("2026-07-06 12:00", 4),
        ("2026-07-06 23:00", 2),
    ],
)
def test_the_later_rate_holds_and_days_name_the_slots_own_day(when, price):
    rates = [
        {"months": [7], "import_price": 4},
        {"from": "23:00", "to": "08:00", "import_price": 2},
        {"from": "22:00", "to": "01:00", "days": ["fri"], "import_price": 3},
    ]
    assert import_price(tariff(import_price=1, rates=rates), when) == price


def test_a_rate_that_covers_part_of_a_slot_counts_in_part():
    given = tariff(import_price=0.3, rates=[{"from": "00:20", "to": "05:00", "import_price": 0}])
    assert import_price(given, "2026-02-02 00:00") == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("day", "slots", "cheap"), [(date(2026, 3, 29), 46, 8), (date(2026, 10, 25), 50, 12)]
)
def test_prices_have_the_length_of_a_day_whose_clocks_change(day, slots, cheap):
    given = tariff(import_price=1, rates=[{"to": "05:00", "import_price": 0}])
    buy, sell = slot_prices(given, LONDON, LONDON.slot_starts(day))
    assert (len(buy), len(sell), np.count_nonzero(buy == 0)) == (slots, slots, cheap)
    assert bill(tariff(import_price=1), LONDON, LONDON.day_start(day), np.ones(slots)) == slots / 2


def test_a_bill_pays_for_exports_and_skips_gaps():
    given = tariff(import_price=0.3, export_price=0.1, peak_price=2)
    assert bill(given, LONDON, LONDON.day_start(MONDAY), [2, nan, -4]) == pytest.approx(0.3 - 0.2 + 4)


@pytest.mark.parametrize(
    ("fields", "cost"),
    [
        ({"peak_price": 1}, 8),
        ({"peak_price": 1, "peak_period": "day"}, 8 + 5 + 3),
        ({"peak_price": 1, "peak_minutes": 30}, 5),
        ({"peak_price": 1, "peak_minutes": 60}, 3),
        ({"peak_price": 1, "peak_free_kw": 2.5}, 5.5),
        ({"peak_price": 1, "peak_free_kw": 9}, 0),
        ({"peak_price": 1, "peak_days": 2}, 6.5),
        ({"peak_price": 1, "peak_days": 5}, 16 / 3),
        ({"peak_price": 1, "peak_hours": [{"from": "07:00", "to": "19:00"}]}, 5),
        ({"peak_price": 1, "peak_hours": [{"days": ["wed"]}]}, 3),
        ({"peak_steps": STEPS}, 300),
        ({"peak_steps": STEPS, "peak_minutes": 30}, 190),
        ({"peak_steps": STEPS, "peak_hours": [{"days": ["sun"]}]}, 125),
    ],
)
def test_peaks_are_billed_as_the_tariff_describes(fields, cost):
    grid_kw = np.zeros((3, 96))
    grid_kw[0, 1], grid_kw[1, 48:50], grid_kw[2, 72:76] = 8, 5, 3
    assert bill(tariff(**fields), QUARTERS, QUARTERS.day_start(MONDAY), grid_kw.ravel()) == pytest.approx(
        cost
    )


def test_each_month_has_a_peak_of_its_own():
    start_s = LONDON.day_start(date(2026, 3, 1)) - 1800
    assert bill(tariff(peak_price=1), LONDON, start_s, [2, 3]) == 5


def test_intervals_keep_to_the_clock_when_the_slots_start_inside_one():
    start_s = LONDON.day_start(MONDAY) + 1800
    assert bill(tariff(peak_price=1, peak_minutes=60), LONDON, start_s, [4, 4, 0]) == 2


@pytest.mark.parametrize(
    ("fields", "fix"),
    [
        ({"rates": [{"from": "7am", "import_price": 1}]}, "time of day"),
        ({"rates": [{"from": "07:00", "to": "07:00", "import_price": 1}]}, "leave both out"),
        ({"rates": [{"from": "07:00"}]}, "needs import_price"),
        ({"peak_steps": STEPS[::-1]}, "lowest up"),
        ({"peak_price": 1, "peak_days": 3, "peak_period": "day"}, '"month"'),
        ({"peak_minutes": 15}, "add peak_price"),
    ],
)
def test_a_tariff_that_cannot_be_billed_is_refused_with_the_fix(fields, fix):
    with pytest.raises(ValidationError, match=fix):
        tariff(**fields)


def test_slots_must_fit_the_peaks_interval_and_hours():
    with pytest.raises(ValueError, match="set slot_minutes = 15"):
        tariff(peak_price=1, peak_minutes=15).check_slot_minutes(10)
    with pytest.raises(ValueError, match="07:30"):
        tariff(peak_price=1, peak_minutes=60, peak_hours=[{"from": "07:30"}]).check_slot_minutes(30)
