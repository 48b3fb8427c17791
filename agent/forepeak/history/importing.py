"""Add the slots of meter files to a site's stored history: all of them, or none."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from math import isclose
from typing import NamedTuple

from forepeak.history import backups
from forepeak.history.folder import DATABASE_NAME
from forepeak.history.series import Series, Slot
from forepeak.history.store import open_store
from forepeak.settings.root import Settings


class Tally(NamedTuple):
    """Counts of slots."""

    added: int = 0
    corrected: int = 0
    unchanged: int = 0
    kept: int = 0
    """The stored slot stood: only it was measured, or a battery or car had been taken out of it."""
    too_old: int = 0


def import_series(settings: Settings, name: str, recordings: Sequence[Series]) -> Tally:
    with importing(settings) as add:
        return add(name, recordings)


@contextmanager
def importing(settings: Settings) -> Iterator[Callable[[str, Sequence[Series]], Tally]]:
    """A function that adds recordings to a site. However many sites it fills, one backup follows."""
    tallies = []

    def add(name: str, recordings: Sequence[Series]) -> Tally:
        tallies.append(_add(settings, name, recordings))
        return tallies[-1]

    yield add
    if any(tally.added or tally.corrected for tally in tallies):
        with suppress(OSError, sqlite3.Error):  # the import stands, and the daemon backs up again
            backups.back_up(settings.state_dir / DATABASE_NAME, "import-draft")


def _add(settings: Settings, name: str, recordings: Sequence[Series]) -> Tally:
    """Where recordings overlap, the later one holds."""
    meter = settings.sites[name].meter
    sees_battery = meter is not None and meter.measures == "grid"
    counts = dict.fromkeys(Tally._fields, 0)
    with open_store(settings.state_dir, settings.timeline, write=True) as store:
        archive = store.site(name)
        for series in recordings:
            stored = archive.read(series.start_s, series.end_s)
            for slot in series.slots():
                verdict = _compare(stored.get(slot.start_s), slot, sees_battery)
                counts[verdict] += 1
                if verdict != "kept":
                    archive.put(slot)
        store.commit()
        counts["too_old"] = store.prune(name, settings.keep_days)
    return Tally(**counts)


def _compare(old: Slot | None, new: Slot, sees_battery: bool) -> str:
    if old is None:
        return "added"
    if isclose(old.kwh, new.kwh, rel_tol=1e-9, abs_tol=1e-9) and old.estimated == new.estimated:
        return "unchanged" if not old.excluded_kwh else "kept"
    # A supplier's file shows the grid, from which the daemon had taken these out.
    was_separated = old.excluded_kwh != 0 or (sees_battery and abs(old.battery_kwh) > 0)
    return "kept" if not old.estimated and (new.estimated or was_separated) else "corrected"
