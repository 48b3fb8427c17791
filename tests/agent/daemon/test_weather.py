"""Weather and the away switch, through the real daemon."""

import pytest
from click.testing import CliRunner

from forepeak.cli import group
from forepeak.settings.loading import load_settings
from forepeak.studies.backtest import play
from forepeak.studies.inputs import Inputs
from tests.daemons import HOME, Daemon, says, store, write_settings
from tests.homes import LONDON, day, readings, spiky
from tests.weather import as_periods, heating_kw, temperature_c

FEED = '[sites.home.weather]\ntopic = "weather"\n'


def test_the_daemon_and_the_backtest_agree_on_forecasts_in_weather(tmp_path, broker, watcher):
    config, series, cold = (
        write_settings(tmp_path, broker.port, HOME + FEED),
        spiky(24),
        temperature_c(23, 48),
    )
    series.kwh[: 23 * 48] += (heating_kw(cold).ravel() / 2).round(4)
    periods = as_periods(cold, series.start_s)
    rows = (f"{LONDON.local(start_s).isoformat()},{value}\n" for start_s, _, value in periods[: 21 * 48])
    (tmp_path / "weather.csv").write_text("timestamp,temperature_c\n" + "".join(rows))
    store(config, series.between(series.start_s, LONDON.day_start(day(20))))
    arguments = ["import", "--weather", str(tmp_path / "weather.csv"), "--config", str(config)]
    assert CliRunner().invoke(group, arguments).exit_code == 0

    with Daemon(config) as daemon:
        watcher.wait_for("forepeak/home/forecast/tomorrow", lambda forecast: not forecast["weather_used"])
        for number in (20, 21, 22):
            if number < 22:  # and then the feed stops
                start = LONDON.local(LONDON.day_start(day(number + 1))).isoformat()
                message = {"start": start, "slot_minutes": 30, "temperature_c": cold[number + 1].tolist()}
                watcher.publish("weather", message)
                watcher.wait_for(
                    "forepeak/home/forecast/tomorrow",
                    lambda each, n=number: each["day"] == str(day(n + 1)) and each["weather_used"],
                )
            for reading in readings(series)[number * 48 : (number + 1) * 48]:
                watcher.publish("meters/home", reading)
            watcher.wait_for("forepeak/home/forecast", lambda each, n=number: each["day"] == str(day(n + 1)))
        watcher.wait_for("forepeak/home/health", says("so forecasts are made without it"))
        assert daemon.stop() == 0

    # Each day was forecast when the weather was known up to its end.
    site, live = load_settings(config).sites["home"], watcher.messages("forepeak/home/forecast")
    assert [forecast["weather_used"] for forecast in live] == [True, True, True, False]
    for number, forecast in enumerate(live, 20):
        inputs = Inputs({"temperature_c": periods[: (number + 1) * 48]})
        played = play("home", series, site, first_day=day(number), inputs=inputs).record.forecasts[
            day(number)
        ]
        rough = {name: pytest.approx(getattr(played, name)) for name in ("spread_kw", "forecastability")}
        assert forecast == played.model_dump(mode="json") | rough


def test_the_away_switch_lowers_tomorrow(tmp_path, broker, watcher):
    config = write_settings(tmp_path, broker.port)
    store(config, spiky(9))
    with Daemon(config):
        usual = watcher.wait_for("forepeak/home/forecast/tomorrow")
        watcher.publish("forepeak/home/away/set", "ON")
        watcher.wait_for("forepeak/home/away", lambda state: state["away"])
        away = watcher.wait_for("forepeak/home/forecast/tomorrow", lambda forecast: forecast["away"])
    assert away["peak_kw"] < 0.3 * usual["peak_kw"]
