import signal
import subprocess
import sys

import pytest

from forepeak.simulation.plant import Traits
from tests.agent.control.devices.installation import House
from tests.daemons import HOME, eventually, forepeak, write_settings

SECOND_LATE = Traits(meter_period_s=0.2, meter_lag_s=0.5, delay_s=0.5, report_period_s=0.2)


def check(folder, house, *more, **options):
    config = write_settings(folder, house.port, house.settings().replace("enabled = true", "enabled = false"))
    command = [
        sys.executable,
        "-m",
        "forepeak",
        "check",
        "--drive",
        "--listen-seconds=3",
        "--config",
        config,
        *more,
    ]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, **options)


def said(process, answer=""):
    return " ".join(process.communicate(answer, 120)[0].split())


@pytest.mark.parametrize("kind", ["sofar2mqtt", "victron"])
def test_after_asking_it_steps_each_way_says_what_it_saw_and_releases(tmp_path, broker, kind):
    with House(kind, broker.port, SECOND_LATE, load_kw=1) as house:
        text = said(process := check(tmp_path, house), "y\n")
        eventually(lambda: house.device.is_released)
    assert "Asked to charge at 0.6 kW, the meter moved by +0.60 kW in " in text
    assert "Asked to discharge at 0.6 kW, the meter moved by -0.60 kW in " in text
    assert (process.returncode, text.count("The sign is right")) == (0, 2)


def test_an_inverter_with_windows_is_stepped_each_way_and_gets_its_own_settings_back(tmp_path, broker):
    with House("sunsynk", broker.port, load_kw=1) as house:
        house.device.poll_s, house.device.lag_s = 0.2, 0.05
        text = said(process := check(tmp_path, house, "--yes"))
        assert (house.device.is_released, house.device.refused) == (True, [])
    assert "Asked to charge at 0.6 kW, the meter moved by +0.57 kW" in text
    assert (process.returncode, text.count("The sign is right")) == (0, 2)


def test_a_wrong_sign_fails(tmp_path, broker):
    with House("number", broker.port, SECOND_LATE) as house:
        house.plant.gain = -1
        text = said(process := check(tmp_path, house, "--yes"))
    assert (process.returncode, "sign is wrong" in text, house.device.is_released) == (1, True, True)


def test_nothing_is_sent_without_a_yes(tmp_path, broker):
    with House("number", broker.port) as house:
        assert "briefly?" in said(check(tmp_path, house), "n\n")
    assert house.device.writes == 0


def test_it_releases_when_it_is_stopped_half_way(tmp_path, broker):
    with House("number", broker.port, Traits(meter_period_s=0.2, delay_s=60, report_period_s=0.2)) as house:
        process = check(tmp_path, house, "--yes")
        eventually(lambda: house.device.watts)
        process.send_signal(signal.SIGTERM)
        said(process)
        eventually(lambda: house.device.is_released)


def test_it_needs_a_controller(tmp_path, broker):
    done = forepeak("check", "--drive", "--config", write_settings(tmp_path, broker.port, HOME))
    assert (done.returncode, "battery.controller" in done.stderr) == (2, True)
