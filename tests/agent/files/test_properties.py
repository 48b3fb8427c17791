from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forepeak.errors import InputError
from tests.agent.files.downloads import AUTUMN, home, lines, read
from tests.agent.files.layouts import LAYOUTS
from tests.agent.files.test_formats import (
    feed,
    meter_reading,
    nem12_day,
    nem12_stream,
    reading_type,
    zipped,
)

pytestmark = pytest.mark.filterwarnings("error")

# A few hours before the clocks change.
EVES = [
    (ZoneInfo("Europe/London"), datetime(2026, 3, 28, 22, tzinfo=UTC)),
    (ZoneInfo("Europe/London"), datetime(2026, 10, 24, 22, tzinfo=UTC)),
    (ZoneInfo("America/Santiago"), datetime(2025, 4, 6, 0, tzinfo=UTC)),
    (ZoneInfo("America/Santiago"), datetime(2025, 9, 7, 1, tzinfo=UTC)),
    (ZoneInfo("Australia/Adelaide"), datetime(2026, 4, 4, 13, 30, tzinfo=UTC)),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@settings(max_examples=120)
@given(
    eve=st.sampled_from(EVES),
    row_minutes=st.sampled_from([1, 2, 3, 5, 6, 10, 12, 15, 20, 30, 60]),
    slot_minutes=st.sampled_from([5, 10, 15, 30, 60]),
    form=st.sampled_from(["Start,kWh", "End,Wh", "Start,kW", "End,kW", "Time,Counter kWh"]),
    spelling=st.sampled_from(["%Y-%m-%dT%H:%M%z", "%d.%m.%Y %H:%M"]),
    order=st.sampled_from([1, -1]),
    seed=st.integers(0, 1000),
)
def test_every_slot_gets_its_energy_at_any_rate_and_across_clock_changes(
    folder, eve, row_minutes, slot_minutes, form, spelling, order, seed
):
    zone, start = eve
    kwh = np.random.default_rng(seed).integers(0, 100, 360 // row_minutes) * row_minutes / 1000
    times = [(start + timedelta(minutes=n * row_minutes)).astimezone(zone) for n in range(len(kwh) + 1)]
    values = {
        "kWh": kwh,
        "Wh": 1000 * kwh,
        "kW": kwh * 60 / row_minutes,
        "Counter kWh": 7000 + np.cumsum([0, *kwh]),
    }
    rows = zip(times[form.startswith("End") :], values[form.partition(",")[2]], strict=False)
    text = lines(form, [f"{time.strftime(spelling)},{value:.4f}" for time, value in rows][::order])

    series = read(folder, text, slot_minutes, zone=zone).series

    by_minute = np.repeat(kwh / row_minutes, row_minutes)
    assert series.start_s == start.timestamp()
    np.testing.assert_allclose(series.kwh, by_minute.reshape(-1, slot_minutes).sum(axis=1), atol=1e-9)
    assert not series.estimated.any()


@settings(max_examples=40)
@given(kept=st.sets(st.integers(0, 95), min_size=3), slot_minutes=st.sampled_from([5, 30, 60]))
def test_the_total_is_the_files_whichever_rows_are_missing(folder, kept, slot_minutes):
    rows = [row for number, row in enumerate(home(days=1)) if number in kept]
    text = lines("From,To,kWh", (f"{row.start:%F %H:%M},{row.end:%F %H:%M},{row.net}" for row in rows))
    series = read(folder, text, slot_minutes).series
    assert np.nansum(series.kwh) == pytest.approx(sum(row.net for row in rows))


SAMPLES = [
    *(layout.write(home(AUTUMN, layout.minutes, 2)[-100:-70]).encode() for layout in LAYOUTS.values()),
    lines(nem12_stream("E1"), nem12_day(1, "V"), "400,1,48,A,,").encode(),
    feed(reading_type(1, 1), meter_reading(1, "drawn")).encode(),
    zipped("a.csv", "Start,kWh\n2026-06-01 18:00,1\n2026-06-01 19:00,2\n"),
]
SPLINTERS = [
    *(bytes([byte]) for byte in b'\n,;\t"-:.09 \0\xff'),
    b"",
    b"9" * 30,
    b"1e999",
    b"2025-10-26",
    b"24:00",
]


@st.composite
def damaged(draw):
    data = bytearray(draw(st.sampled_from(SAMPLES)))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.sampled_from([0, 1, 1, 5, 60, 10_000]))] = draw(st.sampled_from(SPLINTERS))
    return bytes(data)


@settings(max_examples=300)
@given(content=damaged() | st.binary(max_size=200))
def test_no_bytes_raise_anything_but_a_clear_error_or_give_infinite_energy(folder, content):
    with suppress(InputError):
        assert not np.isinf(read(folder, content).series.kwh).any()
