import io
import json
from datetime import timedelta

import pytest
from click.testing import CliRunner
from rich.console import Console

from forepeak.cli.status import command
from forepeak.errors import InputError
from forepeak.messages import Health, Latest, Today
from forepeak.settings.mqtt import MqttSettings
from forepeak.views.status.board import Board
from forepeak.views.status.follow import changes, follow_board
from forepeak.views.status.screen import screen
from tests.agent.views import samples
from tests.brokers import Watcher


def board_of(status=b"online", **sites):
    board = Board("forepeak")
    board.receive("forepeak/status", status)
    for name, messages in sites.items():
        for ending, message in messages.items():
            board.receive(f"forepeak/{name}/{ending}", message.model_dump_json().encode())
    return board


def shown(board):
    console = Console(file=io.StringIO(), width=80)
    console.print(screen(board, samples.START + timedelta(minutes=5), 80))
    return console.file.getvalue().replace("\N{NO-BREAK SPACE}", " ")


def retain(broker, prefix="forepeak"):
    with Watcher(broker.port, f"{prefix}/status") as watcher:
        for ending, message in samples.full_messages().items():
            watcher.publish(f"{prefix}/home/{ending}", message.model_dump_json(), retain=ending != "command")
        watcher.publish(f"{prefix}/status", "online", retain=True)
        watcher.wait_for(f"{prefix}/status")


def test_one_site_is_shown_in_full_with_the_money_and_the_plan_first():
    text = shown(board_of(home=samples.full_messages()))
    for words in (
        "read 5 min ago · 40 days of history · 2 rejected",
        'A "<b>" fault.',
        "expect a peak of 3.00 kW at 18:00, and 14.5 kWh in all",
        "should discharge at 0.76 kW",
        "03:00-05:00 Charge 4.0 kWh at 0.09, for the evening at 0.38",
        "0.09\N{EN DASH}0.38 EUR",
        "Expect to pay 1.50 EUR for these hours.",
        "Prices from 00:00",
        "0.42 EUR, 0.10 less than in plain self-consumption",
        "28 days 0.90 EUR a day, 0.25 more than in plain self-consumption",
        "used; lately 12% less error than without it",
        "Weather data by a service.",
        "and hold 2.50 kWh at",
        "10% worse",
        "28 days error 0.70 kW; 23% better",
        "1.20 kW, against 3.10 without the battery",
    ):
        assert words in text
    assert text.index("Grid peak") < len("\n".join(text.splitlines()[:20]))


def test_nulls_and_an_expired_command_are_left_out():
    text = shown(board_of(home=samples.sparse_messages()))
    assert "online, no problems  no reading yet" in text
    assert not {"None", "told", "Saved", "Price", "Weather", "band"} & set(text.split())


def test_a_car_is_shown_without_a_battery():
    score = samples.score(flexible_saved=2, peak_at_once_kw=8, peak_without_battery_kw=4)
    text = shown(board_of(home={"schedule": samples.car_schedule(), "score": score}))
    for words in (
        "2.00 by timed charging",
        "4.00 kW, against 8.00 if charged at once",
        "03:00-05:00 car: Charge 14.0 kWh",
        "charging, has 1.0 of 18.0 kWh due Mon 05:00; it will be 3.0 kWh short",
    ):
        assert words in " ".join(text.split())
    assert "Battery" not in text


def test_a_stopped_daemon_is_never_called_free_of_problems():
    heading = shown(board_of(b"offline", home=samples.sparse_messages())).splitlines()[0]
    assert "daemon offline" in heading
    assert "no problems" not in heading


def test_several_sites_get_a_line_each():
    lines = shown(board_of(home=samples.full_messages(), barn=samples.sparse_messages())).splitlines()
    assert " ".join(lines[4].split()) == "home 5 min ago 5% Mon 18:00 3.00 18:00 23% problem"
    assert " ".join(lines[5].split()) == "barn none 3.00 18:00 ok"
    assert lines[6].startswith("Skill: ")
    assert lines[7] == 'home: A "<b>" fault.'


def test_a_fleet_is_listed_worst_first_and_a_shared_problem_once():
    def site(grid_kw, chance, soc_percent=None):
        figures = {"load_kw": grid_kw, "grid_kw": grid_kw, "headroom_kw": 400 - grid_kw}
        latest = Latest(start=samples.START, soc_percent=soc_percent, **figures)
        return {
            "today": Today(
                day=samples.START.date(), start=samples.START, slot_minutes=30, load_kw=[], latest=latest
            ),
            "forecast/tomorrow": samples.forecast(
                limit_chance=chance, limit_time=samples.START.replace(hour=18)
            ),
            "health": Health(
                last_reading=None, history_days=9, rejected=0, problems=["Disk full."], ok=False
            ),
        }

    board = board_of(a=site(100, 0), b=site(390, 0), c=site(200, 0.6, 55), d=site(420, 0.1))
    assert [" ".join(line.split()) for line in shown(board).splitlines()[4:9]] == [
        "d none 420 -20.0 10% Mon 18:00 problem",
        "c none 200 55% 200 60% Mon 18:00 problem",
        "b none 390 10.0 0% problem",
        "a none 100 300 0% problem",
        "4 sites: Disk full.",
    ]


def test_a_silent_site_goes_before_a_slight_risk_and_a_full_fleet_is_told_though_all_else_is_well():
    def site(chance, *problems):
        health = Health(
            last_reading=None, history_days=9, rejected=0, problems=[*problems, "Full."], ok=not problems
        )
        return {"forecast/tomorrow": samples.forecast(limit_chance=chance), "health": health}

    lines = shown(board_of(a=site(0), b=site(0.04), c=site(0, "Stale."), d=site(0.2))).splitlines()
    assert [line.split()[0] for line in lines[4:10]] == ["d", "c", "b", "a", "c:", "Full."]


def test_text_from_the_broker_stays_text():
    health = Health(last_reading=None, history_days=0, rejected=0, problems=["[red]a[/] \x1b[2J"], ok=False)
    text = shown(board_of(home={"health": health}))
    assert "[red]a[/]" in text
    assert "\x1b" not in text


@pytest.mark.parametrize("payload", [b"\xff", b"[]", samples.schedule(soc_kwh=[]).model_dump_json().encode()])
def test_a_foreign_payload_is_a_problem_until_its_topic_is_cleared(payload):
    board = board_of()
    board.receive("forepeak/home/schedule", payload)
    assert "forepeak/home/schedule cannot be read" in shown(board)
    board.receive("forepeak/home/schedule", b"")
    assert board.sites == {}


def test_yesterdays_load_is_not_drawn_under_todays_forecast():
    messages = samples.full_messages()
    assert board_of(home=messages).sites["home"].load_so_far_kw == [0.4, None, 0.6]
    messages["forecast"] = messages["forecast/tomorrow"]
    assert board_of(home=messages).sites["home"].load_so_far_kw == []


def test_json_holds_the_retained_messages_with_no_settings_file(broker):
    retain(broker, "flat/1")
    result = CliRunner().invoke(command, ["--port", str(broker.port), "--prefix", "flat/1", "--json"])
    state = json.loads(result.output)
    assert state["status"] == "online"
    assert state["sites"]["home"]["tomorrow"]["energy_kwh"] == 12.0
    assert state["sites"]["home"]["command"] is None


def test_a_flag_wins_over_the_settings(broker, tmp_path):
    retain(broker)
    config = tmp_path / "forepeak.toml"
    config.write_text(f'timezone = "UTC"\n[mqtt]\nport = {broker.port}\nprefix = "other"\n')
    result = CliRunner().invoke(command, ["--config", str(config), "--prefix", "forepeak"])
    assert "expect a peak of" in result.output


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        (["--prefix", "other"], "--prefix"),
        (["--site", "barn"], "Leave out --site"),
        (["--prefix", "a/#"], "without"),
    ],
)
def test_finding_nothing_names_the_fix(broker, flags, advice):
    retain(broker)
    with pytest.raises(InputError, match=advice):
        CliRunner().invoke(command, ["--port", str(broker.port), *flags], catch_exceptions=False)


@pytest.mark.timeout(60)
def test_watching_outlasts_a_broker_restart(broker):
    retain(broker)
    statuses = (board.status for board in changes(follow_board(MqttSettings(port=broker.port), None)))
    assert next(statuses) == "online"
    broker.stop()
    assert next(statuses) == "unreachable"
    broker.start()
    retain(broker)
    assert next(statuses) == "online"
