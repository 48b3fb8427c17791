"""What a file leaves open is refused with the flag's name, and the flag then settles it."""

from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from forepeak.errors import InputError
from tests.agent.files.downloads import AUTUMN, SPRING, assert_holds, home, lines, read

ROWS = home(minutes=60)


def evening(header, *cells, day="2026-06-01", separator=","):
    return lines(
        header, (f"{day} {18 + n // 2}:{n % 2 * 3}0{separator}{cell}" for n, cell in enumerate(cells))
    )


def block(*cells):
    return "Usage of electricity\n" + evening("Start,Usage (kWh)", *cells)


TWO_METERS = "Meter ID,Start,kWh\n" + "".join(
    f"{meter},2026-06-01 18:{minute},0.{meter}\n" for meter in (1, 2) for minute in ("00", "30")
)
TWICE = evening("Start,kWh", 0.2, 0.6) + "2026-06-01 18:30,0.7\n"
THREE_FLOWS = evening("Start,Consumption kWh,Production kWh,Export kWh", "1,3,2", "2,0.5,0")

CASES = {
    "day or month": (evening("Start,kWh", 0.2, 0.6, day="01/06/2026"), {"date_order": "dmy"}, [0.2, 0.6]),
    "thousands": (evening("Start;Wh", "1.234", "2.500", separator=";"), {"decimal": "comma"}, [1.234, 2.5]),
    "quoted thousands": (evening("Start,Wh", '"1,234"', 987), {"decimal": "point"}, [1.234, 0.987]),
    "Wh or kWh": (evening("Start,Consumption", 200, 600), {"unit": "Wh"}, [0.2, 0.6]),
    "energy or power": (evening("Start,Value", 0.4, 1.2), {"unit": "kW"}, [0.2, 0.6]),
    "no header": (evening((), 0.2, 0.6), {"unit": "kWh"}, [0.2, 0.6]),
    "counter or large site": (evening("Start,Energy kWh", 100, 101, 103), {"values": "counter"}, [1, 2]),
    "one row": (evening("Start,kWh", 0.2), {"interval": 30}, [0.2]),
    "which meter": (TWO_METERS, {"select": ("2",)}, [0.2, 0.2]),
    "both meters": (TWO_METERS, {"import_column": ("kWh",)}, [0.3, 0.3]),
    "unnamed blocks": (
        block(-1, 0) + block(0.5, 2) + block(-0.5, 2),
        {"import_column": ("block 2",), "export_column": ("block 1",)},
        [-0.5, 2],
    ),
    "only export": (evening("Start,Feed-in (kWh)", 0.2, 0.6), {"import_column": ("feed",)}, [0.2, 0.6]),
    "gas": (evening("Start,Gas (kWh)", 0.2, 0.6), {"import_column": ("gas",)}, [0.2, 0.6]),
    "an unknown register": (
        evening("Start,Register,kWh", "Import,1", "Import,2") + evening((), "Qzx,3", "Qzx,1"),
        {"import_column": ("import",), "export_column": ("qzx",)},
        [-2, 1],
    ),
    "an unknown column that takes turns with the import": (
        evening("Start,Import kWh,Qzx kWh", "1,0", "0,2"),
        {"import_column": ("import",), "export_column": ("qzx",)},
        [1, -2],
    ),
    "gross or grid": (THREE_FLOWS, {"import_column": ("consum",), "solar_column": ("prod",)}, [-2, 1.5]),
    "first of two": (TWICE, {"duplicates": "first"}, [0.2, 0.6]),
    "last of two": (TWICE, {"duplicates": "last"}, [0.2, 0.7]),
    "sum of two": (TWICE, {"duplicates": "sum"}, [0.2, 1.3]),
}


@pytest.mark.parametrize("name", CASES)
def test_the_refusal_names_the_flag_that_settles_it(tmp_path, name):
    text, hints, expected = CASES[name]
    with pytest.raises(InputError) as refusal:
        read(tmp_path, text, 30)
    assert all(f"--{hint.replace('_', '-')}" in str(refusal.value) for hint in hints)
    series = read(tmp_path, text, 30, **hints).series
    assert series.timeline.local(series.start_s).isoformat() == "2026-06-01T18:00:00+02:00"
    np.testing.assert_allclose(series.kwh, expected)


def test_times_that_only_begin_like_ends_ask_which_they_are(tmp_path):
    text = lines("Time,kWh", (f"{row.end:%F %H:%M},{row.net}" for row in ROWS[:30]))
    with pytest.raises(InputError, match="--stamp"):
        read(tmp_path, text, 60)
    assert_holds(read(tmp_path, text, 60, stamp="end"), ROWS[:30])


def test_a_time_that_the_zone_skips_shows_that_the_file_is_in_another(tmp_path):
    rows = home(SPRING)
    text = lines("Start,kWh", (f"{row.start.astimezone(UTC):%F %H:%M},{row.net}" for row in rows))
    with pytest.raises(InputError, match="--timezone"):
        read(tmp_path, text)
    assert_holds(read(tmp_path, text, timezone=ZoneInfo("UTC")), rows)


def test_a_repeated_hour_that_stands_once_draws_a_warning(tmp_path):
    text = lines("Start,kWh", (f"{row.start.astimezone(UTC):%F %H:%M},{row.net}" for row in home(AUTUMN)))
    assert "only once; check --timezone" in read(tmp_path, text).describe()[-1]


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y"])
def test_days_that_follow_each_other_show_the_date_order(tmp_path, spelling):
    rows = home(ROWS[0].start.date().replace(day=2), 60)
    text = lines("Start,kWh", (f"{row.start.strftime(spelling)} {row.start:%H:%M},{row.net}" for row in rows))
    assert_holds(read(tmp_path, text, 60), rows)


def test_dashes_put_the_day_first_except_in_the_americas(tmp_path):
    text = evening("Start,kWh", 0.2, 0.6, day="01-06-2026")
    assert "2026-06-01 18:00" in "".join(read(tmp_path, text).describe())
    with pytest.raises(InputError, match="--date-order"):
        read(tmp_path, text, zone=ZoneInfo("America/Denver"))


def test_a_flag_picks_among_columns_of_dates(tmp_path):
    text = lines("Sent,Taken,kWh", (f"{row.end:%F %H:%M},{row.start:%F %H:%M},{row.net}" for row in ROWS))
    assert_holds(read(tmp_path, text, 60, time_column="taken"), ROWS)


def test_a_flag_names_the_code_page(tmp_path):
    text = evening("Start,Потребление kWh,Отдача kWh", "1,0", "0,2").encode("cp1251")
    assert read(tmp_path, text, 30, encoding="cp1251").series.kwh.tolist() == [1, -2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("timestamp,kwh\n", "no readings"),
        (evening("Start,kWh", 0.2, "about 1", 0.3), 'line 3: "about 1" in "kWh" is not a number'),
        (evening("Start,kWh", 0.2, "inf"), "line 3"),
        (evening("Start,kWh", 0.2, "1e99"), "line 3: no meter reads"),
        (evening("Start,kWh,Temperature", "0.2?,5", "0.3?,6"), "line 2"),
        (evening("Start,kWh", "0,2", "0,6"), "line 2 has more cells than the header"),
        (
            evening("Start,kWh", 1, 2, 3).replace("2026-06-01 18:30", "yesterday"),
            "line 3 looks like a reading",
        ),
        (evening("Start,kWh", 1, 2, 3).replace("06-01 19", "06-31 19"), "line 4"),
        (evening("Start,kWh", 1, 2, 3).replace("2026-06-01 19", "1970-01-01 19"), "line 4"),
        (evening("Start,kWh", 1, '"2', 3, 4), "quotation mark"),
        ("Start,End,kWh\n2026-06-01 18:00,19:00,1\n2026-06-01 18:30,19:00,1\n", "lines 2 and 3 .* overlap"),
        ("Date,kWh\n2026-06-01,9\n2026-06-02,8\n", "daily or longer totals"),
        ("Month,kWh\nJanuary,300\nFebruary,280\n", "no column of dates"),
        (evening("Start,kWh", "", ""), "no column of numbers"),
        (lines("Date," + ",".join(map(str, range(1, 25))), "2026-06-01" + "," * 24), "readings are empty"),
        ('[{"kwh": 1}]', "JSON"),
        (b"%PDF-1.7", "a PDF"),
        (b"\x1f\x8b\x08\x00broken", "cannot be unpacked"),
    ],
)
def test_a_broken_file_is_refused_with_its_name_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"^meter.csv: .*{message}"):
        read(tmp_path, content, 30)
