"""Each file in `formats/` is a dump of what a release stored. Add one for each new format; never edit one.

Each holds three days of a counter that rose by 0.5 kWh each hour, and by 5 kWh from 18:00 on the last.
Format 2 adds a second site, with a day of prices and weather, a car's request and an absence.
Format 3 gives that site two contracts, two hours of the market's prices and a one-off price.
"""

import json
import sqlite3
import subprocess
import sys
import zlib
from contextlib import closing
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from forepeak.core.battery.prices import Prices
from forepeak.history.database import PAGE_BYTES
from forepeak.history.migrations import FORMAT_VERSION
from forepeak.history.store import open_store
from forepeak.settings.loading import load_settings
from forepeak.studies.stored_inputs import stored_record
from tests.brokers import Watcher
from tests.daemons import BATTERY, HOME, Daemon, eventually, stored, write_settings

SITE = HOME + BATTERY + '[sites.home.tariff]\npeak_price = 4.5\n[sites.home.forecast]\nmethod = "persistence"'
GARAGE = '\n[sites.garage]\nmeter.topic = "meters/garage"\nflexible.car.power_kw = 7.4\n'
FORMATS = Path(__file__).with_name("formats")


def restored(dump, folder, port=None, sites=SITE):
    (folder / "state").mkdir()
    with closing(sqlite3.connect(folder / "state" / "history.sqlite3")) as database:
        database.executescript(dump.read_text())
    return write_settings(folder, port, sites, top="slot_minutes = 60")


@pytest.mark.parametrize("dump", sorted(FORMATS.glob("*.sql")), ids=lambda path: path.stem)
def test_a_released_format_opens_whole(tmp_path, broker, dump):
    config = restored(dump, tmp_path, broker.port)
    record = stored_record(load_settings(config), "home")
    assert record.series.kwh.tolist() == [0.5] * 66 + [5] + [0.5] * 5
    assert list(record.forecasts) == [date(2026, 2, day) for day in (3, 4, 5)]
    assert record.scores[date(2026, 2, 4)].adjusted_error == pytest.approx(4.5)

    with Watcher(broker.port, "forepeak/#") as watcher, Daemon(config):
        forecast = watcher.wait_for("forepeak/home/forecast")
        assert forecast == record.forecasts[date(2026, 2, 5)].model_dump(mode="json")
        assert watcher.wait_for("forepeak/home/schedule")["period_peak_kw"] >= 3
        watcher.publish("meters/home", {"time": "2026-02-05T01:00:00Z", "import_kwh": 1041.25})
        eventually(lambda: len(stored(config)) == 73)
    assert stored(config).kwh[-1] == pytest.approx(0.75)


def test_format_2_keeps_prices_weather_a_request_and_an_absence(tmp_path, broker):
    config = restored(FORMATS / "2.sql", tmp_path, broker.port, SITE + GARAGE)
    settings, first_day_s = load_settings(config), (1_769_990_400, 1_770_076_800)
    with open_store(settings.state_dir, settings.timeline) as store:
        read = store.site("garage").read_signal
        assert read("import_price", *first_day_s) == pytest.approx([0.1, 0.2] * 12)
        assert read("temperature_c", *first_day_s) == pytest.approx(range(24))
    with Watcher(broker.port, "forepeak/#") as watcher, Daemon(config):
        assert watcher.wait_for("forepeak/garage/flexible/car/request")["kwh"] == 12
        assert watcher.wait_for("forepeak/garage/away")["away"]


def test_format_3_keeps_contracts_and_one_offs_even_without_the_calendars(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "holidays", None)
    tariff = "tariff = { import_price = 0.4, since = 2026-02-04 }"
    settings = load_settings(restored(FORMATS / "3.sql", tmp_path, None, SITE + GARAGE + tariff))
    with open_store(settings.state_dir, settings.timeline) as store:
        prices = Prices(settings.sites["garage"].contract, settings.timeline, store.site("garage"))
        bought, _ = prices.at(1_770_076_800 + 3600 * np.arange(25))
    assert bought.tolist() == [0.6, 0] + [0.3] * 22 + [0.4]


KILLED_AT_A_STATEMENT = """
import os, sqlite3, sys
from pathlib import Path
from forepeak.history.database import open_for_writing

def connect(*arguments, real=sqlite3.connect, **options):
    database = real(*arguments, **options)
    database.set_trace_callback(lambda sql: sys.argv[2] in sql and os.kill(os.getpid(), 9))
    return database

sqlite3.connect = connect
open_for_writing(Path(sys.argv[1]), 1)
"""


@pytest.mark.parametrize("statement", ["CREATE TABLE signals", "INSERT INTO signals", "COMMIT"])
def test_format_1_keeps_its_slots_and_prices_though_the_migration_is_killed(tmp_path, statement):
    settings = load_settings(restored(FORMATS / "1.sql", tmp_path))
    path, start_s = tmp_path / "state" / "history.sqlite3", 1_770_249_600
    state = {"prices": {"import_price": [[start_s, start_s + 7200, 0.21]], "export_price": []}}
    with closing(sqlite3.connect(path)) as database, database:
        body = zlib.compress(json.dumps(state).encode())
        database.execute("UPDATE documents SET body = ? WHERE name = 'battery'", [body])

    assert subprocess.run([sys.executable, "-c", KILLED_AT_A_STATEMENT, path, statement]).returncode == -9
    for write, version in ((False, 1), (True, FORMAT_VERSION)):
        with open_store(settings.state_dir, settings.timeline, write=write) as store:
            assert store.site("home").read_all().kwh.sum() == 40.5
            assert (
                store.site("home").read_signal("import_price", start_s, start_s + 7200).tolist() == [0.21] * 2
            )
        with closing(sqlite3.connect(path)) as database:
            assert database.execute("PRAGMA user_version").fetchone() == (version,)
    with closing(sqlite3.connect(f"{path}.format-1")) as copy:
        assert copy.execute("SELECT user_version, sum(kwh) FROM pragma_user_version, slots").fetchone() == (
            1,
            40.5,
        )


@pytest.mark.parametrize("statement", ["journal_mode = OFF", "user_version = 3", "COMMIT"])
def test_format_2_opens_whole_and_is_kept_though_the_migration_is_killed(tmp_path, statement):
    def contents(path):
        with closing(sqlite3.connect(path)) as database:
            return list(database.iterdump()), database.execute("PRAGMA user_version").fetchone()[0]

    settings = load_settings(restored(FORMATS / "2.sql", tmp_path))
    path = tmp_path / "state" / "history.sqlite3"
    rows, _ = contents(path)
    assert subprocess.run([sys.executable, "-c", KILLED_AT_A_STATEMENT, path, statement]).returncode == -9
    assert contents(path) == (rows, 2)
    with open_store(settings.state_dir, settings.timeline, write=True):
        assert contents(path) == (rows, 3)
    assert contents(copy := Path(f"{path}.format-2")) == (rows, 2)
    assert (copy.stat().st_mode & 0o777, list(path.parent.glob("*draft"))) == (0o600, [])


@pytest.mark.parametrize("hindrance", [None, "a reader", "PRAGMA journal_mode = DELETE", "VACUUM"])
def test_an_old_file_gets_small_pages_if_it_can_and_is_whole_if_it_cannot(tmp_path, hindrance):
    settings = load_settings(restored(FORMATS / "2.sql", tmp_path))
    path = tmp_path / "state" / "history.sqlite3"
    with closing(sqlite3.connect(path)) as reader:
        reader.execute("PRAGMA journal_mode = WAL")
        rows = list(reader.iterdump())
        if hindrance != "a reader":
            reader.close()
        if hindrance not in (None, "a reader"):
            killed = subprocess.run([sys.executable, "-c", KILLED_AT_A_STATEMENT, path, hindrance])
            assert killed.returncode == -9
        with open_store(settings.state_dir, settings.timeline, write=True) as store:
            assert list(store.connection.iterdump()) == rows
            form = "SELECT * FROM pragma_user_version, pragma_journal_mode, pragma_page_size"
            assert store.connection.execute(form).fetchone() == (3, "wal", 4096 if hindrance else PAGE_BYTES)
