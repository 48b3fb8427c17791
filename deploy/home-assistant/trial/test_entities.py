"""A home with only entities, from `init` to a driven battery, against a real Home Assistant Core on loopback.

Its inverter is made of helpers and templates that have the unique ids of the Sungrow package.
"""

import time

import pytest

from forepeak.hass.will import SILENCE_S
from tests.brokers import Mosquitto, Watcher
from tests.daemons import Daemon, eventually, forepeak
from tests.real_core import Core

OWN_MODE = "Self-consumption mode (default)"
SELECTS = {
    "ems_mode": [OWN_MODE, "Forced mode"],
    "battery_forced_charge_discharge": ["Stop (default)", "Forced charge", "Forced discharge"],
}
NUMBERS = {"battery_forced_charge_discharge_power": 0, "battery_max_discharge_power": 4500}
BATTERY_W = """
{% set forced = states('input_number.battery_forced_charge_discharge_power') | float %}
{% if is_state('input_select.ems_mode', 'Forced mode') %}
  {{ {'Forced charge': -forced, 'Forced discharge': forced}.get(
       states('input_select.battery_forced_charge_discharge'), 0) }}
{% else %}
  {{ [states('sensor.house') | float(0), states('input_number.battery_max_discharge_power') | float] | min }}
{% endif %}
"""
SENSORS = {
    "battery_power": ("W", BATTERY_W),
    "export_power_raw": (
        "W",
        "{{ states('sensor.battery_power') | float(0) - states('sensor.house') | float(0) }}",
    ),
    "total_dc_power": ("W", "0"),
    "battery_level": ("%", "50"),
}


def entity(name, prefix, state, **keys):
    reachable = "{{ is_state('input_boolean.unplugged', 'off') }}"
    return {"name": name, "unique_id": prefix + name, "state": state, "availability": reachable, **keys}


def backed_by(helper, service, key):
    return [
        {
            "action": f"{helper.partition('.')[0]}.{service}",
            "data": {"entity_id": helper, key: f"{{{{ {key} }}}}"},
        }
    ]


def configuration():
    selects = [
        entity(name, "uid_", f"{{{{ states('input_select.{name}') }}}}", options=f"{{{{ {options} }}}}")
        | {"select_option": backed_by(f"input_select.{name}", "select_option", "option")}
        for name, options in SELECTS.items()
    ]
    numbers = [
        entity(name, "uid_", f"{{{{ states('input_number.{name}') }}}}", unit_of_measurement="W", max=5000)
        | {"set_value": backed_by(f"input_number.{name}", "set_value", "value")}
        for name in NUMBERS
    ]
    sensors = [
        entity(name, "sg_", state, unit_of_measurement=unit) for name, (unit, state) in SENSORS.items()
    ]
    house = {"name": "house", "state": "{{ 600 + range(40) | random }}"}
    return {
        "config": None,
        "input_boolean": {"unplugged": None},
        "input_select": {name: {"options": options} for name, options in SELECTS.items()},
        "input_number": {name: {"min": 0, "max": 5000} for name in NUMBERS},
        "template": [
            {"select": selects, "number": numbers, "sensor": sensors},
            {"triggers": [{"trigger": "time_pattern", "seconds": "/2"}], "sensor": [house]},
        ],
    }


@pytest.fixture
def core(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        core = Core(tmp_path_factory.mktemp("core"), broker.port, configuration())
        try:
            core.start()
            for name, value in NUMBERS.items():
                call(core, "input_number.set_value", name, value=value)
            yield core
        finally:
            core.stop()


def call(core, action, name, **data):
    domain, service = action.split(".")
    core.ask(
        "call_service", domain=domain, service=service, service_data={"entity_id": f"{domain}.{name}", **data}
    )


def settings_of(core):
    states = core.states()
    selects = [states[f"input_select.{name}"]["state"] for name in SELECTS]
    return [*selects, *(float(states[f"input_number.{name}"]["state"]) for name in NUMBERS)]


def comes_to(core, *wanted, within_s=120):
    """The first few of the inverter's settings."""
    started_s = time.monotonic()
    eventually(lambda: time.sleep(0.5) or settings_of(core)[: len(wanted)] == list(wanted), within_s)
    print(f"{wanted} after {time.monotonic() - started_s:.0f} s")


def problem_ids(health):
    return {each["id"] for each in health["details"]}


@pytest.mark.timeout(900)
def test_from_init_to_a_driven_battery_through_a_restart_an_unavailable_inverter_and_a_kill(core, tmp_path):
    config, token_file, owners = tmp_path / "forepeak.toml", tmp_path / "token", settings_of(core)
    token_file.write_text(token := core.token_file.read_text())
    made = forepeak(
        *("init", "--yes", "--config", config, "--timezone", "Europe/London", "--port", core.broker_port),
        *("--home-assistant", core.url, "--token-file", token_file, "--listen-seconds", 3),
        *("--battery-kwh", 10, "--battery-kw", 3, "--import-price", 0.3),
    )
    print(made.stdout, made.stderr)
    assert 'Its controller is "sungrow"' in made.stdout
    assert "FAIL" not in made.stdout
    tried = forepeak("check", "--config", config, "--drive", "--yes")
    print(tried.stdout, tried.stderr)
    assert (tried.returncode, "The sign is right" in tried.stdout, settings_of(core)) == (0, True, owners)
    config.write_text(config.read_text().replace("enabled = false", "enabled = true"))
    charging = ("Forced mode", "Forced charge", 3000)

    with Watcher(core.broker_port, "forepeak/#") as watcher:
        with Daemon(config, "wall") as daemon:
            watcher.wait_for("forepeak/home/health", lambda health: health["last_reading"], 120)
            watcher.publish("forepeak/home/override/set", {"action": "charge", "hours": 2})
            comes_to(core, *charging)

            core.stop()
            watcher.wait_for("forepeak/home/health", lambda h: "home_assistant.unreachable" in problem_ids(h))
            core.start()
            watcher.clear()
            watcher.wait_for(
                "forepeak/home/health", lambda h: "home_assistant.unreachable" not in problem_ids(h)
            )
            comes_to(core, *charging)

            call(core, "input_boolean.turn_on", "unplugged")
            time.sleep(3)
            watcher.publish("forepeak/home/override/set", {"action": "hold", "hours": 2})
            time.sleep(15)
            assert settings_of(core)[:3] == list(charging)
            call(core, "input_boolean.turn_off", "unplugged")
            eventually(lambda: time.sleep(1) or settings_of(core)[::3] == [OWN_MODE, 10], 120)

            watcher.publish("forepeak/home/override/set", {"action": "charge", "hours": 2})
            comes_to(core, *charging)
            time.sleep(SILENCE_S + 10)  # a will that is renewed is not carried out
            assert settings_of(core)[:3] == list(charging)
            daemon.kill()
        comes_to(core, *owners, within_s=SILENCE_S + 10)

        with Daemon(config, "wall") as daemon:
            comes_to(core, *charging)
            assert daemon.stop() == 0
        assert settings_of(core) == owners
        assert token not in daemon.log + str(watcher.heard) + made.stdout + made.stderr + config.read_text()
