"""An invented home's readings, and ways to write them and read them back."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from itertools import groupby
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from forepeak.files import Hints, read_meter_file
from forepeak.timeline import Timeline

ZONE = ZoneInfo("Europe/Vienna")
# Each is the first of three days. The clocks change on the second day of the last two.
SUMMER, SPRING, AUTUMN = date(2025, 6, 14), date(2025, 3, 29), date(2025, 10, 25)


@dataclass(frozen=True)
class Row:
    start: datetime
    end: datetime
    used: float
    solar: float
    drawn: float
    returned: float
    drawn_so_far: float
    """At the row's end."""
    returned_so_far: float
    number: int
    """Within the day, from 1."""

    @property
    def net(self):
        return round(self.drawn - self.returned, 3)

    @property
    def is_day(self):
        return 7 <= self.start.hour < 22


def home(first_day=SUMMER, minutes=15, days=3):
    chance = random.Random(minutes)
    step = timedelta(minutes=minutes)
    start, stop = (
        datetime.combine(first_day + timedelta(n), time(), ZONE).astimezone(UTC) for n in (0, days)
    )
    rows, drawn_so_far, returned_so_far, number = [], 5120.0, 870.0, 0
    while start < stop:
        local = start.astimezone(ZONE)
        used = round(chance.uniform(0.2, 2) * minutes / 60, 3)
        solar = round(chance.uniform(0, 3) * minutes / 60, 3) if 9 <= local.hour < 17 else 0.0
        drawn, returned = round(max(used - solar, 0.0), 3), round(max(solar - used, 0.0), 3)
        drawn_so_far, returned_so_far = round(drawn_so_far + drawn, 3), round(returned_so_far + returned, 3)
        number = 1 if local.time() == time() else number + 1
        start += step
        rows.append(
            Row(
                local,
                start.astimezone(ZONE),
                used,
                solar,
                drawn,
                returned,
                drawn_so_far,
                returned_so_far,
                number,
            )
        )
    return rows


def by_day(rows):
    return [(day, list(group)) for day, group in groupby(rows, lambda row: row.start.date())]


def comma(number):
    return f"{number:.3f}".replace(".", ",")


def lines(*parts):
    """Each part is one line or several."""
    return "".join(f"{line}\n" for part in parts for line in ([part] if isinstance(part, str) else part))


class Layout(NamedTuple):
    write: Callable
    field: str = "net"
    """What the file holds."""
    minutes: int = 15
    skipped: int = 0
    """A counter's first reading only opens the count."""


def table(header, *rows_of, preamble=(), footer=(), newest_first=False):
    """Each of `rows_of` makes a line for a row, or nothing."""

    def write(rows):
        body = [row_of(row) for row in rows for row_of in rows_of]
        return lines(preamble, header, filter(None, reversed(body) if newest_first else body), footer)

    return write


def plain(rows):
    return lines("timestamp,kwh", (f"{row.start.isoformat()},{row.net}" for row in rows))


def read(folder, content, minutes=15, name="meter.csv", zone=ZONE, **hints):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_meter_file(path, Timeline(zone, minutes), Hints(**hints))


def assert_holds(meter_file, rows, field="net"):
    """Every row's energy is in its own slot, and nothing is estimated."""
    series = meter_file.series
    assert series.timeline.local(series.start_s) == rows[0].start
    np.testing.assert_allclose(series.kwh, [getattr(row, field) for row in rows], atol=1e-9)
    assert not series.estimated.any()
