"""Add meters up into one site, and tell different meters from downloads of the same one."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.errors import InputError
from forepeak.history.series import Series
from forepeak.studies.recordings import Failure, Recording
from forepeak.timeline import DAY_S

# Among hundreds of meters one is nearly always silent, and the sum is none the worse.
_LEAST_MEASURED = 0.99

# Two honest records of one meter, such as a logger's and the supplier's, differ by less than this.
_SAME_SHARE, _SAME_KWH = 0.05, 0.002
# A supplier may revise the last few days, so a short overlap counts only in a short file.
_LEAST_HOURS, _AMPLE_HOURS = 3, 72
_LEAST_VALUES = 8
_DAYS_PER_MARK = 7
_EDGE_SLOTS = 12


def add_up(name: str, recordings: Iterable[Recording | Failure]) -> Recording:
    """Holds one recording at a time. A slot that lacks some of the meters has the rest's sum, as estimated.

    Meters are counted slot by slot, so files that continue one another count as one.
    """
    total: _Total | None = None
    reasons = []
    for recording in recordings:
        if isinstance(recording, Failure):
            reasons.append(recording.reason)
        else:
            total = total or _Total(recording.series)
            total.add(recording)
    if reasons or total is None:
        raise InputError("\n".join([*reasons, "A sum needs every meter: mend these, or leave them out."]))
    return total.as_recording(name)


def check_one_meter(recordings: Sequence[Recording]) -> None:
    """Meters that follow one another pass, since one may have replaced the other."""
    for one, other in combinations(recordings, 2):
        hourly_kwh = _shared_hours_kwh(one.series, other.series)
        shortest_hours = min(len(one.series), len(other.series)) * one.series.timeline.slot_hours
        if hourly_kwh.shape[1] < np.clip(shortest_hours / 2, _LEAST_HOURS, _AMPLE_HOURS):
            continue
        both = f"{one.source} and {other.source} are different meters"
        if one.path == other.path:
            raise InputError(f"{both}. Give --sum to add them up, or --select to keep one.")
        if one.identifiers - other.identifiers and other.identifiers - one.identifiers:
            raise InputError(f"{both}, by the numbers that they state. Give --sum to add them up.")
        allowed_kwh = _SAME_SHARE * np.abs(hourly_kwh).max(axis=0) + _SAME_KWH
        if np.mean(np.abs(hourly_kwh[0] - hourly_kwh[1]) > allowed_kwh) > 0.5:
            raise InputError(
                f"{both}: they disagree in most of the hours that they share. Give --sum to add them up. "
                "If one corrects the other, import it by itself afterwards."
            )


class _Download(NamedTuple):
    source: str
    start_s: int
    end_s: int


class _Total:
    def __init__(self, first: Series) -> None:
        self._series = Series.blank(first.timeline, first.start_s, first.end_s)
        self._counts = np.zeros((2, len(first)), dtype=np.int32)
        """How many meters have each slot, and how many of those measured it."""
        self._sparsest = (np.inf, "")
        self._marked: dict[int, _Download] = {}
        """By the `_mark` of a sample of each recording's days, and of its first and last hours."""
        self._edges_s: set[int] = set()
        self._twins: list[tuple[str, str]] = []

    def add(self, recording: Recording) -> None:
        self._reach(recording.series)
        series = self._series
        part = recording.series.between(series.start_s, series.end_s)
        for twin in self._twins_of(recording):
            is_shared = (series.starts_s >= twin.start_s) & (series.starts_s < twin.end_s)
            part.kwh[is_shared] = part.pv_kwh[is_shared] = np.nan
            self._twins.append((twin.source, recording.source))
        for total_kwh, kwh in ((series.kwh, part.kwh), (series.pv_kwh, part.pv_kwh)):
            known = ~np.isnan(kwh)
            total_kwh[known] = np.nan_to_num(total_kwh[known]) + kwh[known]
        present = ~np.isnan(part.kwh)
        measured = present & ~part.estimated
        self._counts += [present, measured]
        self._sparsest = min(self._sparsest, (int(measured.sum()), recording.source))

    def as_recording(self, name: str) -> Recording:
        series, (present, measured) = self._series, self._counts
        meters = int(present.max())
        series.estimated[:] = (present > 0) & (measured < _LEAST_MEASURED * meters)
        summary = [f"Total: {np.nansum(series.kwh):.3f} kWh net"]
        if short := int(series.estimated.sum()):
            summary.append(
                f"Warning: {short:,} of {(present > 0).sum():,} slots lack a meter's reading, so they are "
                f"estimated, and neither learnt nor scored; {self._sparsest[1]} has the fewest readings"
            )
        if self._twins:
            others = f", as do {len(self._twins) - 1:,} more" * (len(self._twins) > 1)
            summary.append(
                f"Warning: {' and '.join(self._twins[0])} share hours of readings{others}. They are taken "
                "for downloads of one meter, and the time that they share is counted once"
            )
        return Recording(name, f"The sum of {meters:,} meter{'s' * (meters != 1)}", series, tuple(summary))

    def _twins_of(self, recording: Recording) -> list[_Download]:
        """The earlier recordings that are of the same meter, and overlap it. It is noted for later ones."""
        series, slot_s = recording.series, recording.series.timeline.slot_s
        edge_s = _EDGE_SLOTS * slot_s
        own_edges_s = (series.start_s, series.end_s - edge_s)
        self._edges_s.update(own_edges_s)
        edges = {
            start_s: _mark(start_s, series.between(start_s, start_s + edge_s).kwh)
            for start_s in self._edges_s
            if series.start_s <= start_s <= own_edges_s[1]
        }
        days = _day_marks(series)
        twins = dict.fromkeys(self._marked[mark] for mark in (*days, *edges.values()) if mark in self._marked)
        own = filter(None, [*days[::_DAYS_PER_MARK], *days[-1:], *map(edges.get, own_edges_s)])
        self._marked |= dict.fromkeys(own, _Download(recording.source, series.start_s, series.end_s))
        return list(twins)

    def _reach(self, other: Series) -> None:
        old = self._series
        self._series = old.between(min(old.start_s, other.start_s), max(old.end_s, other.end_s))
        before = (old.start_s - self._series.start_s) // old.timeline.slot_s
        self._counts = np.pad(self._counts, ((0, 0), (before, len(self._series) - len(old) - before)))


def _day_marks(series: Series) -> list[int]:
    timeline = series.timeline
    start_s, end_s = (timeline.ceil(time_s // DAY_S * DAY_S) for time_s in (series.start_s, series.end_s))
    days_kwh = series.between(start_s, end_s).kwh.reshape(-1, timeline.slots_per_day)
    return list(filter(None, map(_mark, range(start_s, end_s, DAY_S), days_kwh)))


def _mark(start_s: int, kwh: NDArray[np.float64]) -> int:
    """A hash of readings that vary too much for another meter to share them by chance. Zero for others."""
    kwh = kwh.round(6)
    return (
        hash((start_s, kwh.tobytes())) if np.count_nonzero(np.diff(np.sort(kwh)) > 0) >= _LEAST_VALUES else 0
    )


def _shared_hours_kwh(one: Series, other: Series) -> NDArray[np.float64]:
    """A row for each, of the hours that both measured and either used. One download may be the coarser."""
    timeline = one.timeline
    start_s = timeline.day_start(timeline.day_of(max(one.start_s, other.start_s)))
    hours = max(0, (min(one.end_s, other.end_s) - start_s) // 3600)
    parts = [series.between(start_s, start_s + hours * 3600) for series in (one, other)]
    hourly_kwh = np.array([np.where(part.estimated, np.nan, part.kwh) for part in parts])
    hourly_kwh = hourly_kwh.reshape(2, hours, 3600 // timeline.slot_s).sum(axis=2)
    return hourly_kwh[:, ~np.isnan(hourly_kwh).any(axis=0) & hourly_kwh.any(axis=0)]
