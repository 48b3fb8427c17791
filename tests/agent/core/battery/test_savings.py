from datetime import date, timedelta
from math import nan
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from forepeak.core.battery.equipment import Equipment
from forepeak.core.battery.prices import Prices
from forepeak.core.battery.savings import SavingsBook
from forepeak.core.playback import Playback
from forepeak.core.site import Site
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.messages import Score
from forepeak.settings.site import SiteSettings
from forepeak.signals import Period
from forepeak.timeline import Timeline
from tests.agent.core.battery.sites import bill

HOURS = Timeline(ZoneInfo("Europe/Amsterdam"), 60)
MONDAY = date(2026, 3, 23)  # the clocks change on its Sunday
FLAT = {"import_price": 0.3, "export_price": 0.05}
NIGHT = FLAT | {"rates": [{"from": "00:00", "to": "06:00", "import_price": 0.1}]}
EVENING_KW = np.r_[np.zeros(18), 2.0, 2.0, np.zeros(4)]


def day(number):
    return MONDAY + timedelta(number)


class Home:
    def __init__(self, load_kw, tariff, limits=None, **battery):
        battery = {"capacity_kwh": 10, "power_kw": 5, "round_trip_efficiency": 1} | battery
        table = {"battery": battery, "tariff": tariff, "limits": limits or {}}
        self.settings = SiteSettings.model_validate(table)
        start_s = HOURS.day_start(MONDAY)
        self.series = Series.blank(HOURS, start_s, start_s + 3600 * len(load_kw))
        self.series.kwh[:] = load_kw
        self.archive = MemoryArchive(self.series)

    def run(self, wanted_kw, charge_kwh=0.0):
        """The real battery, written apart from the code under test. Returns the cost and the last charge."""
        given, series = self.settings.battery, self.series
        one_way = given.round_trip_efficiency**0.5
        for slot, kw in enumerate(np.broadcast_to(wanted_kw, len(series))):
            most_kw = min(given.power_kw, (given.capacity_kwh - charge_kwh) / one_way)
            kw = max(min(kw, most_kw), -given.power_kw, -charge_kwh * one_way)
            charge_kwh += kw * one_way if kw > 0 else kw / one_way
            series.battery_kwh[slot], series.soc_kwh[slot] = kw, charge_kwh
        wear = -given.wear_price * series.battery_kwh.clip(max=0).sum()
        return bill(
            self.settings.tariff, HOURS, series.start_s, series.kwh + series.battery_kwh
        ) + wear, charge_kwh

    def savings(self, *numbers):
        """Each day by a new book, as after a restart."""
        equipment, prices = (
            Equipment.of(self.settings, HOURS),
            Prices(self.settings.contract, HOURS, self.archive),
        )
        billed = [day(number) for number in range(31)]
        return [
            SavingsBook(equipment, prices, self.archive).settle(self.series, day(n), billed) for n in numbers
        ]


def sunny_days(count):
    """Twelve days cross a clock change and the end of a month."""
    hours = np.arange(24 * count - (count > 6))
    random = np.random.default_rng(3)
    sun_kw = 3 * np.maximum(np.sin((hours % 24 - 6) * np.pi / 12), 0) * random.random(count)[hours // 24]
    return random.gamma(2, 0.4, len(hours)) - sun_kw


@pytest.mark.parametrize("peaks", [{}, {"peak_price": 4}, {"peak_price": 4, "peak_days": 3}])
def test_the_days_add_up_to_the_difference_from_a_whole_run_in_self_consumption(peaks):
    home = Home(sunny_days(12), NIGHT | peaks, round_trip_efficiency=0.81, wear_price=0.02, power_kw=1.5)
    plain_cost, plain_kwh = home.run(-home.series.kwh, 5.0)
    cost, charge_kwh = home.run(np.random.default_rng(4).normal(0, 1, len(home.series)), 5.0)
    days = home.savings(*range(12))
    expected = plain_cost - cost + 0.1 * (charge_kwh - plain_kwh)
    assert sum(each.saved_over_self_consumption for each in days) == pytest.approx(expected)
    assert sum(each.bill_without_battery - each.money_saved for each in days) == pytest.approx(cost)


def test_a_battery_in_self_consumption_earns_forepeak_nothing():
    home = Home(sunny_days(12), FLAT | {"peak_price": 4}, round_trip_efficiency=0.9, wear_price=0.02)
    home.run(-home.series.kwh, 2.0)
    days = home.savings(*range(12))
    assert sum(each.money_saved for each in days) > 5
    assert [each.saved_over_self_consumption for each in days] == pytest.approx([0] * 12, abs=1e-9)
    assert [each.peak_self_consumption_kw for each in days] == pytest.approx([each[1] for each in days])
    assert {each.saved_over_night_timer for each in days} == {None}


def test_selling_the_charge_that_it_began_with_is_no_gain():
    home = Home(np.zeros(24), FLAT)
    home.run(-1.0, 8.0)
    [savings] = home.savings(0)
    assert savings.money_saved == pytest.approx(8 * 0.05)
    assert savings.saved_over_self_consumption == pytest.approx(8 * (0.05 - 0.3))


@pytest.mark.parametrize("window", [("00:00", "06:00"), ("22:00", "04:00")])
def test_the_timer_charges_evenly_for_what_recent_days_needed(window):
    rates = [{"from": window[0], "to": window[1], "import_price": 0.1}]
    home = Home(np.tile(EVENING_KW, 5), FLAT | {"rates": rates})
    home.run(0.0)
    *_, last = home.savings(*range(5))
    assert last.saved_over_self_consumption == pytest.approx(0)
    assert last.saved_over_night_timer == pytest.approx(-4 * (0.3 - 0.1))


def test_the_timer_keeps_the_import_limit():
    home = Home(np.tile(EVENING_KW, 3), NIGHT, limits={"import_kw": 0.5})
    home.run(0.0)
    assert home.savings(0, 1, 2)[-1].saved_over_night_timer == pytest.approx(-6 * 0.5 * (0.3 - 0.1))


@pytest.mark.parametrize(
    ("tariff", "battery"),
    [
        (NIGHT, {"charge_from_grid": False}),
        (NIGHT, {"wear_price": 0.25}),
        (FLAT | {"rates": [{"from": "17:00", "to": "19:00", "import_price": 0.5}]}, {}),
    ],
)
def test_there_is_no_timer_where_none_could_pay(tariff, battery):
    home = Home(EVENING_KW, tariff, **battery)
    home.run(0.0)
    assert home.savings(0)[0].saved_over_night_timer is None


def test_published_prices_count_and_the_fixed_ones_stand_in_for_the_rest():
    home = Home(EVENING_KW, FLAT)
    home.run(-EVENING_KW, 4.0)
    start_s = home.series.start_s
    home.archive.put_signal(
        "import_price", [Period(start_s + 3600 * h, start_s + 3600 * (h + 1), h / 20) for h in range(1, 19)]
    )
    [savings] = home.savings(0)
    assert savings.money_saved == pytest.approx(2 * 0.9 + 2 * 0.3)
    assert savings.saved_over_night_timer is None


@pytest.mark.parametrize(("column", "value"), [("estimated", True), ("battery_kwh", nan)])
def test_a_doubtful_slot_claims_no_saving_and_costs_the_rival_nothing(column, value):
    home = Home(EVENING_KW, FLAT)
    home.run(-EVENING_KW, 4.0)
    getattr(home.series, column)[18] = value
    [savings] = home.savings(0)
    assert (savings.money_saved, savings.saved_over_self_consumption) == pytest.approx((2 * 0.3, 0))
    getattr(home.series, column)[:] = value
    assert home.savings(0) == [None]


def test_charge_gained_on_a_day_that_is_left_out_is_the_rivals_too():
    home = Home(np.tile(EVENING_KW, 3), FLAT)
    home.run(np.r_[np.zeros(24), np.ones(4), np.zeros(20), -EVENING_KW])
    assert [each.saved_over_self_consumption for each in home.savings(0, 2)] == pytest.approx([0, 0])


def test_flow_both_ways_within_a_slot_is_not_blamed_on_a_resting_battery():
    home = Home(EVENING_KW, FLAT | {"peak_price": 4})
    home.run(0.0)
    home.series.export_kwh[:] = 0.5
    [savings] = home.savings(0)
    assert (savings.money_saved, savings.saved_over_self_consumption) == pytest.approx((0, 0))


def test_a_corrected_day_has_the_days_after_it_scored_again():
    home = Home(np.tile(EVENING_KW, 5), FLAT)
    settings = SiteSettings.model_validate(dict(home.settings) | {"forecast": {"method": "persistence"}})
    site = Site(settings, HOURS, home.archive)
    playback = Playback(site, HOURS.day_start(day(2)))

    def work():
        while job := site.next_job(playback.now_s):
            site.finish(job, job.run())

    def scores():
        return [Score.model_validate_json(home.archive.load(f"score/{day(n)}")) for n in (2, 3)]

    while playback.now_s < HOURS.day_end(day(3)):
        work()
        playback.step(playback.coming_slot()._replace(battery_kwh=0.0, soc_kwh=0.0))
    work()
    assert [score.saved_over_self_consumption for score in scores()] == pytest.approx([0, 0])
    assert scores()[1].peak_self_consumption_kw == 2
    # The rival stores this late surplus, and covers the next evening with it.
    site.observe(site.slot_at(HOURS.day_end(day(2)) - 3600)._replace(kwh=-5.0))
    work()
    assert [score.saved_over_self_consumption for score in scores()] == pytest.approx([5 * (0.05 - 0.3), 0])
    assert scores()[1].peak_self_consumption_kw == 0
