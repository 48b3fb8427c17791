"""From wall-clock times to instants, and from a file's offsets to a zone."""

import os
from bisect import bisect_left
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from forepeak.files.text.cells import Flags, Floats
from forepeak.timeline import DAY_S

# Many zones share their offsets. These are the ones that a reader is likeliest to recognise.
_FAMILIAR = """
    Europe/London Europe/Paris Europe/Helsinki America/New_York America/Chicago America/Denver
    America/Los_Angeles Australia/Sydney Australia/Brisbane Australia/Adelaide Australia/Perth
    Pacific/Auckland Asia/Tokyo Asia/Kolkata America/Phoenix America/Sao_Paulo Africa/Johannesburg
"""


def zone_named(name: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def computer_zone() -> ZoneInfo:
    linked = str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    return zone_named(os.environ.get("TZ", "").lstrip(":")) or zone_named(linked) or ZoneInfo("UTC")


def zone_that_fits(instants_s: Floats, offsets_s: Floats) -> ZoneInfo | None:
    """A zone that has these offsets at these instants."""
    if not offsets_s.any():
        return ZoneInfo("UTC")
    changes = np.flatnonzero(np.diff(offsets_s))[:50]
    rows = np.concatenate([changes, changes + 1, np.linspace(0, len(offsets_s) - 1, 50).astype(int)])
    samples = list(zip(instants_s[rows].tolist(), offsets_s[rows].tolist(), strict=True))
    fitting = (
        zone for zone in _zones() if all(_offset_s(zone, at_s) == offset_s for at_s, offset_s in samples)
    )
    return next(fitting, None)


def offsets_at(instants_s: Floats, zone: ZoneInfo) -> Floats:
    changes_s, offsets_s = transitions(instants_s, zone)
    return offsets_s[np.searchsorted(changes_s, instants_s, "right")]


def both_instants(wall_s: Floats, zone: ZoneInfo) -> tuple[Floats, Floats]:
    """Each wall time with the offset before a change of the clocks, and with the offset after it.

    The two are equal on most days. The first is earlier in a repeated hour, and later in a skipped one.
    """
    changes_s, offsets_s = transitions(wall_s, zone)
    before_s, after_s = offsets_s[:-1], offsets_s[1:]
    return (
        wall_s - offsets_s[np.searchsorted(changes_s + np.maximum(before_s, after_s), wall_s, "right")],
        wall_s - offsets_s[np.searchsorted(changes_s + np.minimum(before_s, after_s), wall_s, "right")],
    )


def localize(wall_s: Floats, zone: ZoneInfo) -> tuple[Floats, Flags]:
    """The instants, and which wall times the zone skips. The order of the rows settles a repeated hour."""
    first_s, second_s = both_instants(wall_s, zone)
    repeated = np.flatnonzero(first_s < second_s)
    if np.sign(np.diff(wall_s)).sum() < 0:
        repeated = repeated[::-1]
    instants_s = first_s.copy()
    nights = np.round((wall_s[repeated] - wall_s[repeated[:1]].sum()) / (30 * DAY_S))
    for night in np.unique(nights):
        rows = repeated[nights == night]
        later = rows[_second_time_round(wall_s[rows])]
        instants_s[later] = second_s[later]
    return instants_s, first_s > second_s


def _second_time_round(wall_s: Floats) -> Flags:
    """The hour either runs twice in a row, or each of its times stands twice."""
    steps_back = np.flatnonzero(np.diff(wall_s) < 0)
    if len(steps_back) == 1:
        return np.arange(len(wall_s)) > steps_back[0]
    order = np.argsort(wall_s, kind="stable")
    occurrence = np.empty(len(wall_s), int)
    occurrence[order] = np.arange(len(wall_s)) - np.searchsorted(wall_s[order], wall_s[order])
    return occurrence % 2 == 1


def _zones() -> Iterator[ZoneInfo]:
    yield computer_zone()
    yield from map(ZoneInfo, _FAMILIAR.split())
    yield from map(ZoneInfo, sorted(available_timezones()))


def _offset_s(zone: ZoneInfo, instant_s: float) -> float:
    offset = datetime.fromtimestamp(instant_s, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0


def transitions(times_s: Floats, zone: ZoneInfo) -> tuple[Floats, Floats]:
    """The instants near these times at which the offset changes, and the offsets around them."""
    first_s, last_s = (int(times_s.min()), int(times_s.max())) if len(times_s) else (0, 0)
    changes_s, offsets_s = [], [_offset_s(zone, first_s - 2 * DAY_S)]
    for day_s in range(first_s - DAY_S, last_s + 3 * DAY_S, DAY_S):
        if (offset_s := _offset_s(zone, day_s)) != offsets_s[-1]:
            seconds = range(day_s - DAY_S, day_s + 1)
            changes_s.append(
                seconds[bisect_left(seconds, True, key=lambda s: _offset_s(zone, s) == offset_s)]
            )
            offsets_s.append(offset_s)
    return np.array(changes_s, float), np.array(offsets_s)
