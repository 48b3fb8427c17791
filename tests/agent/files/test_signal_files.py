import gzip
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from openpyxl import Workbook

from forepeak.errors import InputError
from forepeak.files import Hints
from forepeak.files.signal_files import read_signal_file, signals_named_in
from forepeak.signals import PRICES, WEATHER

BERLIN = ZoneInfo("Europe/Berlin")
MIDNIGHT_S = datetime(2026, 3, 23, tzinfo=BERLIN).timestamp()
PLAIN = """timestamp,import_price,export_price
2026-03-23T00:00:00+01:00,0.25,0.05
2026-03-23T01:00:00+01:00,-0.02,
2026-03-23T02:00:00+01:00,0.31,0.08
"""
IMPORTS = [(0, 1, 0.25), (1, 2, -0.02), (2, 3, 0.31)]


@pytest.fixture
def read(tmp_path):
    def read(content, names=PRICES, **hints):
        path = tmp_path / "file.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_signal_file(path, names, BERLIN, Hints(**hints))

    return read


def in_hours(file, name="import_price", since_s=MIDNIGHT_S):
    return [
        ((a - since_s) / 3600, (b - since_s) / 3600, round(value, 9)) for a, b, value in file.signals[name]
    ]


def hourly(heading, values, hours=None):
    stamps = (
        datetime.fromtimestamp(MIDNIGHT_S + 3600 * hour, BERLIN) for hour in hours or range(len(values))
    )
    rows = (f"{stamp.isoformat()},{value}\n" for stamp, value in zip(stamps, values, strict=True))
    return f"timestamp,{heading}\n" + "".join(rows)


def test_a_row_holds_until_the_next_and_an_empty_cell_is_a_gap(read):
    file = read(PLAIN)
    assert in_hours(file) == IMPORTS
    assert in_hours(file, "export_price") == [(0, 1, 0.05), (2, 3, 0.08)]
    assert "1 hours missing" in file.summary[1]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.replace("+01:00", ""),
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(PLAIN.encode("utf-8-sig")),
        "Prices of March\n\n" + PLAIN.replace(",", ";").replace(".", ",") + "\n;;\n",
        "Date\tTime\tImport Price (€/kWh)\n23.03.2026\t02:00\t0,31\n23.03.2026\t01:00\t-0,02\n"
        "23.03.2026\t00:00\t0,25\n",
        PLAIN + PLAIN.split("\n")[1] + "\n",
        hourly("import_price", ["£0.25", "-£0.02", "0.31 £"]),
        hourly("import_price (ct/kWh)", [25, -2, 31]),
        hourly("import_price [EUR/MWh]", [250, -20, 310]),
        hourly("import_price", [0.25, -0.02, 0.31], [1, 2, 3]).replace("timestamp", "period end"),
        "time,import_price\n" + "".join(f"{MIDNIGHT_S + 3600 * a:.0f},{value}\n" for a, _, value in IMPORTS),
    ],
    ids=range(11),
)
def test_files_as_people_save_them_give_the_same_prices(read, content):
    assert in_hours(read(content)) == IMPORTS


def test_a_workbook_is_read(tmp_path):
    book = Workbook()
    for row in [("timestamp", "import_price"), *((datetime(2026, 3, 23, a), v) for a, _, v in IMPORTS)]:
        book.active.append(row)
    book.save(tmp_path / "prices.xlsx")
    assert in_hours(read_signal_file(tmp_path / "prices.xlsx", PRICES, BERLIN, Hints())) == IMPORTS


def test_flags_meant_for_the_meter_file_do_not_bend_a_clear_file(read):
    assert in_hours(read(PLAIN, decimal="comma", stamp="end", encoding="utf-16")) == IMPORTS
    assert in_hours(read(PLAIN.replace("+01:00", ""), timezone=ZoneInfo("UTC")))[0] == (1, 2, 0.25)


def test_the_hour_that_the_clocks_repeat_is_told_by_its_place(read):
    rows = "".join(f"2026-10-25 0{hour}:00,{index}\n" for index, hour in enumerate([1, 2, 2, 3]))
    since_s = datetime(2026, 10, 25, 1, tzinfo=BERLIN).timestamp()
    assert in_hours(read("timestamp,import_price\n" + rows), since_s=since_s) == [
        (hour, hour + 1, hour) for hour in range(4)
    ]


def test_a_price_holds_however_long_but_a_suspiciously_long_one_is_pointed_out(read):
    night_rate = read(hourly("import_price", [0.1, 0.3, 0.1, 0.3], [0, 7, 23, 31]))
    assert in_hours(night_rate)[:3] == [(0, 7, 0.1), (7, 23, 0.3), (23, 31, 0.1)]
    assert "Warning" not in str(night_rate.summary)
    holed = read(hourly("import_price", [0.1] * 5, [0, 1, 2, 100, 101]))
    assert "line 4 holds for 98 hours" in holed.summary[-1]


def test_rows_that_state_their_ends_leave_gaps(read):
    rows = "2026-03-23 00:00,2026-03-23 00:15,0.2\n2026-03-23 03:00,2026-03-23 04:00,0.3\n"
    assert in_hours(read("start,end,import_price\n" + rows)) == [(0, 0.25, 0.2), (3, 4, 0.3)]


def test_a_row_that_ends_as_it_starts_is_as_long_as_the_others(read):
    rows = "2026-03-23 00:00,2026-03-23 01:00,0.2\n2026-03-23 01:00,2026-03-23 01:00,0.3\n"
    assert in_hours(read("start,end,import_price\n" + rows)) == [(0, 1, 0.2), (1, 2, 0.3)]


def test_weather_is_not_carried_over_a_gap_and_fillers_are_left_out(read):
    values, hours = [-999, *range(1, 30)], [*range(28), 100, 101]
    file = read(hourly("temperature_c", values, hours), WEATHER)
    periods = in_hours(file, "temperature_c")
    assert (periods[0], *periods[-3:]) == ((1, 2, 1), (27, 28, 27), (100, 101, 28), (101, 102, 29))
    assert "1 impossible values" in file.summary[-1]


WAVE = np.sin(np.arange(960) * np.pi / 12).round(3)


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("temperature_c", 8 + 4 * WAVE, 281 + 4 * WAVE),
        ("temperature_c", 38 + 8 * WAVE, 47 + 7 * WAVE),
        ("irradiance_w_m2", 1100 * WAVE.clip(0), 0.8 * WAVE.clip(0)),
        ("irradiance_w_m2", 5 * (WAVE - 0.9).clip(0), 2.8e6 * WAVE.clip(0)),
        ("cloud_percent", WAVE.clip(0).round(), 0.5 + WAVE / 2),
        ("cloud_percent", 50 + 50 * WAVE, (4 + 4 * WAVE).round()),
    ],
    ids=["kelvin", "fahrenheit", "kilowatts", "joules", "fraction", "oktas"],
)
def test_a_wrong_unit_is_refused_but_extreme_weather_is_not(read, name, right, wrong):
    assert len(read(hourly(name, right.round(3)), WEATHER).signals[name]) == len(right)
    with pytest.raises(InputError, match=f"{name} runs from .* so it is not in"):
        read(hourly(name, wrong.round(3)), WEATHER)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "needs rows of times"),
        (
            PLAIN.replace("import_", "").replace("export_", "other "),
            "--price-column",
        ),
        (PLAIN.replace("export_price", "Import price"), "two columns"),
        (PLAIN.replace("0.31", "dear"), 'line 4: "dear"'),
        (PLAIN.replace("0.31", "0,31"), "line 4 has more cells than the header"),
        (PLAIN.replace("0.31", "1e999"), "line 4: inf is no price"),
        (PLAIN.replace("T02", "T01"), "lines 3 and 4 give .* different values .* first or last"),
        (PLAIN.replace("+01:00", "").replace("-23", "-29"), "line 4: the clocks of Europe/Berlin skip"),
        (hourly("import_price", [0.2]), "one row"),
        (hourly("import_price", ["", ""]), "no value"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_file_that_cannot_be_read_says_why(read, content, cause):
    with pytest.raises(InputError, match=f"^file.csv: .*{cause}"):
        read(content)


def test_a_row_that_is_repeated_with_a_spreadsheets_rounding_counts_once(read):
    again = PLAIN.splitlines()[-1].replace("0.31", "0.31000000000000005")
    assert again not in PLAIN
    assert in_hours(read(f"{PLAIN.rstrip()}\n{again}\n")) == IMPORTS


def test_the_advice_on_repeated_times_works(read):
    assert in_hours(read(PLAIN.replace("T02", "T01"), duplicates="last")) == [(0, 1, 0.25), (1, 2, 0.31)]


@pytest.mark.parametrize(
    ("headings", "names"),
    [
        ("timestamp,import_price,Temperature (C)", ["import_price", "temperature_c"]),
        ("timestamp,kwh,import_price", []),
        ("timestamp,consumption,temperature_c", []),
        ("timestamp,kwh", []),
    ],
)
def test_a_meter_file_is_never_taken_for_one_of_prices_or_weather(tmp_path, headings, names):
    (tmp_path / "file.csv").write_text(f"{headings}\n2026-03-23T00:00:00Z,1,2\n")
    assert signals_named_in(tmp_path / "file.csv") == names
