"""The stored history of every site.

Writes gather in memory, where reads already see them, until `commit` stores them all or none. So the card
is written in batches, and a disk that refuses writes loses nothing until the process ends.
"""

import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import date
from math import isnan
from pathlib import Path

import numpy as np

from forepeak.errors import InputError
from forepeak.history import database
from forepeak.history.folder import DATABASE_NAME
from forepeak.history.migrations import pack_day, unpack_day
from forepeak.history.regrid import LONGEST_ROW_S, ROW, lay_rows
from forepeak.history.series import COLUMNS, Retraction, Series, Slot
from forepeak.history.signal_days import Floats, SignalDays, as_periods, by_slot, changed_days, days_between
from forepeak.signals import Period
from forepeak.timeline import DAY_S, Timeline

_UPSERT = f"""
INSERT INTO slots (site, seconds, start_s, {", ".join(COLUMNS)}) VALUES (?, ?, ?{", ?" * len(COLUMNS)})
ON CONFLICT DO UPDATE SET
    kwh = excluded.kwh, estimated = excluded.estimated, excluded_kwh = excluded.excluded_kwh,
    pv_kwh = coalesce(excluded.pv_kwh, pv_kwh), battery_kwh = coalesce(excluded.battery_kwh, battery_kwh),
    soc_kwh = coalesce(excluded.soc_kwh, soc_kwh), export_kwh = excluded.export_kwh
WHERE estimated OR NOT excluded.estimated OR ?
"""
_DATED_DOCUMENTS = ("forecast", "score")
_SIGNAL_DAYS_AHEAD = 16
_SLOTS_AT_ONCE = 8192
"""Rows take three times the memory of the slots that they fill."""


class Store:
    def __init__(self, connection: sqlite3.Connection, timeline: Timeline) -> None:
        self.connection = connection
        self.timeline = timeline
        self.new_slots: dict[str, dict[int, Slot]] = {}
        self.new_documents: dict[tuple[str, str], str] = {}
        self.new_signals: dict[tuple[str, str], SignalDays] = {}

    def site(self, name: str) -> "StoredArchive":
        return StoredArchive(self, name)

    @property
    def uncommitted(self) -> int:
        return sum(map(len, self.new_slots.values())) + len(self.new_documents) + len(self.new_signals)

    def commit(self) -> None:
        slot_s = self.timeline.slot_s
        with self.connection:
            for site, slots in self.new_slots.items():
                rows = ((site, slot_s, *slot, isinstance(slot, Retraction)) for slot in slots.values())
                self.connection.executemany(_UPSERT, rows)
            self.connection.executemany(
                "INSERT INTO documents VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET body = excluded.body",
                ((*key, zlib.compress(text.encode())) for key, text in self.new_documents.items()),
            )
            for key, days in self.new_signals.items():
                self.connection.executemany(
                    "INSERT INTO signals VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET body = excluded.body",
                    ((*key, day, pack_day(values)) for day, values in days.items()),
                )
        self.new_signals.clear()
        self.new_slots.clear()
        self.new_documents.clear()

    def shed(self, most_per_site: int) -> None:
        """Forget the oldest uncommitted slots and days, so that a dead disk cannot fill the memory."""
        for slots in self.new_slots.values():
            for start_s in sorted(slots)[:-most_per_site]:
                del slots[start_s]
        days = sorted({name.partition("/")[2] for _, name in self.new_documents} - {""})
        most_days = max(2, most_per_site // self.timeline.slots_per_day)
        old_days = set(days[:-most_days])
        for signal in self.new_signals.values():
            for day in sorted(signal)[: -most_days - _SIGNAL_DAYS_AHEAD]:
                del signal[day]
        for key in [key for key in self.new_documents if key[1].partition("/")[2] in old_days]:
            del self.new_documents[key]

    def prune(self, site: str, keep_days: int) -> int:
        """Drop what is older than `keep_days`, and return how many slots that was.

        Age counts from the newest reading, so an old recording is kept. Neither a few wild stamps nor a
        wrong clock can erase a history: the newest day's worth of rows is passed over, and so is the future.
        """
        newest = self.connection.execute(
            "SELECT start_s FROM slots WHERE site = ? AND start_s < ? ORDER BY start_s DESC LIMIT 1 OFFSET ?",
            (site, time.time() + DAY_S, self.timeline.slots_per_day - 1),
        ).fetchone()
        if newest is None:
            return 0
        first_day = self.timeline.day_of(max(newest[0] - (keep_days - 1) * DAY_S, 0))
        with self.connection:
            for kind in _DATED_DOCUMENTS:
                self.connection.execute(
                    "DELETE FROM documents WHERE site = ? AND name > ? AND name < ?",
                    (site, f"{kind}/", f"{kind}/{first_day}"),
                )
            self.connection.execute(
                "DELETE FROM signals WHERE site = ? AND day < ?",
                (site, self.timeline.day_start(first_day) // DAY_S),
            )
            return self.connection.execute(
                "DELETE FROM slots WHERE site = ? AND start_s < ?", (site, self.timeline.day_start(first_day))
            ).rowcount


class StoredArchive:
    """One site's part of the store. No estimated slot but a `Retraction` replaces a measured one."""

    def __init__(self, store: Store, site: str) -> None:
        self._store, self._site = store, site

    def put(self, slot: Slot) -> None:
        slots = self._store.new_slots.setdefault(self._site, {})
        if (merged := _merge(slots.get(slot.start_s), slot)) is not None:
            slots[slot.start_s] = merged

    def read(self, start_s: int, end_s: int) -> Series:
        series = Series.blank(self._store.timeline, start_s, end_s)
        for part in series.parts(_SLOTS_AT_ONCE):
            rows = self._store.connection.execute(
                f"SELECT start_s, seconds, {', '.join(COLUMNS)} FROM slots "
                "WHERE site = ? AND start_s > ? AND start_s < ? AND start_s + seconds > ?",
                (self._site, part.start_s - LONGEST_ROW_S, part.end_s, part.start_s),
            )
            lay_rows(np.fromiter(rows, ROW), part)
        for slot in self._store.new_slots.get(self._site, {}).values():
            if start_s <= slot.start_s < end_s and (merged := _merge(series.get(slot.start_s), slot)):
                series.put(merged)
        return series

    def get(self, start_s: int) -> Slot | None:
        return self.read(start_s, start_s + self._store.timeline.slot_s).get(start_s)

    def read_all(self) -> Series:
        return self.read(*self.span() or (0, 0))

    def span(self) -> tuple[int, int] | None:
        timeline = self._store.timeline
        query = "SELECT start_s, start_s + seconds FROM slots WHERE site = ? ORDER BY start_s {} LIMIT 1"
        edges_s = [
            edge_s
            for order in ("ASC", "DESC")
            for row in self._store.connection.execute(query.format(order), (self._site,))
            for edge_s in row
        ]
        if new := self._store.new_slots.get(self._site):
            edges_s += [min(new), max(new) + timeline.slot_s]
        return (timeline.floor(min(edges_s)), timeline.ceil(max(edges_s))) if edges_s else None

    def put_signal(self, name: str, periods: Iterable[Period]) -> bool:
        changed = changed_days(periods, lambda day: self._signal_days(name, range(day, day + 1)).get(day))
        if changed:
            self._store.new_signals.setdefault((self._site, name), {}).update(changed)
        return bool(changed)

    def read_signal(self, name: str, start_s: int, end_s: int, step_s: int | None = None) -> Floats:
        days = self._signal_days(name, days_between(start_s, end_s))
        return by_slot(days, start_s, end_s, step_s or self._store.timeline.slot_s)

    def read_periods(self, name: str) -> list[Period]:
        """All that is stored of a signal, in time order."""
        return as_periods(self._signal_days(name, range(date.max.toordinal())))

    def save(self, name: str, document: str) -> None:
        self._store.new_documents[self._site, name] = document

    def load(self, name: str) -> str | None:
        if (document := self._store.new_documents.get((self._site, name))) is not None:
            return document
        row = self._store.connection.execute(
            "SELECT body FROM documents WHERE site = ? AND name = ?", (self._site, name)
        ).fetchone()
        return _unpack(row[0]) if row else None

    def dated(self, kind: str) -> dict[date, str]:
        """Every committed document named `kind/DAY`."""
        rows = self._store.connection.execute(
            "SELECT name, body FROM documents WHERE site = ? AND name GLOB ? ORDER BY name",
            (self._site, f"{kind}/[0-9]*"),
        )
        return {date.fromisoformat(name.split("/")[1]): _unpack(body) for name, body in rows}

    def _signal_days(self, name: str, days: range) -> SignalDays:
        rows = self._store.connection.execute(
            "SELECT day, body FROM signals WHERE site = ? AND name = ? AND day >= ? AND day < ?",
            (self._site, name, days.start, days.stop),
        )
        try:
            stored = {day: unpack_day(body) for day, body in rows}
        except (zlib.error, TypeError) as error:
            raise database.DamageError("a signal fails its checksum") from error
        return stored | self._store.new_signals.get((self._site, name), {})


def _merge(old: Slot | None, new: Slot) -> Slot | None:
    """What `_UPSERT` does, for slots that are still in memory. None if the old slot stands."""
    if old is None:
        return new
    if new.estimated and isinstance(old, Retraction):
        new = Retraction(*new)
    if new.estimated and not old.estimated and not isinstance(new, Retraction):
        return None
    unknown = [name for name in ("pv_kwh", "battery_kwh", "soc_kwh") if isnan(getattr(new, name))]
    return new._replace(**{name: getattr(old, name) for name in unknown})


def _unpack(body: bytes) -> str:
    try:
        return zlib.decompress(body).decode()
    except (zlib.error, TypeError) as error:
        raise database.DamageError("a document fails its checksum") from error


@contextmanager
def open_store(state_dir: Path, timeline: Timeline, *, write: bool = False) -> Iterator[Store]:
    """For commands, which may run beside the daemon. Mending a damaged file is left to the daemon."""
    path = state_dir / DATABASE_NAME
    try:
        opened = database.open_for_writing(path, busy_s=60) if write else database.open_for_reading(path)
        with closing(opened):
            yield Store(opened, timeline)
    except sqlite3.Error as error:
        if database.is_damage(error):
            raise InputError(
                f"{path} is damaged ({error}). Start `forepeak run`, which sets it aside and goes on from "
                "the latest backup."
            ) from None
        raise OSError(f"Cannot use {path}: {error}. Check free space, and who owns it.") from None
