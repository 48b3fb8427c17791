from datetime import date

import numpy as np
import pytest

from forepeak.core.battery.prices import Prices
from forepeak.history.archive import MemoryArchive
from forepeak.settings.contract import Contract
from forepeak.settings.tariff import TariffSettings
from forepeak.signals import Period
from forepeak.timeline import ONE_DAY
from tests.homes import LONDON, MONDAY, steady


def prices_after(days):
    """From each day's import prices, by the hour on the clock."""
    archive = MemoryArchive(steady(1, 1.0, MONDAY))
    for day, price_at in days.items():
        hours = ((start_s, price_at(LONDON.local(start_s).hour)) for start_s in LONDON.slot_starts(day))
        periods = [Period(start_s, start_s + 1800, price) for start_s, price in hours if price is not None]
        archive.put_signal("import_price", periods)
    return Prices(Contract(tariff=TariffSettings(import_price=0.3, export_price=0.05)), LONDON, archive)


def slots(day, days=1):
    return np.arange(LONDON.day_start(day), LONDON.day_start(day + days * ONE_DAY), 1800)


def test_tomorrow_is_estimated_from_recent_days_but_billed_at_the_fixed_price():
    prices = prices_after({MONDAY: lambda hour: hour / 100})
    quote = prices.expected(slots(MONDAY, 2))
    assert quote.sources == ["published"] * 48 + ["estimated"] * 48
    assert quote.import_price == pytest.approx(np.tile(np.repeat(range(24), 2), 2) / 100)
    assert set(quote.export_price) == {0.05}
    assert set(prices.at(slots(MONDAY + ONE_DAY))[0]) == {0.3}


def test_a_weekday_is_expected_to_be_like_weekdays_and_most_like_the_newest():
    by_age = {1: 0.1, 2: 0.1, 3: 0.5, 4: 0.5, 5: 0.5, 12: 0.9}
    prices = prices_after({MONDAY - age * ONE_DAY: lambda _, p=price: p for age, price in by_age.items()})
    assert 0.4 < prices.expected(slots(MONDAY)).import_price[0] < 0.5


def test_estimates_keep_to_the_clock_when_it_changes():
    short_day = date(2026, 3, 29)
    prices = prices_after({short_day - ONE_DAY: float, short_day: float})
    starts_s = slots(short_day, 2)
    hours = [LONDON.local(start_s).hour for start_s in starts_s.tolist()]
    assert prices.expected(starts_s).import_price == pytest.approx(hours)


@pytest.mark.parametrize(
    "days",
    [{MONDAY - ONE_DAY: lambda hour: 0.07 if hour < 4 else None}, {MONDAY - 20 * ONE_DAY: float}, {}],
    ids=["a few special hours", "long ago", "none"],
)
def test_without_recent_whole_days_the_fixed_tariff_holds(days):
    quote = prices_after(days).expected(slots(MONDAY))
    assert (set(quote.import_price), set(quote.sources)) == ({0.3}, {"fixed"})
