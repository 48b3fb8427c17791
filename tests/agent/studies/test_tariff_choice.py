from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from forepeak.errors import InputError
from forepeak.history.series import Series
from forepeak.settings.site import SiteSettings
from forepeak.settings.tariff import TariffSettings
from forepeak.signals import Period
from forepeak.studies.offers import Offer
from forepeak.studies.tariff_choice import EXAMPLE_TARIFFS, compare, week_costs
from forepeak.timeline import Timeline

TIMELINE = Timeline(ZoneInfo("Europe/London"), 60)
MONDAY = date(2024, 3, 4)
FLAT = TariffSettings(import_price=0.2)


def series_of(days_kw, end_day=MONDAY):
    end_s = TIMELINE.day_start(end_day)
    series = Series.blank(TIMELINE, end_s - 3600 * days_kw.size, end_s)
    series.kwh[:] = days_kw.ravel()
    return series


def compared(series, site, tariffs, weeks):
    return compare(series, site, [Offer("", tariff) for tariff in tariffs], weeks)


def steady(days):
    return np.random.default_rng(0).uniform(0.9, 1.1, (days, 24))


def evening_rate(price, otherwise):
    rates = [{"from": "17:00", "to": "19:00", "import_price": price}]
    return TariffSettings.model_validate({"import_price": otherwise, "rates": rates})


def test_the_examples_cost_what_table_1_says():
    # A week has 63 night hours, 10 peak hours and 95 day hours, of which 30 fall at the weekend.
    expected_cents = {
        "E (flat)": 168 * 13.25,
        "A": 95 * 14 + 10 * 20 + 63 * 12,
        "B": 95 * 13.5 + 10 * 26 + 63 * 11,
        "C": 95 * 13 + 10 * 32 + 63 * 10,
        "D": 95 * 12.5 + 10 * 38 + 63 * 9,
        "Weekend": 65 * 14 + 10 * 38 + 93 * 10,
    }
    for name, offer in EXAMPLE_TARIFFS.items():
        cost = week_costs(offer.tariff, series_of(steady(1)), MONDAY, np.ones((1, 168)))
        assert 100 * cost == pytest.approx([expected_cents[name]])


def test_a_week_bears_its_share_of_a_monthly_peak_and_all_of_its_daily_ones():
    history_kw = np.ones((40, 24))
    history_kw[[-24, -23], 5] = 9, 3
    weeks_kw = np.ones((2, 168))
    weeks_kw[1, 50] = 5
    monthly, daily = TariffSettings(peak_price=10), TariffSettings(peak_price=10, peak_period="day")
    history = series_of(history_kw)
    assert week_costs(monthly, history, MONDAY, weeks_kw) == pytest.approx([30 * 0.23, 50 * 0.23], rel=1e-3)
    assert week_costs(daily, history, MONDAY, weeks_kw) == pytest.approx([70, 110])


def test_export_is_paid_and_excluded_loads_are_charged():
    days_kw = steady(28)
    days_kw[:, 10:14] -= 4
    series = series_of(days_kw)
    series.excluded_kwh[::24] = 7
    tariff = TariffSettings(import_price=0.2, export_price=0.05)
    comparison = compared(series, SiteSettings(), [tariff], weeks=1)
    expected = 7 * (27 * 0.2 - 12 * 0.05)
    assert comparison.next_week.costs.mean() == pytest.approx(expected, rel=0.02)
    assert comparison.paid_by_staying == pytest.approx([expected], rel=0.02)


def test_only_the_very_risk_averse_pay_to_avoid_a_rare_dear_week():
    weeks_kw = steady(16 * 7).reshape(16, 7, 24)
    weeks_kw[[3, 11], :, 17:19] = 6
    outlook = compared(
        series_of(weeks_kw), SiteSettings(), [FLAT, evening_rate(0.6, 0.12)], weeks=0
    ).next_week
    assert outlook.choices == [1, 1, 0]


def test_a_past_choice_is_made_without_seeing_its_week():
    days_kw = steady(35)
    days_kw[-7:, 17:19] = 20
    comparison = compared(series_of(days_kw), SiteSettings(), [FLAT, evening_rate(0.6, 0.12)], weeks=1)
    flat, by_time = 0.2 * days_kw[-7:].sum(), 0.12 * days_kw[-7:].sum() + 0.48 * 280
    assert comparison.paid_by_staying == pytest.approx([flat, by_time])
    assert comparison.paid_by_switching == pytest.approx([by_time] * 3)


def test_weeks_with_long_gaps_or_nothing_before_them_are_not_replayed():
    days_kw = steady(31)
    days_kw[-16:-13] = np.nan
    comparison = compared(series_of(days_kw, MONDAY + timedelta(3)), SiteSettings(), [FLAT], weeks=52)
    assert comparison.next_week.first_day == MONDAY + timedelta(3)
    assert [(MONDAY - week.outlook.first_day).days for week in comparison.past_weeks] == [21, 7]


def test_the_week_in_which_the_clocks_go_forward_is_an_hour_short():
    def mean_cost(first_day):
        return compared(series_of(steady(21), first_day), SiteSettings(), [FLAT], 0).next_week.costs.mean()

    assert mean_cost(date(2024, 3, 18)) - mean_cost(date(2024, 3, 25)) == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("days", [0, 6])
def test_too_little_history_is_explained(days):
    with pytest.raises(InputError, match=f"needs 7 days of readings, and there are {days}"):
        compared(series_of(steady(days)), SiteSettings(), [FLAT], weeks=4)


def test_dynamic_prices_hold_for_their_own_tariff_and_only_once_they_were_out():
    days_s = [TIMELINE.day_start(MONDAY - timedelta(back)) for back in (21, 6, 1)]
    signals = {"import_price": [Period(*days_s[:2], 0.1), Period(*days_s[1:], 0.5)]}
    offers = [Offer("dynamic", FLAT, signals=signals), Offer("flat", FLAT)]
    comparison = compare(series_of(np.ones((28, 24))), SiteSettings(), offers, 1)
    [week] = comparison.past_weeks
    assert week.outlook.costs.mean(axis=1) == pytest.approx([168 * 0.1, 168 * 0.2], rel=0.05)
    assert week.paid == pytest.approx([24 * (0.1 + 5 * 0.5 + 0.2), 168 * 0.2])
    assert week.sources[0] == ["published"] * 144 + ["fixed"] * 24
    assert set(comparison.next_week.sources[0]) == {"estimated"}
