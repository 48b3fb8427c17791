"""Inverters that follow windows, from the timetable to the battery's power."""

from datetime import date, timedelta, timezone
from random import Random

import pytest

from forepeak.control.battery.described import DOCUMENT
from forepeak.control.battery.drivers import new_driver
from forepeak.control.battery.inverter.layout import Wish
from forepeak.control.devices.device import Record
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.settings.battery import BatterySettings
from tests.agent.control.devices.hybrid_homes import HybridHome, window
from tests.agent.control.devices.inverters import (
    STORING,
    Commanded,
    DeyeMqtt,
    FirstGivEnergy,
    GivTcp,
    SolarAssistant,
    Sunsynk,
)
from tests.agent.control.homes import QUARTERS, START_S

every_make = pytest.mark.parametrize("make", [*STORING, Commanded])


class Bench:
    """The writer and an inverter, with no plant between them."""

    def __init__(self, make, **options):
        self.battery = BatterySettings(capacity_kwh=10, power_kw=3, controller=make.controller)
        self.archive, self.now_s = MemoryArchive(Series.blank(QUARTERS, 0, 0)), START_S
        self.inverter = make(QUARTERS.zone, lambda: 50, **options)
        self.restart()

    def restart(self):
        record, battery = Record(self.archive, DOCUMENT), self.battery
        self.writer = new_driver(battery.controller, battery, record, QUARTERS.zone, lambda: self.now_s)

    def run(self, seconds, act, until=lambda: False, step_s=15):
        for _ in range(seconds // step_s):
            self.now_s += step_s
            self.inverter.advance(self.now_s)
            while self.inverter.outbox:
                topic, payload, _ = self.inverter.outbox.pop(0)
                self.writer.receive(self.now_s, topic, payload.encode(), retained=False)
            for topic, payload, _ in act(self.now_s):
                self.inverter.receive(topic, payload)
            if until():
                return

    def keep(self, windows, seconds, **options):
        self.run(seconds, lambda now_s: self.writer.follow(now_s, Wish(tuple(windows))), **options)

    def day(self):
        """What a half-full battery would do beside 1 kW in each quarter hour, if nobody wrote again."""
        powers_kw = (self.inverter.power_kw(minute, 50, 1.0) for minute in range(0, 1440, 15))
        return ["charge" if kw > 0 else {0: "hold", -1: "off"}.get(kw, "export") for kw in powers_kw]


def meant(windows):
    return [next((w.action for w in windows if w.covers(minute)), "off") for minute in range(0, 1440, 15)]


def some_windows(dice):
    edges = sorted(dice.sample(range(96), 4))
    edges = edges[1:] + edges[:1] if dice.random() < 0.5 else edges  # then one crosses midnight
    actions = dice.sample(["charge", "hold"], 2)
    return [
        window(action, edges[2 * n] / 4, edges[2 * n + 1] / 4, 2.0, 90) for n, action in enumerate(actions)
    ]


@every_make
def test_it_charges_holds_and_exports_across_midnight_and_is_handed_back(make):
    windows = [
        window("charge", 23.75, 0.25, 2.0),
        window("hold", 0.25, 0.5),
        window("export", 0.5, 0.75, 2.0),
    ]
    if make is GivTcp:
        windows = [each._replace(power_kw=3.0) for each in windows]
    home = HybridHome(make, windows, start_s=START_S - 40 * 60, lost_share=0.15, seed=1)
    assert home.run(23) == -1
    assert [home.run(14), home.run(15)] == [3 if make is GivTcp else 2] * 2
    assert home.run(15) == 0
    assert home.run(15) == (-3 if make in (GivTcp, SolarAssistant) else -2)
    assert (home.run(12), home.problem_ids()) == (-1, set())
    home.command("override", action="pause", hours=5)
    home.run(30)
    assert (home.hardware.is_released, home.hardware.refused) == (True, [])
    assert not home.control.battery_driver.device.is_held


@pytest.mark.parametrize("make", STORING)
def test_whenever_it_is_killed_the_inverter_does_only_what_the_old_or_the_new_windows_say(make):
    bench, dice = Bench(make), Random(0)
    bench.keep([], 300)
    for _ in range(6):
        before, windows, days = bench.day(), some_windows(dice), []
        bench.writer.device.budget.left = 50
        bench.inverter.after_each_write = lambda days=days: days.append(bench.day())
        bench.keep(windows, 1500, until=lambda days=days: len(days) == 2)
        bench.restart()
        bench.keep(windows, 1500, until=lambda windows=windows: bench.day() == meant(windows))
        bench.keep(windows, 150)
        assert bench.day() == meant(windows)
        for day in days:
            for now, *either in zip(day, before, meant(windows), strict=True):
                assert now in ("off", *either) or (now == "hold" and "charge" in either)
    bench.restart()
    bench.run(1500, bench.writer.release, until=lambda: not bench.writer.device.is_held)
    assert (bench.inverter.is_released, bench.inverter.refused) == (True, [])


@pytest.mark.parametrize("make", STORING)
def test_windows_that_stay_cost_no_writes_even_across_a_restart(make):
    bench, windows = Bench(make), [window("charge", 2, 5)]
    bench.keep(windows, 600)
    written = bench.inverter.flash_writes
    bench.restart()
    bench.keep(windows, 900)
    assert (bench.inverter.flash_writes, bench.writer.problems(bench.now_s)) == (written, [])


@pytest.mark.parametrize("make", [GivTcp, Sunsynk])
def test_a_planner_gone_wild_and_restarts_cannot_wear_the_flash(make):
    bench, dice, days = Bench(make), Random(0), 2
    for _ in range(8 * days):
        for _ in range(3):
            bench.keep(some_windows(dice), 3600, step_s=180)
        bench.restart()
    assert 26 * days < bench.inverter.flash_writes <= 26 * (days + 2) + 8  # with the last stops


@pytest.mark.parametrize("make", [*STORING, Commanded])
@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_an_export_ends_with_the_daemon(make, ending):
    home = HybridHome(make, [window("export", 12, 14)])
    assert home.run(8) <= -2.8
    getattr(home, ending)()
    assert home.run(2) == -1
    assert home.hardware.is_released or ending == "kill"


@pytest.mark.parametrize("make", [GivTcp, Sunsynk])
def test_the_release_command_puts_back_what_a_killed_daemon_left_without_hearing_the_inverter(make):
    bench = Bench(make)
    bench.keep([window("charge", 11, 14), window("hold", 22, 1)], 600)
    bench.restart()
    words = bench.writer.last_words()
    bench.run(30, lambda _: [words.pop(0) for _ in range(len(words))])
    assert (bench.inverter.is_released, bench.inverter.refused) == (True, [])


@pytest.mark.parametrize("is_restarted", [True, False])
@pytest.mark.parametrize("pause_s", [0, 15, 30, 45])
def test_a_stale_poll_after_a_release_is_not_taken_for_the_owners_settings(pause_s, is_restarted):
    bench, windows = Bench(GivTcp), [window("charge", 11, 14), window("hold", 22, 1)]
    for _ in range(2):
        bench.keep(windows, 600)
        bench.run(600, bench.writer.release, until=lambda: not bench.writer.device.is_held, step_s=3)
        bench.run(3, lambda _: [], step_s=3)
        assert bench.inverter.is_released
        if is_restarted:
            bench.restart()
        bench.run(pause_s, lambda _: [])


@pytest.mark.parametrize("make", [*STORING, FirstGivEnergy, Commanded])
def test_overrides_act_within_minutes_and_end(make):
    home = HybridHome(make, [window("charge", 2, 5)])
    minutes = 6 if make is DeyeMqtt else 3
    assert home.run(6) == -1
    for action, power_kw in (("charge", 3), ("hold", 0), ("export", -3), ("auto", -1)):
        home.command("override", action=action, **({} if action == "auto" else {"hours": 30}))
        assert home.run(minutes) == pytest.approx(power_kw, abs=0.21)
    assert home.problem_ids() == set()


def test_a_long_override_leaves_only_a_short_window_behind():
    home = HybridHome(Sunsynk)
    home.command("override", action="hold", hours=30)
    home.run(3)
    home.kill()
    assert sum(home.hardware.power_kw(minute, 50, 1) == 0 for minute in range(1440)) <= 195


@every_make
def test_a_limit_cuts_its_charging_which_then_resumes(make):
    home = HybridHome(make, [window("charge", 12, 18)], limits={"import_kw": 5, "phases": 1})
    assert home.run(8) >= 2.9
    assert home.run(3 if make is DeyeMqtt else 1.5, load_kw=3.5) <= 1.5
    written = home.hardware.flash_writes
    home.run(12, load_kw=3.5)
    assert (home.plant.grid_kw <= 5, home.hardware.flash_writes) == (True, written)
    assert home.run(16) >= 2.9
    home.kill()
    assert home.run(1) <= 0  # nothing would keep the limit now


def test_the_reserve_is_kept_by_an_inverter_that_knows_nothing_of_it():
    home = HybridHome(GivTcp, battery={"reserve_percent": 49})
    assert (home.run(25), round(home.plant.soc_percent)) == (0, 49)


def test_a_limit_may_use_the_reserve():
    home = HybridHome(GivTcp, battery={"reserve_percent": 50}, limits={"import_kw": 5, "phases": 1})
    assert [home.run(5), home.run(1.5, load_kw=6)] == [0, -3]


def test_a_reserve_that_the_owner_asks_for_is_charged_within_the_limit():
    home = HybridHome(Sunsynk, limits={"import_kw": 5, "phases": 1})
    home.command("override", action="reserve", percent=80, hours=4)
    assert home.run(5) == 3
    assert 0 < home.run(1.5, load_kw=3.5) <= 1.5


def test_an_export_limit_cuts_an_export():
    home = HybridHome(Sunsynk, [window("export", 12, 14)], limits={"export_kw": 1})
    assert -2 <= home.run(6) < -1


def test_a_meter_that_drops_out_costs_no_writes_until_it_has_been_gone_for_long():
    home = HybridHome(Sunsynk, [window("charge", 2, 5)])
    home.run(4)
    written, home.distort_reading = home.hardware.flash_writes, lambda _: None
    home.run(4)
    assert home.hardware.flash_writes == written
    home.run(32)
    assert home.hardware.is_released


@pytest.mark.parametrize(
    ("make", "changes_too"), [*((make, True) for make in STORING), (GivTcp, False), (Sunsynk, False)]
)
@pytest.mark.parametrize(("day", "hours_ahead"), [(date(2025, 3, 30), 0), (date(2025, 10, 26), 1)])
def test_windows_keep_to_the_local_clock_when_it_changes(make, day, hours_ahead, changes_too):
    """London's changes at 01:00 UTC: on to 02:00 in spring, and back to 01:00 in autumn."""
    change_s, hour = QUARTERS.day_start(day) + 3600 * (1 + hours_ahead), 2 - hours_ahead
    clock = None if changes_too else timezone(timedelta(hours=hours_ahead))
    home = HybridHome(make, [window("charge", hour + 0.25, hour + 0.5)], start_s=change_s - 300, clock=clock)
    assert [home.run(18), home.run(4), home.run(11), home.run(4)] == [-1, 3, 3, -1]
    assert home.problem_ids() == (set() if changes_too else {"device.clock_wrong"})


def test_a_setting_that_the_owner_changes_is_noticed_and_kept_for_the_release():
    bench, windows = Bench(GivTcp), [window("charge", 2, 5, 3, 60)]
    bench.keep(windows, 600)
    bench.inverter.settings["setChargeTarget"] = "77"
    bench.keep(windows, 300)
    (problem,) = bench.writer.problems(bench.now_s)
    assert (problem.id, bench.inverter.settings["setChargeTarget"]) == ("device.changed_by_other", "60")
    bench.run(900, bench.writer.release)
    assert bench.inverter.settings == bench.inverter.owners_settings() | {"setChargeTarget": "77"}


def test_nothing_is_written_before_the_owners_settings_are_known_and_on_disk():
    home = HybridHome(Sunsynk, [window("charge", 12, 13)])
    states = home.hardware.states
    home.hardware.states = lambda: {
        topic: value for topic, value in states().items() if "prog4_t" not in topic
    }
    home.run(5)
    assert "SS/ss1/prog4_time" in home.problems()[0].sentence
    home.hardware.states, home.is_on_disk = states, lambda _: False
    home.run(2)
    assert (home.problem_ids(), home.hardware.flash_writes) == ({"device.settings_unsaved"}, 0)


def test_a_target_is_never_below_what_the_inverter_takes():
    bench = Bench(GivTcp)
    bench.keep([window("charge", 2, 5, 3, 0)], 300)
    assert (bench.inverter.settings["setChargeTarget"], bench.inverter.refused) == ("4", [])


def test_a_deye_that_is_always_selling_is_left_alone():
    bench = Bench(Sunsynk)
    bench.inverter.settings["sells"] = True
    bench.keep([window("charge", 2, 5)], 300)
    assert ("work mode" in bench.writer.problems(bench.now_s)[0].sentence, bench.inverter.flash_writes) == (
        True,
        0,
    )


def test_a_bridge_that_takes_no_writes_is_reported_and_tried_ever_more_rarely():
    bench, sent = Bench(Sunsynk), []
    bench.inverter.receive = lambda *write: sent.append(write)
    bench.keep([window("charge", 2, 5)], 6 * 3600, step_s=120)
    assert ([problem.id for problem in bench.writer.problems(bench.now_s)], len(sent) < 14) == (
        ["device.unconfirmed"],
        True,
    )


def test_another_program_that_keeps_undoing_the_windows_is_not_fought_beyond_the_budget():
    bench = Bench(GivTcp)
    for _ in range(100):
        bench.keep([], 600, step_s=60)
        bench.inverter.settings["enableChargeSchedule"] = "enable"
    severities = {problem.id: problem.severity for problem in bench.writer.problems(bench.now_s)}
    assert (bench.inverter.flash_writes <= 52 + 20, severities["device.changed_by_other"]) == (True, "fault")


def test_a_command_that_is_lost_is_sent_again():
    bench, charge = Bench(Commanded, lost_share=1), window("charge", 0, 5)
    bench.run(45, lambda now_s: bench.writer.follow(now_s, Wish((charge,), charge)))
    bench.inverter.lost_share = 0
    bench.run(120, lambda now_s: bench.writer.follow(now_s, Wish((charge,), charge)))
    assert bench.inverter.settings["command"] == ("charge", 3000)


def test_a_timed_command_is_renewed_before_it_lapses():
    bench, charge = Bench(Commanded), window("charge", 0, 5)
    lapsed = []
    bench.run(60, lambda now_s: bench.writer.follow(now_s, Wish((charge,), charge)))
    bench.run(
        2 * 3600,
        lambda now_s: bench.writer.follow(now_s, Wish((charge,), charge)),
        until=lambda: lapsed.append(bench.inverter.settings["command"] is None),
        step_s=60,
    )
    assert (any(lapsed), bench.inverter.flash_writes) == (False, 3)
