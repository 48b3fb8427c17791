import gzip
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from forepeak.errors import InputError
from forepeak.files import Hints, find_zone
from tests.agent.files.downloads import AUTUMN, assert_holds, home, lines, plain, read

NAN = np.nan


def at(*rows, header="timestamp,kwh"):
    return lines(header, (f"2026-06-01T{clock}:00+02:00,{rest}" for clock, rest in rows))


def test_values_come_back_exactly_from_gzip_under_the_files_name(tmp_path):
    rows = home(AUTUMN, 30)
    meter_file = read(tmp_path, gzip.compress(plain(rows).encode()), 30, name="no.7.csv.gz")
    assert meter_file.name == "no.7"
    assert meter_file.series.kwh.tolist() == [row.net for row in rows]


def test_solar_is_taken_out_of_the_load_and_kept_beside_it(tmp_path):
    series = read(
        tmp_path, at(("12:00", "0.5,2"), ("12:30", "0.25,0"), header="timestamp,kwh,pv_kwh"), 30
    ).series
    assert series.kwh.tolist() == [-1.5, 0.25]
    assert series.pv_kwh.tolist() == [2, 0]


def test_an_hour_is_split_evenly_and_is_not_estimated(tmp_path):
    series = read(tmp_path, at(("18:00", 1), ("19:00", 3000)), 30).series
    assert series.kwh.tolist() == [0.5, 0.5, 1500, 1500]
    assert not series.estimated.any()


def test_gaps_stay_gaps_even_when_no_two_rows_touch(tmp_path):
    series = read(tmp_path, at(("18:00", 1), ("19:00", 2), ("20:30", 3)), 30).series
    np.testing.assert_array_equal(series.kwh, [1, NAN, 2, NAN, NAN, 3])


def test_a_partly_covered_slot_keeps_its_energy_and_is_estimated(tmp_path):
    series = read(tmp_path, at(("18:00", 1), ("18:15", 2), ("18:30", 4)), 30).series
    assert series.kwh.tolist() == [3, 4]
    assert series.estimated.tolist() == [False, True]


def test_an_export_reads_back_with_its_flags_and_gaps(tmp_path):
    export = at(("18:00", "1e-05,true"), ("19:00", "-0.5,false"), header="timestamp,kwh,estimated")
    series = read(tmp_path, export, 30).series
    np.testing.assert_array_equal(series.kwh, [1e-5, NAN, -0.5])
    assert series.estimated.tolist() == [True, False, False]


def test_a_lone_row_is_one_slot_and_says_so(tmp_path):
    meter_file = read(tmp_path, at(("18:30", 0.6)), 30)
    assert meter_file.series.kwh.tolist() == [0.6]
    assert "--interval" in meter_file.describe()[-1]


def test_a_steady_climb_is_still_energy_but_draws_a_warning(tmp_path):
    text = lines("timestamp,kwh", (f"{row.start.isoformat()},{1000 + n}" for n, row in enumerate(home())))
    meter_file = read(tmp_path, text)
    assert meter_file.series.kwh[0] == 1000
    assert "--values counter" in meter_file.describe()[-1]


@pytest.mark.parametrize("order", [1, -1])
def test_a_meter_may_change_its_interval(tmp_path, order):
    first, second = (60, 15)[::order]
    rows = home(minutes=first) + home(home()[-1].end.date(), second)
    series = read(tmp_path, plain(rows), 60).series
    assert series.kwh.sum() == pytest.approx(sum(row.net for row in rows))
    assert len(series) == 6 * 24
    assert not series.estimated.any()


def test_rows_may_be_shuffled_and_repeated(tmp_path):
    rows = home(AUTUMN)
    assert_holds(read(tmp_path, plain(rows[100:] + rows[:150][::-1])), rows)


@pytest.mark.parametrize("days", [1, 30])
def test_daily_and_monthly_totals_are_refused(tmp_path, days):
    start = home()[0].start
    with pytest.raises(InputError, match="daily or longer totals"):
        read(
            tmp_path,
            lines("timestamp,kwh", (f"{(start + timedelta(n * days)).isoformat()},9" for n in range(5))),
        )


def test_the_description_gives_columns_unit_zone_span_total_and_gaps(tmp_path):
    text = "Start,Import (Wh),Export (Wh),Cost\n2026-06-01 18:00,200,0,1\n2026-06-01 18:30,600,50,2\n"
    assert read(tmp_path, text + "2026-06-01 20:00,100,0,3\n", 30).describe() == [
        "Format: text separated by commas",
        "Time: Start",
        "Rows: every 30 min, stamped at the start",
        "Zone: none in the file, so Europe/Vienna (see --timezone)",
        "Import: Import (Wh) (energy in Wh)",
        "Export: Export (Wh) (energy in Wh)",
        "Not used: Cost",
        "Span: 2026-06-01 18:00 to 2026-06-01 20:30 in Europe/Vienna",
        "Total: 0.900 kWh imported, 0.050 kWh exported",
        "Gaps: 1, of 1.0 hours in all; 0 of 3 slots are estimated",
    ]


@pytest.mark.parametrize(
    ("stamps", "hint", "expected"),
    [
        (["2026-01-01T00:00+01:00", "2026-07-01T00:00+02:00"], None, "Europe/Paris"),
        (["2026-01-01T00:00+10:00", "2026-07-01T00:00+10:00"], None, "Australia/Brisbane"),
        (["2026-01-01T00:00+09:00", "2026-01-01T01:00+09:00"], None, "Asia/Seoul"),
        (["2026-01-01 00:00", "2026-01-01 01:00"], None, "Asia/Seoul"),
        (["2026-01-01T00:00+01:00", "2026-01-01T01:00+01:00"], ZoneInfo("Asia/Dubai"), "Asia/Dubai"),
    ],
)
def test_the_zone_is_the_flags_or_fits_the_offsets_or_is_the_computers(
    tmp_path, monkeypatch, stamps, hint, expected
):
    monkeypatch.setenv("TZ", "Asia/Seoul")
    path = tmp_path / "meter.csv"
    path.write_text(lines("timestamp,kwh", (f"{stamp},1" for stamp in stamps)))
    assert find_zone(path, Hints(timezone=hint)).key == expected
