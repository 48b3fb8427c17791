"""Contracts as they are really written, played as the backtest plays them."""

from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from forepeak.core.battery import pricing
from forepeak.core.battery.prices import Prices
from forepeak.core.playback import Playback
from forepeak.core.site import Site
from forepeak.files.request_file import FiledRequest
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.messages import Score
from forepeak.settings.site import SiteSettings
from forepeak.settings.tariff import TariffSettings
from forepeak.signals import Period
from forepeak.studies.backtest import play
from forepeak.studies.inputs import Inputs
from forepeak.timeline import Timeline
from tests.agent.feeds.rig import Rig, steps
from tests.homes import LONDON, MONDAY, day, steady

BATTERY = {"capacity_kwh": 10, "power_kw": 5, "round_trip_efficiency": 0.9}
NIGHT_COUNTS_HALF = {
    "import_price": 1.3,
    "rates": [{"from": "02:00", "to": "05:00", "import_price": 1.2}],
    "peak_price": 81.25,
    "peak_minutes": 60,
    "peak_days": 3,
    "peak_hours": [{"from": "06:00", "to": "22:00"}, {"from": "22:00", "to": "06:00", "weight": 0.5}],
}


def hours_of(series):
    return np.array([(t := series.timeline.local(s)).hour + t.minute / 60 for s in series.starts_s.tolist()])


def home(days, first_day=MONDAY):
    series = steady(days, 0.4, first_day)
    series.kwh[(hours_of(series) >= 17) & (hours_of(series) < 21)] = 0.75
    return series


def market(series, prices):
    periods = [
        Period(s, s + series.timeline.slot_s, p)
        for s, p in zip(series.starts_s.tolist(), prices, strict=True)
    ]
    return Inputs({"market_price": periods})


def played(series, first_day, inputs=None, **tables):
    return play("home", series, SiteSettings(**tables), "moving-average", first_day, inputs=inputs)


def grid_kw(outcome):
    slots = outcome.played
    return (slots.kwh + slots.excluded_kwh + np.nan_to_num(slots.battery_kwh)) / slots.timeline.slot_hours


def billed_kw(outcome):
    tariff = outcome.record.settings.tariff
    peaks_kw = pricing.daily_peaks(tariff, LONDON, outcome.start_s, grid_kw(outcome))
    return pricing.peak_charge(tariff).billed_kw(list(peaks_kw.values()))


@pytest.mark.parametrize(("battery", "most_kw"), [(None, 2.4), (BATTERY, 2.0)])
def test_a_car_draws_more_in_the_hours_that_count_half(battery, most_kw):
    evenings_s = [LONDON.day_start(day(number)) + 18 * 3600 for number in range(14, 19)]
    requests = [FiledRequest(start_s, start_s + 13 * 3600, "car", 30) for start_s in evenings_s]
    tables = {"tariff": NIGHT_COUNTS_HALF, "flexible": {"car": {"power_kw": 11}}, "battery": battery}
    outcome = played(home(20), day(14), Inputs(requests=requests), **tables)
    assert outcome.missed_kwh == 0
    assert billed_kw(outcome) < most_kw


def test_a_battery_charges_harder_in_the_hours_that_count_half():
    outcome = played(home(28, date(2026, 2, 1)), date(2026, 2, 22), tariff=NIGHT_COUNTS_HALF, battery=BATTERY)
    at_night = hours_of(outcome.played) < 6
    assert billed_kw(outcome) < 0.8
    assert grid_kw(outcome)[at_night].max() == pytest.approx(2 * billed_kw(outcome), rel=0.02)


def test_a_peak_on_a_holiday_is_not_taken_as_paid_for():
    series = home(23, date(2025, 12, 16))
    series.kwh[21 * 48 + 28 :][:2], series.kwh[22 * 48 + 28 :][:2] = 4, 2
    tariff = {
        "import_price": 1,
        "rates": [{"from": "19:00", "to": "23:00", "import_price": 2}],
        "peak_price": 60,
        "peak_hours": [{"from": "07:00", "to": "19:00", "days": ["mon", "tue", "wed", "thu", "fri"]}],
        "holidays": [date(2026, 1, 1), "2026-01-06"],
    }
    outcome = played(series, date(2026, 1, 5), tariff=tariff, battery=BATTERY)
    assert billed_kw(outcome) < 1.6
    assert outcome.record.schedule.period_peak_kw < 1.6


def test_a_countrys_calendar_has_its_holidays_but_not_its_sundays():
    pytest.importorskip("holidays")
    tariff = TariffSettings(holidays=["se"], rates=[{"days": ["holiday"], "import_price": 1}])
    noons_s = [LONDON.day_start(date(2026, 1, number)) + 43_200 for number in (4, 5, 6)]
    assert pricing.slot_prices(tariff, LONDON, noons_s)[0].tolist() == [0, 0, 1]


@pytest.mark.parametrize(("today", "first"), [(date(2026, 8, 11), 3), (date(2026, 10, 27), 1)])
def test_a_night_rate_may_keep_a_clock_that_never_changes(today, first):
    rate = {"from": "00:30", "to": "07:30", "timezone": "UTC", "import_price": 0.13}
    bought, _ = pricing.slot_prices(TariffSettings(rates=[rate]), LONDON, LONDON.slot_starts(today))
    assert np.flatnonzero(bought).tolist() == list(range(first, first + 14))


def test_the_battery_rests_where_the_state_refunds_most_of_a_high_price():
    series, formula = home(10), {"fee": 0.4, "tax_percent": 25, "bands": [{"above": 0.75, "factor": 0.1}]}
    inputs = market(series, np.where(hours_of(series) < 6, 1.0, 2.0))
    tables = {"tariff": {"import_price": 1.5}, "prices": {"import": formula}}
    outcome = played(series, day(8), inputs, battery=BATTERY | {"wear_price": 0.4}, **tables)
    assert np.unique(outcome.record.import_price).tolist() == pytest.approx([1.46875, 1.59375])
    assert outcome.played.battery_kwh.max() < 1e-6


def test_the_battery_fills_while_export_earns_nothing():
    series = home(10)
    hours = hours_of(series)
    series.kwh[:] -= np.maximum(3 * np.sin((hours + 0.25 - 6) / 12 * np.pi), 0)
    prices = {
        "import": {"factor": 0, "fee": 0.3},
        "export": {"factor": 0, "fee": 0.08, "bands": [{"below": 0, "fee": 0}]},
    }
    inputs = market(series, np.where((hours >= 11) & (hours < 15), -0.02, 0.09))
    battery = BATTERY | {"charge_from_grid": False, "export_to_grid": False}
    outcome = played(series, day(8), inputs, battery=battery, tariff={"import_price": 0.3}, prices=prices)
    charged_kwh = outcome.played.battery_kwh[48:].clip(0)
    assert charged_kwh[:22].sum() < 0.1
    assert charged_kwh[22:30].sum() > 7


def test_quarter_hours_that_are_billed_by_the_hour_leave_nothing_to_gain():
    series = steady(4, 0.8, timeline=Timeline(ZoneInfo("Europe/Oslo"), 15))
    inputs = market(series, np.resize([0.17, 0.12, 0.08, 0.03], len(series)))
    tables = {"tariff": {"import_price": 0.3}, "prices": {"import": {"fee": 0.15}, "billed_minutes": 60}}
    outcome = played(series, day(3), inputs, battery=BATTERY | {"wear_price": 0.03}, **tables)
    assert outcome.record.import_price == pytest.approx(0.25)
    assert outcome.played.battery_kwh.max() < 1e-6


@pytest.mark.parametrize(("zeros", "last"), [(24, None), (5, 0.15)])
def test_a_day_of_zeros_is_not_yet_published_but_a_few_hours_are(zeros, last):
    rig = Rig(prices={"topic": "prices", "import": {"fee": 0.15}})
    rig.send({"prices": steps(import_price=[0.12] * (48 - zeros) + [0] * zeros)})
    assert rig.values(192)[::191] == [0.27, last]


class Recorded(MemoryArchive):
    """Its load ends where the test says, as a daemon's does."""

    end_s = 0

    def span(self):
        return super().span()[0], self.end_s


def run_until(archive, end_s, **tables):
    """From a fresh start."""
    site = Site(SiteSettings(forecast={"method": "moving-average"}, **tables), LONDON, archive)
    playback = Playback(site, archive.end_s)
    while True:
        while job := site.next_job(playback.now_s):
            site.finish(job, job.run())
        if playback.now_s >= end_s:
            site.save()
            return site
        playback.command()
        playback.step(playback.coming_slot())
        archive.end_s = playback.now_s


def test_a_new_contract_leaves_the_old_days_savings_alone():
    def tariff(cheap, dear):
        return {"import_price": dear, "rates": [{"from": "01:00", "to": "05:00", "import_price": cheap}]}

    def saved():
        return sum(Score.model_validate_json(archive.load(f"score/{day(n)}")).money_saved for n in (7, 8, 9))

    archive = Recorded(home(11))
    archive.end_s = LONDON.day_start(day(7))
    run_until(archive, LONDON.day_start(day(10)), tariff=tariff(0.1, 0.4), battery=BATTERY)
    before = saved()
    site = run_until(archive, LONDON.day_start(day(11)), tariff=tariff(0.2, 0.25), battery=BATTERY)
    slot = archive.get(LONDON.day_start(day(7)) + 36_000)
    site.observe(slot._replace(kwh=slot.kwh + 0.01))
    while job := site.next_job(archive.end_s):
        site.finish(job, job.run())
    assert before > 7
    assert saved() == pytest.approx(before, abs=0.01)


def test_a_contract_starts_on_the_day_that_it_states_and_only_once():
    archive, noons_s = MemoryArchive(home(6)), LONDON.day_start(MONDAY) + 43_200 + 86_400 * np.arange(8)

    def prices(**tariff):
        account = Prices(SiteSettings(tariff=tariff).contract, LONDON, archive)
        return [account.at(noon_s[None])[0][0] for noon_s in noons_s]

    assert prices(import_price=1) == [1] * 8
    assert prices(import_price=2, since=day(2)) == [1, 1] + [2] * 6
    assert prices(import_price=3, since=day(2)) == [1, 1, 2, 2, 2, 2, 3, 3]
    assert prices(import_price=4, since=day(1)) == [1] + [4] * 7


def test_plans_go_by_the_settings_whatever_the_clock_says():
    archive = MemoryArchive(Series.blank(LONDON, 10**9 // 1800 * 1800, 10**9 + 86_400))
    for price in (1, 2):
        prices = Prices(SiteSettings(tariff={"import_price": price}).contract, LONDON, archive)
    assert prices.expected(np.array([0])).import_price.tolist() == [2]
