import re
import signal
import subprocess
import sys
from datetime import date

import psutil
import pytest

from forepeak.demo.broker import free_port
from forepeak.demo.car import evenings_of
from forepeak.demo.scenario import scenario_of
from forepeak.demo.stage import open_stage
from tests.agent.page.rig import ask
from tests.daemons import eventually, forepeak
from tests.homes import spiky, write_file


def test_the_demo_cuts_the_peak_of_a_home_that_it_calls_simulated(monkeypatch, tmp_path):
    monkeypatch.setenv("FOREPEAK_MQTT__PORT", str(free_port()))
    monkeypatch.setenv("FOREPEAK_STATE_DIR", str(tmp_path))
    done = forepeak("demo")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("simulated load") == done.stdout.count("kW adjusted error") == 5
    mean_row = next(line for line in done.stdout.splitlines() if "Mean" in line)
    adjusted_kw, pointwise_kw, without_kw, with_kw = map(float, re.findall(r"\d+\.\d+", mean_row))
    assert done.stdout.count("the car charged at once") == 5
    assert 0 < adjusted_kw < pointwise_kw
    assert 0 < with_kw < without_kw / 2
    assert list(tmp_path.iterdir()) == []


def test_a_users_file_is_played_under_its_name_in_80_columns_and_then_served_as_a_page(tmp_path):
    port, file, printed = free_port(), write_file(tmp_path / "[red]barn.csv", spiky(3)), ""
    arguments = [sys.executable, "-m", "forepeak", "demo", file, "--timezone=Europe/London", f"--port={port}"]
    with psutil.Popen(arguments, stdout=subprocess.PIPE, text=True) as demo:
        try:
            while f"http://127.0.0.1:{port}/" not in printed:
                printed += next(demo.stdout)
            page = ask(port)
            form = {"token": page.token, "control": "override", "action": "pause", "until": "23:00"}
            assert "The daemon took it" in ask(port, form=form).text
            eventually(lambda: "paused" in ask(port).text)
            eventually(lambda: 'id="faults"' not in ask(port).text, 5)
            children = demo.children(recursive=True)
        finally:
            demo.terminate()  # not Ctrl-C, which a shell has its background jobs ignore
        assert demo.wait(60) == 0
    assert psutil.wait_procs(children, 10)[1] == []
    shown = printed[printed.index("forepeak demo\n") :]
    assert shown.count("[red]barn, forecast from") == 2
    assert "simulated load" not in shown
    assert "and commands a simulated battery" in " ".join(shown.split())
    assert max(map(len, shown.splitlines())) <= 80


def test_the_daemon_and_the_simulated_battery_agree_even_when_the_clocks_change():
    scenario = scenario_of(spiky(3, date(2025, 10, 24)))
    with open_stage(scenario) as stage:
        days = [list(stage.play(load))[-1] for load in scenario.days]
    assert [len(day.grid_kw) for day in days] == [48, 50]
    for day in days:
        assert day.score.peak_with_battery_kw == pytest.approx(max(day.grid_kw), abs=1e-3)
        assert day.score.peak_without_battery_kw == pytest.approx(max(day.load_kw), abs=1e-3)


def test_they_agree_on_the_car_too_which_gets_what_it_asks_for():
    scenario = scenario_of(spiky(3))
    scenario = scenario._replace(evenings=evenings_of(scenario.days[:1]))
    with open_stage(scenario) as stage:
        days = [list(stage.play(load))[-1] for load in scenario.days]
    assert sum(sum(day.car_kw) for day in days) / 2 == pytest.approx(scenario.evenings[0].kwh, abs=1e-3)
    for day in days:
        assert day.score.flexible_kwh == pytest.approx(sum(day.car_kw) / 2, abs=1e-3)
        assert day.score.peak_with_battery_kw == pytest.approx(max(day.grid_kw), abs=1e-3)
        assert day.score.peak_at_once_kw == pytest.approx(max(day.unplanned_kw), abs=1e-3)


def test_a_demo_that_is_stopped_leaves_nothing_behind(monkeypatch, tmp_path):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    demo = psutil.Popen([sys.executable, "-m", "forepeak", "demo"], stdout=subprocess.DEVNULL)
    eventually(lambda: len(demo.children(recursive=True)) >= 3)  # the broker, the daemon and its worker
    children = demo.children(recursive=True)
    demo.send_signal(signal.SIGTERM)
    assert demo.wait(60) == 1
    assert psutil.wait_procs(children, 10)[1] == []
    assert list(tmp_path.iterdir()) == []
