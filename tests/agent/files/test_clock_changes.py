"""The odd ways in which files spell the nights on which the clocks change. Vienna's do so at 02:00."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from forepeak.errors import InputError
from tests.agent.files.downloads import AUTUMN, SPRING, ZONE, assert_holds, home, lines, read

HOUR = timedelta(hours=1)
CHANGES = {SPRING: datetime(2025, 3, 30, 1, tzinfo=UTC), AUTUMN: datetime(2025, 10, 26, 1, tzinfo=UTC)}


def clock(first_day, late_hours):
    """The time on a clock that is changed late, and its offset."""
    change = CHANGES[first_day]
    before, after = (timezone(moment.astimezone(ZONE).utcoffset()) for moment in (change - HOUR, change))
    return lambda moment: moment.astimezone(before if moment < change + late_hours * HOUR else after)


def starts(rows, wall):
    return ["Start,kWh", *(f"{wall(r.start):%F %H:%M},{r.net}" for r in rows)]


SPELLINGS = {
    "starts": starts,
    "newest first": lambda rows, wall: starts(rows[::-1], wall),
    "sorted by the wall clock": lambda rows, wall: starts(
        sorted(rows, key=lambda r: f"{wall(r.start):%F %R}"), wall
    ),
    "ends": lambda rows, wall: ["Bis;kWh", *(f"{wall(r.end):%d.%m.%Y %H:%M};{r.net}" for r in rows)],
    "ends on the old clock": lambda rows, wall: [
        "End,kWh",
        *(f"{r.end.astimezone(wall(r.start).tzinfo):%F %H:%M},{r.net}" for r in rows),
    ],
    "ranges": lambda rows, wall: [
        "Period,kWh",
        *(f"{wall(r.start):%F %T} to {wall(r.end):%F %T},{r.net}" for r in rows),
    ],
    "from and to on one clock": lambda rows, wall: [
        "Datum;Von;Bis;kWh",
        *(f"{wall(r.start):%F;%R};{r.end.astimezone(wall(r.start).tzinfo):%R};{r.net}" for r in rows),
    ],
}


@pytest.mark.parametrize("name", SPELLINGS)
@pytest.mark.parametrize(("late_hours", "minutes"), [(1, 15), (-1, 15), (1, 60), (22, 30)])
@pytest.mark.parametrize("first_day", [SPRING, AUTUMN], ids=["spring", "autumn"])
def test_a_file_may_change_its_clocks_at_the_wrong_hour(tmp_path, first_day, late_hours, minutes, name):
    rows = home(first_day, minutes)
    text = lines(SPELLINGS[name](rows, clock(first_day, late_hours)))
    assert_holds(read(tmp_path, text, minutes), rows)


@pytest.mark.parametrize("first_day", [SPRING, AUTUMN], ids=["spring", "autumn"])
def test_offsets_may_change_only_at_midnight(tmp_path, first_day):
    rows = home(first_day)
    hour = 0 if first_day == AUTUMN else 12
    body = (f"{r.start:%FT%T}{r.start.replace(hour=hour, fold=0):%z},{r.net}" for r in rows)
    assert_holds(read(tmp_path, lines("Start,kWh", body)), rows)


@pytest.mark.parametrize("offset", ["+01:00", "Z"])
def test_one_offset_may_be_put_on_all_of_the_wall_clocks_times(tmp_path, offset):
    rows = home(AUTUMN)
    meter_file = read(tmp_path, lines("Start,kWh", (f"{r.start:%FT%T}{offset},{r.net}" for r in rows)))
    assert_holds(meter_file, rows)
    assert "offsets miss a change" in meter_file.summary[-1]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Beginn", " {hour}A:00", " {hour}B:00"),
        ("Start", " {hour}:00", " {hour}:00*"),
        ("Start", " {hour}:00 A", " {hour}:00 B"),
        ("Start", " {hour}:00 DST", " {hour}:00 STD"),
        ("Beginn", " {hour}:00 Sommerzeit", " {hour}:00 Winterzeit"),
        ("Data,Godzina", ",{hour}", ",{hour}A"),
    ],
)
def test_the_repeated_hour_may_be_marked(tmp_path, header, first, second):
    def time(start):
        usual = ",{hour}" if "," in header else " {hour}:00"
        marked = second if start.fold else first if (start.day, start.hour) == (26, 2) else usual
        return marked.format(hour=f"{start:%H}")

    rows = home(AUTUMN, 60)
    body = (f"{r.start:%F}{time(r.start)},{r.net}" for r in rows)
    assert_holds(read(tmp_path, lines(f"{header},kWh", body), 60), rows)


def spring_filled(rows, minutes, fill, side="start"):
    """With rows for the skipped hour, whose values come from the rows before and after it."""
    count = 60 // minutes
    at = next(place for place, row in enumerate(rows) if row.start >= CHANGES[SPRING])
    cells = [(f"{getattr(r, side):%F %H:%M}", r.net) for r in rows]
    skipped = [f"2025-03-30 02:{n * minutes:02}" for n in range(count)]
    cells[at:at] = zip(
        skipped, fill([r.net for r in rows[at - count : at]], [r.net for r in rows[at:]]), strict=False
    )
    return [f"{side},kWh", *(f"{time},{kwh}" for time, kwh in cells)]


FILLERS = {
    "zeros": lambda before, after: [0] * 4,
    "words": lambda before, after: ["Zeitumstellung, keine Werte".replace(",", "")] * 4,
    "the hour before": lambda before, after: before,
    "the hour after": lambda before, after: after,
    "the last value": lambda before, after: before[-1:] * 4,
}


@pytest.mark.parametrize("name", FILLERS)
@pytest.mark.parametrize("minutes", [15, 60])
def test_rows_that_only_fill_the_skipped_hour_are_left_out(tmp_path, name, minutes):
    rows = home(SPRING, minutes)
    assert_holds(read(tmp_path, lines(spring_filled(rows, minutes, FILLERS[name])), minutes), rows)


@pytest.mark.parametrize(
    "copy", [lambda kwh: kwh, lambda kwh: 0, lambda kwh: ""], ids=["equal", "zero", "blank"]
)
@pytest.mark.parametrize("copy_at", ["02:00", "03:00"])
def test_the_instant_of_the_change_may_stand_under_both_its_names(tmp_path, copy, copy_at):
    rows, body = home(SPRING), []
    for r in rows:
        for time in ("02:00", "03:00") if r.end.astimezone(UTC) == CHANGES[SPRING] else (f"{r.end:%R}",):
            is_copy = time == copy_at and r.end.astimezone(UTC) == CHANGES[SPRING]
            body.append(f"{r.end:%d.%m.%Y} {time};{copy(r.net) if is_copy else r.net}")
    assert_holds(read(tmp_path, lines("Zeitstempel;Wert (kWh)", body)), rows)


def test_a_spring_day_may_be_padded_with_zeros_at_its_end(tmp_path):
    rows, body = home(SPRING), []
    for day in (29, 30, 31):
        kwh = [row.net for row in rows if row.start.day == day] + [0] * 4
        body.append(f"2025-03-{day}," + ",".join(map(str, kwh[:96])))
    header = "Date," + ",".join(f"{n // 4:02}:{n % 4 * 15:02}" for n in range(96))
    assert_holds(read(tmp_path, lines("kWh", header, body)), rows)


def test_made_up_values_in_the_skipped_hour_need_an_autumn_or_a_flag(tmp_path):
    spring, autumn = home(SPRING), home(AUTUMN)
    filled = spring_filled(spring, 15, lambda *_: [0.111, 0.222, 0.333, 0.444])
    with pytest.raises(InputError, match=r"--timezone.*--duplicates last"):
        read(tmp_path, lines(filled))
    assert_holds(read(tmp_path, lines(filled), duplicates="last"), spring)
    meter_file = read(tmp_path, lines(filled, starts(autumn, lambda moment: moment)[1:]))
    assert np.nansum(meter_file.series.kwh) == pytest.approx(sum(row.net for row in spring + autumn))
    assert meter_file.series.estimated.sum() == 4
    assert "left out" in meter_file.summary[-1]


def test_an_hour_that_makes_no_sense_at_all_costs_only_that_hour(tmp_path):
    rows = home(AUTUMN)
    meter_file = read(tmp_path, lines(starts(rows, lambda moment: moment), "2025-10-26 02:15,9"))
    assert meter_file.series.estimated.sum() == 1
    assert meter_file.series.kwh[:100].tolist() == [row.net for row in rows[:100]]
    assert "--duplicates" in meter_file.summary[-1]


@pytest.mark.parametrize("minutes", [15, 60])
def test_a_steady_load_in_utc_is_not_taken_for_a_filled_hour(tmp_path, minutes):
    body = (f"{row.start.astimezone(UTC):%F %H:%M},0.5" for row in home(SPRING, minutes))
    with pytest.raises(InputError, match="--timezone"):
        read(tmp_path, lines("Start,kWh", body), minutes)
