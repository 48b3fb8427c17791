"""The stored format, as the steps that lead to it. A new file takes them all, so there is one schema."""

import json
import sqlite3
import zlib
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from forepeak.history.signal_days import Floats, changed_days
from forepeak.signals import PRICES, Period


def pack_day(values: Floats) -> bytes:
    return zlib.compress(values.astype("<f8").tobytes())


def unpack_day(body: bytes) -> Floats:
    return np.frombuffer(zlib.decompress(body), "<f8")


def _slots_and_documents(database: sqlite3.Connection) -> None:
    # Each row carries its own length, so a change of slot length or zone rewrites nothing. Times are UTC.
    database.execute(
        """CREATE TABLE IF NOT EXISTS slots (
            site TEXT NOT NULL, start_s INTEGER NOT NULL, seconds INTEGER NOT NULL,
            kwh REAL NOT NULL, estimated INTEGER NOT NULL,
            pv_kwh REAL, excluded_kwh REAL, battery_kwh REAL, soc_kwh REAL,
            PRIMARY KEY (site, start_s, seconds)
        ) WITHOUT ROWID"""
    )
    # A document is zlib-compressed JSON. The daemon's own documents have the empty site name.
    database.execute(
        """CREATE TABLE IF NOT EXISTS documents (
            site TEXT NOT NULL, name TEXT NOT NULL, body BLOB NOT NULL,
            PRIMARY KEY (site, name)
        )"""
    )


def _signals_and_exports(database: sqlite3.Connection) -> None:
    """Format 1 kept the last few days' prices in the battery's working state."""
    database.execute("ALTER TABLE slots ADD COLUMN export_kwh REAL")
    database.execute(
        """CREATE TABLE signals (
            site TEXT NOT NULL, name TEXT NOT NULL, day INTEGER NOT NULL, body BLOB NOT NULL,
            PRIMARY KEY (site, name, day)
        )"""
    )
    for site, body in database.execute("SELECT site, body FROM documents WHERE name = 'battery'").fetchall():
        with suppress(zlib.error, TypeError):  # damage is dealt with where the document is used
            prices = json.loads(zlib.decompress(body)).get("prices", {})
            for name in PRICES:
                days = changed_days((Period(*row) for row in prices.get(name, [])), lambda _: None)
                rows = [(site, name, day, pack_day(values)) for day, values in days.items()]
                database.executemany("INSERT INTO signals VALUES (?, ?, ?, ?)", rows)


def _market_prices_and_contracts(_database: sqlite3.Connection) -> None:
    """Only the meaning changes: an older release would overlook the market's prices and the old contracts.

    Format 2 kept each price with its formula applied. Those stay as they are, as the prices that were paid.
    """


_STEPS = (_slots_and_documents, _signals_and_exports, _market_prices_and_contracts)
FORMAT_VERSION = len(_STEPS)


def migrate(database: sqlite3.Connection, keep: Callable[[int], None] = lambda _: None) -> None:
    """In one transaction, so that a power cut leaves either the old format or the new.

    `keep` is first told the old format, while nobody else can write.
    """
    with database:
        database.execute("BEGIN IMMEDIATE")
        (version,) = database.execute("PRAGMA user_version").fetchone()  # another process may have been first
        if 0 < version < FORMAT_VERSION:
            keep(version)
        for number, step in enumerate(_STEPS[version:], version + 1):
            step(database)
            database.execute(f"PRAGMA user_version = {number}")
