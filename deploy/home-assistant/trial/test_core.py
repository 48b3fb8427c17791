"""The statistics import, the discovery and the blueprints, against a real Home Assistant Core on loopback.

CI leaves it out, since Core needs a newer Python. docs/architecture.md says how to run it.
"""

import json
import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.brokers import Mosquitto, Watcher
from tests.daemons import Daemon, eventually, forepeak, stored, write_settings
from tests.real_core import Core

HERE = Path(__file__).parent
INTERVAL_S = 2
NUMBERS = {
    "watts": {"unit_of_measurement": "W", "min": -2500, "max": 3000, "step": 50},
    "kilowatts": {"min": -5, "max": 5, "step": 0.1},
}
# Each is written once, and must then rest for longer than these tests take.
IN_FLASH = ("steady", "expiring", "offline", "small", "stopping", "late", "crash", "long")
LATE = {"late": NUMBERS["watts"] | {"state_topic": "state/late"}}
SENSORS = {"drawn": "W", "returned": "kW", "day": "kWh", "night": "Wh", "charge": "%"}
SITE = """
[sites.home.meter]
topic = "meters/home"
[sites.home.battery]
capacity_kwh = 5.0
power_kw = 2.5
[sites.home.limits]
import_kw = 9.2
[sites.home.tariff]
import_price = 0.3
peak_price = 4.4
[sites.home.flexible.car]
power_kw = 7.4
[sites.home.weather]
topic = "weather"
"""


def automation(blueprint, name, **inputs):
    return {"id": name, "alias": name, "use_blueprint": {"path": f"{blueprint}.yaml", "input": inputs}}


def configuration():
    drive = {"site": "trial", "prefix": "mock", "min_interval_seconds": INTERVAL_S, "volatile": True}
    mode = [[{"action": "mqtt.publish", "data": {"topic": "mode", "payload": m}}] for m in ("remote", "own")]
    return {
        "mqtt": {
            "number": [
                {"name": name, "command_topic": f"set/{name}", "availability_topic": "inverter", **keys}
                for name, keys in (NUMBERS | dict.fromkeys(IN_FLASH, NUMBERS["watts"]) | LATE).items()
            ],
            "sensor": [
                {"name": name, "state_topic": f"sensor/{name}", "unit_of_measurement": unit}
                for name, unit in SENSORS.items()
            ],
        },
        "automation": [
            *(
                automation(
                    "drive-number", name, number=f"number.{name}", positive="charge", site=name, prefix="mock"
                )
                for name in IN_FLASH
            ),
            automation(
                "drive-number",
                "watts",
                number="number.watts",
                positive="charge",
                unit="kW",
                before_write=mode[0],
                after_release=mode[1],
                **drive,
            ),
            automation(
                "drive-number",
                "kilowatts",
                number="number.kilowatts",
                positive="discharge",
                unit="kW",
                **drive,
            ),
            automation(
                "publish-readings",
                "mains",
                power=["sensor.drawn"],
                reverse_power=["sensor.returned"],
                imported=["sensor.day", "sensor.night"],
            ),
            automation(
                "publish-readings",
                "battery",
                topic="batteries/home",
                reverse_power=["sensor.returned"],
                charge=["sensor.charge"],
            ),
        ],
    }


@pytest.fixture(scope="module")
def core(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        core = Core(tmp_path_factory.mktemp("core"), broker.port, configuration())
        try:
            core.start()
            yield core
        finally:
            core.stop()


@pytest.fixture
def inverter(core):
    with Watcher(core.broker_port, "set/#", "mode") as watcher:
        watcher.publish("inverter", "online", retain=True)
        command(watcher, 0, lasts_s=0)
        eventually(lambda: core.states()["automation.watts"]["attributes"]["current"] == 0)
        time.sleep(INTERVAL_S)
        watcher.clear()
        yield watcher


def command(watcher, setpoint_kw, lasts_s=60, site="trial", **more):
    expires = datetime.now(UTC) + timedelta(seconds=lasts_s)
    watcher.publish(
        f"mock/{site}/command", {"setpoint_kw": setpoint_kw, "expires": expires.isoformat(), **more}
    )


def written(watcher, name, value, timeout_s=15):
    watcher.wait_for(f"set/{name}", lambda heard: heard == value, timeout_s)


def send_each(watcher, site, setpoints_kw):
    for setpoint_kw in setpoints_kw:
        command(watcher, setpoint_kw, site=site)
        time.sleep(0.1)


def test_flash_takes_one_value_and_one_release_however_the_commands_move(core, inverter):
    with core.complaining_of_nothing():
        send_each(inverter, "steady", [2, 2, 2, 2.04, 1.95, 3, 2] * 3)
        assert inverter.messages("set/steady") == [2000]
        send_each(inverter, "steady", [1.5, 2, -2, 0, 3] * 5)
    assert inverter.messages("set/steady") == [2000, 0]


def test_flash_is_not_spent_on_a_small_setpoint_or_one_that_follows_the_load(inverter):
    send_each(inverter, "small", [0, 0.1, -0.1])
    command(inverter, -1.3, site="small", battery_kw=0)
    command(inverter, -9, site="small", battery_kw=-9)
    written(inverter, "small", -2500)
    send_each(inverter, "small", [-2.5, -2.5])
    assert inverter.messages("set/small") == [-2500]
    inverter.publish("mock/small/command", "not a command")
    written(inverter, "small", 0)


def test_flash_is_released_when_the_last_command_expires(inverter):
    started = time.monotonic()
    for _ in range(3):
        command(inverter, 1, lasts_s=3, site="expiring")
        time.sleep(1)
    written(inverter, "expiring", 0)
    assert (inverter.messages("set/expiring"), time.monotonic() - started > 4.5) == ([1000, 0], True)


def test_flash_is_released_though_its_entity_has_not_shown_the_write_yet(inverter):
    inverter.publish("state/late", 0, retain=True)
    time.sleep(0.5)
    send_each(inverter, "late", [1, 1, 0, 0])
    written(inverter, "late", 0)
    assert inverter.messages("set/late") == [1000, 0]


def test_flash_is_held_through_more_commands_than_one_loop_may_take(core, inverter):
    with core.complaining_of_nothing():
        for _ in range(5500):
            command(inverter, 1, site="long")
            time.sleep(0.01)
        assert inverter.messages("set/long") == [1000]
        send_each(inverter, "long", [0] * 10)
        written(inverter, "long", 0)


def test_flash_is_released_once_however_often_forepeak_goes_offline(core, inverter):
    with core.complaining_of_nothing():
        command(inverter, 1, site="offline")
        written(inverter, "offline", 1000)
        for _ in range(5):
            inverter.publish("mock/status", "offline")
            time.sleep(0.2)
    assert inverter.messages("set/offline") == [1000, 0]


def test_a_stop_releases_the_battery_and_a_restart_does_not_renew_the_flash(core, inverter):
    for site, name in ("trial", "watts"), ("stopping", "stopping"):
        command(inverter, 1, site=site)
        written(inverter, name, 1000)
    core.stop()
    assert inverter.messages("set/watts") == inverter.messages("set/stopping") == [1000, 0]
    core.start()
    eventually(lambda: core.states()["automation.stopping"]["attributes"]["current"] == 0)
    send_each(inverter, "stopping", [1] * 10)
    assert inverter.messages("set/stopping") == [1000, 0]


@pytest.mark.parametrize(("setpoint_kw", "watts", "kilowatts"), [(1.234, 1250, -1.2), (-9, -2500, 5)])
def test_a_setpoint_takes_the_entitys_unit_sign_step_and_range(core, inverter, setpoint_kw, watts, kilowatts):
    with core.complaining_of_nothing():
        command(inverter, setpoint_kw)
        written(inverter, "watts", watts)
        written(inverter, "kilowatts", kilowatts)
    assert inverter.messages("mode") == ["remote"]


def test_writes_keep_their_distance_and_the_newest_command_wins(core, inverter):
    times_s = []
    for step in range(1, 41):
        command(inverter, step / 20)
        time.sleep(0.2)
        times_s += [time.monotonic()] * (len(inverter.messages("set/watts")) - len(times_s))
    written(inverter, "watts", 2000)
    assert 0 not in inverter.messages("set/watts")
    assert len(times_s) >= 3
    assert min(later - earlier for earlier, later in pairwise(times_s)) > INTERVAL_S - 0.5


def test_the_battery_is_released_when_the_last_command_expires(inverter):
    started = time.monotonic()
    command(inverter, 1, lasts_s=6)
    written(inverter, "watts", 0)
    assert (inverter.messages("set/watts"), time.monotonic() - started > 5.5) == ([1000, 0], True)
    inverter.wait_for("mode", lambda mode: mode == "own", 15)


@pytest.mark.parametrize(
    ("topic", "payload"),
    [
        ("mock/status", "offline"),
        ("mock/trial/command", "not a command"),
        ("mock/trial/command", {"setpoint_kw": "much", "expires": "2099-01-01T00:00:00Z"}),
        ("mock/trial/command", {"setpoint_kw": 2, "expires": "2020-01-01T00:00:00Z"}),
    ],
)
def test_the_battery_is_released_at_once_on(core, inverter, topic, payload):
    with core.complaining_of_nothing():
        command(inverter, 1)
        written(inverter, "watts", 1000)
        inverter.publish(topic, payload)
        written(inverter, "watts", 0)
    assert inverter.messages("set/watts") == [1000, 0]


def test_the_battery_is_released_after_a_restart_once_its_entity_is_back(core, inverter):
    for site, name in ("trial", "watts"), ("crash", "crash"):
        command(inverter, 1, site=site)
        written(inverter, name, 1000)
    inverter.publish("inverter", "offline", retain=True)
    time.sleep(0.5)
    core.stop()
    core.start()
    time.sleep(INTERVAL_S)
    assert inverter.messages("set/watts") == inverter.messages("set/crash") == [1000]
    inverter.publish("inverter", "online", retain=True)
    written(inverter, "watts", 0)
    written(inverter, "crash", 0)


def test_readings_are_published_in_kilowatts_without_what_is_unknown(core):
    with (
        Watcher(core.broker_port, "meters/mains", "batteries/home") as watcher,
        core.complaining_of_nothing(),
    ):
        for name, value in {"day": 100, "night": 2500, "charge": 55, "drawn": 300, "returned": 1.5}.items():
            watcher.publish(f"sensor/{name}", value)
        watcher.wait_for(
            "meters/mains", lambda reading: reading == {"power_kw": -1.2, "import_kwh": 102.5}, 45
        )
        watcher.wait_for(
            "batteries/home", lambda reading: reading == {"power_kw": -1.5, "soc_percent": 55}, 45
        )
        watcher.publish("sensor/night", "None")
        watcher.wait_for("meters/mains", lambda reading: reading == {"power_kw": -1.2}, 45)


def add_statistics(core, name, unit, hourly, end):
    sums = np.cumsum(hourly).tolist()
    starts = [end - timedelta(hours=len(sums) - hour) for hour in range(len(sums))]
    keys = {"statistic_id": f"trial:{name}", "source": "trial", "name": None, "unit_of_measurement": unit}
    core.ask(
        "recorder/import_statistics",
        metadata={"has_sum": True, "mean_type": 0, "unit_class": "energy", **keys},
        stats=[
            {"start": start.isoformat(), "sum": total}
            for hour, (start, total) in enumerate(zip(starts, sums, strict=True))
            if hour not in (100, 101)
        ],
    )


def add_five_minute_rows(core, name, sums, end):
    """Core makes these only as time passes, and its API takes none."""
    query = (
        "INSERT INTO statistics_short_term (metadata_id, start_ts, sum) SELECT id, ?, ? FROM statistics_meta"
    )
    with closing(sqlite3.connect(core.folder / "home-assistant_v2.db")) as database, database:
        for back, total in enumerate(reversed(sums), 1):
            database.execute(
                f"{query} WHERE statistic_id = ?", (end.timestamp() - 300 * back, total, f"trial:{name}")
            )


def test_statistics_give_a_first_forecast_whose_entities_are_all_accepted(core, tmp_path):
    end = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    drawn, returned, made, stored_up = np.random.default_rng(1).uniform(
        0, [[2], [0.3], [1], [0.2]], (4, 24 * 100)
    )
    add_statistics(core, "import", "Wh", 1000 * drawn, end)
    for name, kwh in {"export": returned, "solar": made, "in": stored_up, "out": stored_up / 2}.items():
        add_statistics(core, name, "kWh", kwh, end)
    sources = [
        {
            "type": "grid",
            "stat_energy_from": "trial:import",
            "stat_energy_to": "trial:export",
            "cost_adjustment_day": 0,
        },
        {"type": "solar", "stat_energy_from": "trial:solar"},
        {"type": "battery", "stat_energy_from": "trial:out", "stat_energy_to": "trial:in"},
    ]
    config = write_settings(tmp_path, core.broker_port, SITE, top='slot_minutes = 15\ncurrency = "EUR"')
    arguments = ("import-statistics", core.url, "--config", config, "--token-file", core.token_file)
    assert "give --import-sensor" in forepeak(*arguments).stderr
    core.ask("energy/save_prefs", energy_sources=sources)
    eventually(lambda: "trial:out" in json.dumps(core.ask("recorder/list_statistic_ids")), 200)
    # All of the last hour's import came in its last five minutes.
    add_five_minute_rows(
        core, "import", [*[1000 * drawn[:-1].sum() + step for step in range(-1, 12)], 1000 * drawn.sum()], end
    )

    done = forepeak(*arguments, "--solar-sensor", "trial:solar")
    assert done.returncode == 0, done.stderr
    series, load = stored(config), (drawn - returned - stored_up / 2)[1:]
    hourly, is_spread = series.kwh.reshape(-1, 4).sum(axis=1), series.estimated[::4]
    assert np.flatnonzero(is_spread).tolist() == [99, 100, 101]
    np.testing.assert_allclose(hourly[~is_spread], load[~is_spread], atol=1e-6)
    assert hourly.sum() == pytest.approx(load.sum())
    assert series.kwh[-1] - series.kwh[-2] == pytest.approx(drawn[-1] - 0.012)

    with (
        core.complaining_of_nothing(),
        Watcher(core.broker_port, "homeassistant/#", "forepeak/#") as watcher,
        Daemon(config, "wall"),
    ):
        watcher.wait_for("forepeak/home/schedule")
        watcher.publish("meters/home", {"power_kw": 0.5})
        watcher.wait_for("forepeak/home/command")
        announced = watcher.wait_for("homeassistant/device/+/config")["components"].values()
        eventually(lambda: core.states()["sensor.forepeak_home_battery_setpoint"]["state"][-1].isdigit())
        states = core.states()
        cards = yaml.safe_load((HERE.parent / "card.yaml").read_text())["cards"]
        problems, plan = (core.render(card.get("card", card)["content"]) for card in cards[:2])
    shown = {
        entity["default_entity_id"]: states[entity["default_entity_id"]]["state"] for entity in announced
    }
    print(json.dumps(shown, indent=1), problems, plan, sep="\n")
    assert plan.startswith("**")
    assert "unavailable" not in shown.values()
    peak_kw = max(watcher.wait_for("forepeak/home/forecast")["load_kw"])
    assert float(shown["sensor.forepeak_home_expected_peak"]) == pytest.approx(peak_kw, abs=0.01)
