from datetime import date

import pytest

from forepeak.commands import next_time_s
from forepeak.core.flexible.habits import Stay
from forepeak.core.flexible.requests import Change, Requests
from forepeak.history.archive import MemoryArchive
from forepeak.settings.flexible import FlexibleSettings
from tests.homes import LONDON, day, steady

GO_E = {"preset": "go-e", "topic": "go-eCharger/1"}
HEATER = {"energy_kwh": 6, "daily_from": "22:00", "ready_by": "06:00"}


def at(number, hour):
    return LONDON.day_start(day(number)) + 3600 * hour


def requests_of(archive=None, **settings):
    return Requests(
        "car", FlexibleSettings(power_kw=7.4, **settings), LONDON, archive or MemoryArchive(steady(1))
    )


def commuter(**settings):
    """Four weeks of 10 kWh by 07:30 before each working day, and 25 kWh by 10:00 before the others."""
    requests = requests_of(**settings)
    for number in range(-28, 0):
        hour, kwh = (7.5, 10) if day(number + 1).weekday() < 5 else (10, 25)
        requests.recall([Stay(at(number, 18), at(number + 1, hour), at(number + 1, hour), kwh, {})])
    return requests


def told(request):
    return request.kwh, request.kwh_source, request.by_s, request.by_source


def test_habit_tells_a_working_day_from_a_weekend():
    assert told(commuter().begin(at(0, 19))) == (10, "habit", at(1, 7.5), "habit")
    assert told(commuter().begin(at(4, 19))) == (25, "habit", at(5, 10), "habit")


def test_with_no_habit_yet_it_is_ready_by_seven_with_three_hours_of_charge():
    assert told(requests_of().begin(at(0, 19))) == (pytest.approx(22.2), "habit", at(1, 7), "habit")


def test_the_user_stands_above_the_charger_and_that_above_the_settings():
    requests = commuter(energy_kwh=15, ready_by="06:00")
    request = requests.begin(at(0, 19))
    assert told(request) == (15, "settings", at(1, 6), "settings")
    requests.drew(at(0, 19), 2)
    requests.change(at(0, 20), Change(20, at(1, 5)), "charger")
    assert told(request) == (22, "charger", at(1, 5), "charger")
    requests.change(at(0, 20), Change(by="04:30"), "user")
    requests.change(at(0, 20), Change(8, at(1, 9)), "charger")
    assert told(request) == (10, "charger", at(1, 4.5), "user")


def test_a_wish_between_stays_holds_for_the_next_one_only():
    requests = requests_of(energy_kwh=15, ready_by="06:00")
    requests.change(at(0, 12), Change(kwh=40, by="05:00"), "user")
    assert told(requests.begin(at(0, 19))) == (40, "user", at(1, 5), "user")
    assert told(requests.begin(at(1, 19))) == (15, "settings", at(2, 6), "settings")


def test_a_request_its_progress_and_the_habit_survive_a_restart():
    archive = MemoryArchive(steady(1))
    before = requests_of(archive)
    for number in (0, 1):
        before.begin(at(number, 19))
        before.drew(at(number, 20), 4.5)
    before.change(at(1, 21), Change(30, "05:00", now=True), "user")
    before.save()
    after = requests_of(archive)
    assert (after.open, after.stays, after.open.needed_kwh) == (before.open, before.stays, 25.5)
    assert len(after.stays) == 1


def test_a_guess_does_not_stop_a_metered_car_that_still_takes_power():
    for settings, needed_kwh in (({"charger": GO_E}, 3.7), ({}, 0), ({"charger": GO_E, "energy_kwh": 10}, 0)):
        requests = commuter(**settings)
        requests.begin(at(0, 19))
        requests.drew(at(0, 20), 10)
        assert requests.open.needed_kwh == pytest.approx(needed_kwh)


@pytest.mark.parametrize(
    ("kwh", "back_s", "lapses"),
    [(10, at(0, 20.2), False), (10, at(0, 23), True), (4, at(1, 7), False), (4, at(1, 19), True)],
)
def test_after_a_long_break_only_a_request_that_is_still_of_use_goes_on(kwh, back_s, lapses):
    requests = requests_of(energy_kwh=10, ready_by="06:00")
    requests.begin(at(0, 19))
    requests.drew(at(0, 19), kwh)
    assert not requests.lapses(at(0, 20))
    assert requests.lapses(back_s) == lapses == (requests.open is None)


def test_a_daily_request_comes_once_a_day_even_after_a_boost_at_noon():
    requests, starts_s = requests_of(**HEATER), set()
    for half_hour in range(24, 144):
        now_s = at(0, half_hour / 2)
        if now_s == at(1, 12):
            requests.begin(now_s)
        requests.keep_the_days(now_s)
        if requests.open:
            starts_s.add(requests.open.start_s)
            requests.drew(now_s, min(requests.open.needed_kwh, 1.5))
    assert sorted(starts_s) == [at(0, 22), at(1, 12), at(1, 22), at(2, 22)]


def test_a_time_on_the_clock_follows_a_clock_change():
    evening_s = LONDON.day_start(date(2026, 3, 28)) + 19 * 3600
    assert next_time_s("07:00", evening_s, LONDON.zone) - evening_s == 11 * 3600
