"""Home Assistant's long-term statistics as a site's history.

It keeps each sensor's energy by the hour for good, and by five minutes for about ten days.
"""

import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from math import nan

import numpy as np

from forepeak.errors import InputError
from forepeak.hass.connection import Connection
from forepeak.history.importing import import_series
from forepeak.history.record import stored_series
from forepeak.history.series import Series
from forepeak.settings.root import Settings
from forepeak.setup.home_assistant.load import ROW, Rows, load_of
from forepeak.setup.home_assistant.sensors import Sensors, find_sensors
from forepeak.timeline import DAY_S

_FINE_DAYS = 30  # as many as anyone is likely to keep
_DAYS_AT_ONCE = {"hour": 92, "5minute": 10}  # so that no answer is a burden on a small machine


def import_statistics(
    home: Connection, settings: Settings, site: str, named: Sensors, say: Callable[[str], None]
) -> None:
    """Fill what the history lacks. A measured slot stands, since an hour's mean is no match for it."""
    now_s = time.time()
    try:
        sensors = find_sensors(home, named)
        for line in sensors.describe():
            say(line)
        hourly = _fetch(home, sensors.ids, "hour", now_s - settings.keep_days * DAY_S, now_s)
        fine = _fetch(home, sensors.ids, "5minute", now_s - _FINE_DAYS * DAY_S, now_s)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(
            "Home Assistant's answer has an unknown form. It needs release 2023.3 or later."
        ) from None
    if not any(len(hourly[sensor]) > 1 for sensor in sensors.imported):
        raise InputError(f"Home Assistant has no statistics of {' or '.join(sensors.imported)} yet.")
    series = load_of(sensors, hourly, fine, settings.timeline)
    for line in _describe(series, hourly):
        say(line)
    stored = stored_series(settings, site).between(series.start_s, series.end_s)
    stands = ~np.isnan(stored.kwh) & ~stored.estimated & ~np.isnan(series.kwh)
    series.kwh[stands] = nan
    tally = import_series(settings, site, [series])
    say(f"{site}: {tally.added + tally.corrected:,} slots added; {stands.sum():,} were measured already.")


def _fetch(home: Connection, ids: list[str], period: str, start_s: float, end_s: float) -> dict[str, Rows]:
    rows: dict[str, list[tuple[float, float, float]]] = {sensor: [] for sensor in ids}
    step_s = _DAYS_AT_ONCE[period] * DAY_S
    for from_s in range(int(start_s), int(end_s), step_s):
        answer = home.ask(
            "recorder/statistics_during_period",
            start_time=datetime.fromtimestamp(from_s, UTC).isoformat(),
            end_time=datetime.fromtimestamp(from_s + step_s, UTC).isoformat(),
            statistic_ids=ids,
            period=period,
            types=["change"],
            units={"energy": "kWh"},
        )
        for sensor, found in answer.items():
            rows[sensor] += [
                (row["start"] / 1000, row["end"] / 1000, row["change"])
                for row in found
                if row.get("change") is not None
            ]
    return {sensor: np.array(found, ROW) for sensor, found in rows.items()}


def _describe(series: Series, hourly: dict[str, Rows]) -> Iterator[str]:
    timeline, known = series.timeline, ~np.isnan(series.kwh)
    daily_kwh = np.nansum(series.kwh) / max(known.sum(), 1) * timeline.slots_per_day
    yield (
        f"{timeline.day_of(series.start_s)} to {timeline.day_of(series.end_s - 1)}: a load of "
        f"{daily_kwh:,.1f} kWh a day, net of solar and without the battery"
    )
    if doubtful := int((series.estimated | ~known).sum()):
        yield f"{doubtful:,} of {len(series):,} slots will not be learnt: a sensor was away, stuck or wild"
    for sensor, rows in hourly.items():
        if not len(rows):
            yield f"Warning: {sensor} has no statistics, and counts as zero."
        elif max(rows["end_s"][0] - series.start_s, series.end_s - rows["end_s"][-1]) > 2 * DAY_S:
            first, last = (timeline.day_of(rows["start_s"][end]) for end in (0, -1))
            yield f"Warning: {sensor} has statistics only from {first} to {last}, and else counts as zero."
