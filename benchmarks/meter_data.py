"""Folders of meter files, read as the product reads them. A folder's `TIMEZONE` file names its zone."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from forepeak.files import MeterFile, find_zone, read_meter_file
from forepeak.history.series import Series
from forepeak.timeline import Timeline


def read_meters(path: Path, slot_minutes: int = 30, limit: int | None = None) -> Iterator[MeterFile]:
    """One file, or the first `limit` CSV files of a folder in the order of their names."""
    files = [path] if path.is_file() else sorted(path.glob("*.csv*"))[:limit]
    if not files:
        raise SystemExit(f"{path} is neither a meter file nor a folder of them.")
    for file in files:
        zone_file = file.with_name("TIMEZONE")
        zone = ZoneInfo(zone_file.read_text().strip()) if zone_file.exists() else find_zone(file)
        yield read_meter_file(file, Timeline(zone, slot_minutes))


def whole_days_kw(series: Series) -> NDArray[np.float64]:
    """A row for each local day that is fully measured and has no clock change, oldest first."""
    timeline = series.timeline
    first, last = timeline.day_of(series.start_s), timeline.day_of(series.end_s)
    days = (first + timedelta(offset) for offset in range((last - first).days + 1))
    parts = (series.between(timeline.day_start(day), timeline.day_end(day)) for day in days)
    rows = [
        part.load_kw for part in parts if len(part) == timeline.slots_per_day and not part.estimated.any()
    ]
    return np.reshape([row for row in rows if np.isfinite(row).all()], (-1, timeline.slots_per_day))
