from math import nan

import numpy as np
import pytest
from click.testing import CliRunner

from forepeak.cli import import_statistics
from forepeak.demo.broker import free_port
from forepeak.errors import InputError
from tests.daemons import store, stored, write_settings
from tests.home_assistant import GRID, TOKEN, HomeAssistant, rows

SOLAR = {"type": "solar", "stat_energy_from": "sensor.solar"}
GAS = {"type": "gas", "stat_energy_from": "sensor.gas"}


@pytest.fixture
def config(tmp_path):
    return write_settings(tmp_path, top="slot_minutes = 15")


def run(config, url, *flags, token=TOKEN):
    arguments = [url, "--config", str(config), *flags]
    runner = CliRunner(env={"HASS_TOKEN": token})
    return runner.invoke(import_statistics.command, arguments, catch_exceptions=False).output


def imported(config, kwh_by_name, *flags, **more):
    with HomeAssistant({f"sensor.{name}": rows(kwh) for name, kwh in kwh_by_name.items()}, **more) as home:
        said = run(config, home.url, *flags)
    return stored(config), said


@pytest.mark.parametrize(
    "sources",
    [
        [
            {"type": "grid", "stat_energy_from": "sensor.day", "stat_energy_to": "sensor.export"},
            {"type": "grid", "stat_energy_from": "sensor.night", "stat_energy_to": None},
            {"type": "battery", "stat_energy_to": "sensor.in", "stat_energy_from": "sensor.out"},
        ],
        [
            {
                "type": "grid",
                "flow_from": [{"stat_energy_from": "sensor.day"}, {"stat_energy_from": "sensor.night"}],
                "flow_to": [{"stat_energy_to": "sensor.export"}],
            },
            {"type": "battery", "stat_energy_from_solar": "sensor.in", "stat_energy_to_home": "sensor.out"},
        ],
    ],
    ids=["flat", "nested"],
)
def test_the_load_is_the_grid_without_the_battery_and_what_is_left_out(config, sources):
    hourly = {"day": 4, "night": 2, "export": 1, "in": 0.8, "out": 0.2, "solar": 3, "car": 2, "gas": 50}
    series, said = imported(
        config,
        {name: [kwh] * 25 for name, kwh in hourly.items()},
        *("--leave-out", "sensor.car"),
        sources=[*sources, SOLAR, GAS],
    )
    assert (len(series), series.estimated.any()) == (96, False)
    columns = (series.kwh, series.battery_kwh, series.pv_kwh, series.excluded_kwh, series.export_kwh)
    np.testing.assert_allclose(4 * np.transpose(columns), [[2.4, 0.6, 3, 2, 1]] * 96)
    assert "Import: sensor.day + sensor.night" in said


def test_a_year_comes_whole_though_it_is_asked_for_in_parts(config):
    kwh = np.random.default_rng(1).uniform(0.1, 2, 24 * 365)
    series, _ = imported(config, {"import": kwh})
    np.testing.assert_allclose(series.kwh.reshape(-1, 4).sum(axis=1), kwh[1:])


@pytest.mark.parametrize(
    ("hour", "quarters"),
    [([0.01] * 9 + [0.31, 0.3, 0.3], [0.03, 0.03, 0.03, 0.91]), ([0] * 11 + [1], [0.25] * 4)],
)
def test_recent_days_come_by_five_minutes_unless_the_counter_is_too_coarse(config, hour, quarters):
    series, _ = imported(config, {"import": [1] * 6}, fine={"sensor.import": rows(hour[7:] + hour * 2, 300)})
    np.testing.assert_allclose(series.kwh, [0.25] * 12 + quarters * 2)


@pytest.mark.parametrize("silence", [[nan] * 3, [0] * 3], ids=["away", "stuck"])
def test_what_a_sensor_catches_up_on_is_not_learnt_as_a_peak(config, silence):
    series, said = imported(config, {"import": [1, 1, *silence, 4, 1]})
    assert series.estimated.tolist() == [False] * 4 + [True] * 16 + [False] * 4
    assert (series.kwh.sum(), "16 of 24 slots" in said) == (pytest.approx(6), True)


def test_an_inverter_that_is_away_at_night_made_nothing(config):
    solar = [1, 1, nan, nan, 0.5]
    series, _ = imported(config, {"import": [1] * 5, "solar": solar}, sources=[GRID, SOLAR])
    np.testing.assert_allclose(4 * series.pv_kwh[::4], [1, 0, 0, 0.5])
    assert not series.estimated.any()


def test_a_counter_that_fell_to_zero_and_came_back_leaves_a_gap(config):
    series, _ = imported(config, {"import": [1] * 24 + [9000] + [1] * 24})
    assert (np.nanmax(series.kwh), np.isnan(series.kwh).sum()) == (pytest.approx(0.25), 4)


def test_a_sensor_that_covers_only_part_of_the_time_is_named(config):
    grid = GRID | {"stat_energy_to": "sensor.export"}
    _, said = imported(config, {"import": [1] * 96, "export": [0.5] * 24}, sources=[grid])
    assert "sensor.export has statistics only from" in said


def test_measured_slots_stand(config):
    series, _ = imported(config, {"import": [1] * 3})
    series.kwh[:] = [1, 0, 0, 0] * 2
    store(config, series)
    series, said = imported(config, {"import": [1] * 4})
    assert series.kwh.tolist() == [0.25] * 4 + [1, 0, 0, 0] * 2
    assert "4 slots added; 8 were measured already" in said


def test_a_named_sensor_needs_no_energy_dashboard(config):
    series, _ = imported(config, {"house": [2] * 3}, "--import-sensor", "sensor.house", sources=None)
    assert series.kwh.tolist() == [0.5] * 8


@pytest.mark.parametrize(
    ("hourly", "flags", "sources", "words"),
    [
        ({"house": [1] * 3}, [], None, "give --import-sensor"),
        ({"house": [1] * 3}, ["--import-sensor", "sensor.huose"], None, r"Did you mean sensor\.house"),
        ({"import": [1]}, [], [GRID], "no statistics of sensor.import yet"),
        ({"import": [1] * 3}, [], ["grid"], "unknown form"),
    ],
)
def test_what_is_missing_is_named(config, hourly, flags, sources, words):
    with pytest.raises(InputError, match=words):
        imported(config, hourly, *flags, sources=sources)


def test_a_wrong_token_or_address_is_explained_and_the_token_is_never_shown(config):
    with HomeAssistant({}) as home:
        cases = [
            (home.url, "refused the token"),
            (f"127.0.0.1:{free_port()}", "No answer from Home Assistant"),
            (f"{home.url}/other/websocket", "No answer from Home Assistant"),
            (home.url.replace("//", "//me:secret@"), "with no login"),
        ]
        for url, words in cases:
            with pytest.raises(InputError, match=words) as failure:
                run(config, url, token="secret")
            assert "secret" not in str(failure.value)
