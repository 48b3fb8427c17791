"""Each file in `formats/` is a dump of what a release stored. Add one for each new format; never edit one.

Format 1 holds three days of a counter that rose by 0.5 kWh each hour, and by 5 kWh from 18:00 on the last.
"""

import json
import sqlite3
import subprocess
import sys
import zlib
from contextlib import closing
from datetime import date
from pathlib import Path

import pytest

from forepeak.history.migrations import FORMAT_VERSION
from forepeak.history.record import stored_record
from forepeak.history.store import open_store
from forepeak.settings.loading import load_settings
from tests.brokers import Watcher
from tests.daemons import BATTERY, HOME, Daemon, eventually, stored, write_settings

SITE = HOME + BATTERY + '[sites.home.tariff]\npeak_price = 4.5\n[sites.home.forecast]\nmethod = "persistence"'


@pytest.mark.parametrize(
    "dump", sorted(Path(__file__).with_name("formats").glob("*.sql")), ids=lambda p: p.stem
)
def test_a_released_format_opens_whole(tmp_path, broker, dump):
    config = write_settings(tmp_path, broker.port, SITE, top="slot_minutes = 60")
    (tmp_path / "state").mkdir()
    with closing(sqlite3.connect(tmp_path / "state" / "history.sqlite3")) as database:
        database.executescript(dump.read_text())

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
    settings = load_settings(write_settings(tmp_path, sites=SITE, top="slot_minutes = 60"))
    path, start_s = tmp_path / "state" / "history.sqlite3", 1_770_249_600
    path.parent.mkdir()
    state = {"prices": {"import_price": [[start_s, start_s + 7200, 0.21]], "export_price": []}}
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript((Path(__file__).with_name("formats") / "1.sql").read_text())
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
