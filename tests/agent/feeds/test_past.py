import time

import numpy as np
import pytest
from click.testing import CliRunner

from forepeak.cli import group
from forepeak.core.battery.prices import Prices
from forepeak.feeds.past import fetch_past
from forepeak.history.store import open_store
from forepeak.settings.loading import load_settings
from forepeak.timeline import DAY_S, ONE_DAY
from tests.daemons import HOME, store, write_settings
from tests.homes import LONDON, steady, write_file
from tests.services import market_price, reply

FIRST = LONDON.day_of(time.time()) - 9 * ONE_DAY
FIRST_S = LONDON.day_start(FIRST)


@pytest.fixture
def run(tmp_path, monkeypatch, services):
    monkeypatch.chdir(tmp_path)
    write_file(tmp_path / "home.csv", steady(6, 0.5, FIRST))

    def run(*arguments, fee=0.2):
        tables = f"""
        [sites.home]
        tariff.import_price = 0.3
        prices = {{ preset = "awattar", area = "de", import.fee = {fee}, url = "{services.url}" }}
        weather = {{ latitude = 51.5, longitude = 0, url = "{services.url}" }}
        """
        write_settings(tmp_path, sites=tables + HOME)
        return CliRunner().invoke(group, ["import", *arguments], catch_exceptions=False).output

    return run


def stored(folder, name, start_s=FIRST_S, days=5):
    with open_store(folder / "state", LONDON) as opened:
        archive, span_s = opened.site("home"), (start_s, start_s + days * DAY_S)
        prices = Prices(load_settings(folder / "forepeak.toml").sites["home"].contract, LONDON, archive)
        return prices.published(*span_s)[0] if name == "import_price" else archive.read_signal(name, *span_s)


def test_import_fetches_the_prices_and_weather_of_its_days_once(run, services, tmp_path):
    output = run("home.csv")
    assert "home: prices from aWATTar: 6 past days fetched." in output
    assert "Weather data by Open-Meteo.com" in output
    assert stored(tmp_path, "import_price")[0] == pytest.approx(0.2 + market_price(FIRST_S) / 1000)
    assert not np.isnan(stored(tmp_path, "irradiance_w_m2")).any()
    assert not np.isnan(stored(tmp_path, "temperature_c", LONDON.floor(time.time()), 2)).any()
    assert "past days" not in run("home.csv")


def test_a_corrected_formula_reprices_the_days_from_the_one_named(run, tmp_path):
    run("home.csv")
    before = stored(tmp_path, "import_price")
    run("--refetch-from", str(FIRST + 2 * ONE_DAY), fee=0.3)
    assert (stored(tmp_path, "import_price") - before)[24::48] == pytest.approx([0, 0, 0.1, 0.1, 0.1])


def test_a_service_that_fails_costs_neither_the_import_nor_the_other_feed(run, services):
    services.script.append(reply(500))
    output = run("home.csv")
    assert "slots added" in output
    assert "status 500. `forepeak run` tries again." in output
    assert "weather from Open-Meteo: 6 past days fetched" in output


def test_a_short_wait_is_sat_out_and_days_that_the_service_lacks_are_counted(run, services):
    services.script.append(reply(429, Retry_After=1))
    services.known_s = (FIRST_S + 2 * DAY_S, 2**31)
    assert "4 past days fetched. It has none for 2 more." in run("home.csv")


def test_sites_that_ask_for_the_same_share_one_request(tmp_path, services):
    prices = f'{{ preset = "awattar", area = "de", import.fee = 0.2, url = "{services.url}" }}'
    sites = "".join(
        f"[sites.{name}]\ntariff.import_price = 0.3\nprices = {prices}\n" for name in ("home", "barn")
    )
    config = write_settings(tmp_path, sites=sites)
    store(config, steady(5, 0.5, FIRST))
    store(config, steady(4, 0.5, FIRST + 3 * ONE_DAY), "barn")
    lines = list(fetch_past(load_settings(config), "home", "barn"))
    assert lines == ["home and 1 more: prices from aWATTar: 7 past days fetched."]
    assert len(services.requests) == 1
    assert not np.isnan(stored(tmp_path, "import_price")).any()
