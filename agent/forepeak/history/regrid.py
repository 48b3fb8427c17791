"""Lay stored rows, whatever slot length and zone they were written under, onto today's slots."""

import numpy as np
from numpy.typing import NDArray

from forepeak.history.series import COLUMNS, Series
from forepeak.timeline import ATOM_S

ROW = np.dtype([("start_s", "i8"), ("seconds", "i8"), *((name, "f8") for name in COLUMNS)])
LONGEST_ROW_S = 3600

_ENERGIES = ("kwh", "pv_kwh", "excluded_kwh", "battery_kwh", "export_kwh")


def lay_rows(rows: NDArray[np.void], series: Series) -> None:
    """Fill a blank series. A row of the series' own shape wins, unless only the others were measured."""
    slot_s = series.timeline.slot_s
    is_native = (rows["seconds"] == slot_s) & ((rows["start_s"] - series.start_s) % slot_s == 0)
    if not is_native.all():
        _resample(rows[~is_native], series)
        rows = rows[is_native]
    rows = rows[(rows["start_s"] >= series.start_s) & (rows["start_s"] < series.end_s)]
    index = (rows["start_s"] - series.start_s) // slot_s
    wins = (rows["estimated"] == 0) | series.estimated[index] | np.isnan(series.kwh[index])
    for name in COLUMNS:
        getattr(series, name)[index[wins]] = rows[name][wins]


def _resample(rows: NDArray[np.void], series: Series) -> None:
    """Split rows evenly into atoms and add those up. A partly covered slot is scaled, and estimated."""
    atoms_per_slot = series.timeline.slot_s // ATOM_S
    owner = np.full(len(series) * atoms_per_slot, -1)
    # Where rows overlap, the later assignment holds: measured over estimated, then finer over coarser.
    for estimated in (1, 0):
        for seconds in sorted(set(rows["seconds"].tolist()), reverse=True):
            chosen = np.flatnonzero((rows["seconds"] == seconds) & (rows["estimated"] == estimated))
            for offset in range(seconds // ATOM_S):
                atom = (rows["start_s"][chosen] - series.start_s) // ATOM_S + offset
                inside = (atom >= 0) & (atom < len(owner))
                owner[atom[inside]] = chosen[inside]
    owners = owner.reshape(-1, atoms_per_slot)
    touched = (owners >= 0).any(axis=1)
    owners = owners[touched]
    covered = owners >= 0
    for name in _ENERGIES:
        per_second = np.where(covered, (rows[name] / rows["seconds"])[owners], 0)
        getattr(series, name)[touched] = per_second.sum(axis=1) / covered.sum(axis=1) * series.timeline.slot_s
    series.estimated[touched] = (~covered | (rows["estimated"][owners] == 1)).any(axis=1)
    series.soc_kwh[touched] = np.where(covered[:, -1], rows["soc_kwh"][owners[:, -1]], np.nan)
