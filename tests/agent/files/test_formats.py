"""NEM12, Green Button XML and xlsx, and the limits on every format."""

import gzip
import io
import sys
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pytest

from forepeak.errors import InputError
from forepeak.files.sheets import opening as source
from forepeak.files.text import cells
from tests.agent.files.downloads import AUTUMN, assert_holds, by_day, home, lines, plain, read

ROWS = home(AUTUMN, 60)


def nem12_day(value, quality="A", day="20260115", count=48):
    return f"300,{day},{','.join([str(value)] * count)},{quality},,,20260116010203,"


def nem12_stream(suffix, unit="kWh", meter="6001", minutes=30):
    return f"200,{meter},E1E2B1Q1,1,{suffix},N1,S1,{unit},{minutes},"


def test_nem12_adds_imports_takes_off_exports_and_keeps_market_time(tmp_path):
    text = lines(
        [nem12_stream("E1"), nem12_day(1), nem12_stream("E2", "WH", minutes=15), nem12_day(250, count=96)],
        [nem12_stream("B1"), nem12_day(0.25), nem12_stream("Q1", "kVArh"), nem12_day(7)],
    )
    series = read(tmp_path, text, 30).series
    assert series.timeline.local(series.start_s).isoformat() == "2026-01-14T15:00:00+01:00"
    assert series.kwh.tolist() == [1.25] * 48


def test_nem12_quality_marks_estimates_and_nulls_and_a_resent_day_wins(tmp_path):
    text = lines(
        ["100,NEM12,202601160102,A,B", nem12_stream("E1"), nem12_day(9, "E52"), nem12_day(1, "V")],
        ["400,1,2,A,,", "400,3,3,S14,,", "400,4,4,N,,", "400,5,48,A,,", "900"],
    )
    series = read(tmp_path, text, 30).series
    np.testing.assert_array_equal(series.kwh[:5], [1, 1, 1, np.nan, 1])
    assert np.flatnonzero(series.estimated).tolist() == [2]


def test_a_nem12_day_with_too_few_values_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 3 .* 48 values"):
        read(tmp_path, lines(nem12_stream("E1"), nem12_day(1), nem12_day(1, day="20260116", count=47)))


def test_a_nem12_day_whose_record_type_is_damaged_is_not_dropped_in_silence(tmp_path):
    damaged = nem12_day(1, day="20260116").removeprefix("300")
    with pytest.raises(InputError, match=r"line 3 .* start with 300"):
        read(tmp_path, lines(nem12_stream("E1"), nem12_day(1), damaged, nem12_day(1, day="20260117")))


def entry(content, **links):
    tags = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links.items())
    return f"<entry>{tags}<content>{content}</content></entry>"


def reading_type(number, direction, uom=72):
    fields = {"flowDirection": direction, "powerOfTenMultiplier": -3, "uom": uom}
    inner = "".join(f"<e:{tag}>{value}</e:{tag}>" for tag, value in fields.items())
    return entry(f"<e:ReadingType>{inner}</e:ReadingType>", self=f"ReadingType/{number}")


def meter_reading(number, field, quality=""):
    address = f"UsagePoint/1/MeterReading/{number}"
    blocks = (
        "".join(
            f"<e:IntervalReading>{quality}<e:timePeriod><e:duration>3600</e:duration><e:start>"
            f"{row.start.timestamp():.0f}</e:start></e:timePeriod><e:value>{getattr(row, field) * 1e6:.0f}"
            "</e:value></e:IntervalReading>"
            for row in rows
        )
        for _, rows in by_day(ROWS)
    )
    return entry("<e:MeterReading/>", self=address, related=f"ReadingType/{number}") + "".join(
        entry(f"<e:IntervalBlock>{block}</e:IntervalBlock>", up=f"{address}/IntervalBlock")
        for block in blocks
    )


def feed(*entries):
    namespaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<feed {namespaces}>{"".join(entries)}</feed>'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_green_button_follows_its_links_to_unit_and_direction(tmp_path, encoding):
    readings = (meter_reading(1, "returned"), meter_reading(2, "drawn"), meter_reading(3, "used"))
    text = feed(*readings, reading_type(3, 1, uom=169), reading_type(2, 1), reading_type(1, 19))
    assert_holds(read(tmp_path, text.replace("UTF-8", encoding).encode(encoding), 60), ROWS)


def test_green_button_estimates_are_marked(tmp_path):
    quality = "<e:ReadingQuality><e:quality>8</e:quality></e:ReadingQuality>"
    assert read(
        tmp_path, feed(reading_type(1, 1), meter_reading(1, "drawn", quality)), 60
    ).series.estimated.all()


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def test_a_workbook_is_read_past_its_empty_summary_and_gas_sheets(tmp_path):
    early = timedelta(milliseconds=3)
    content = workbook(
        Summary=[["Day", "kWh"], *([day, 9] for day, _ in by_day(ROWS))],
        Gas=[["Start", "kWh"], *([row.start.replace(tzinfo=None), 5] for row in ROWS)],
        Readings=[
            ["My home"],
            [],
            ["Start", "kWh"],
            *([r.start.replace(tzinfo=None) - early, r.net] for r in ROWS),
        ],
    )
    assert_holds(read(tmp_path, content, 60, name="meter.xlsx"), ROWS)


def test_a_workbook_may_have_a_sheet_for_each_day_with_date_and_time_apart(tmp_path):
    sheets = {
        str(day): [["Date", "From", "kWh"], *([day, row.start.time(), row.net] for row in rows)]
        for day, rows in by_day(ROWS)
    }
    assert_holds(read(tmp_path, workbook(**sheets), 60), ROWS)


def test_days_may_run_across_the_sheet(tmp_path):
    rows = home(minutes=60)
    days = by_day(rows)
    sheet = [["kWh", *(day for day, _ in days)]]
    sheet += [[rows[hour].start.time(), *(group[hour].net for _, group in days)] for hour in range(24)]
    assert_holds(read(tmp_path, workbook(Usage=sheet), 60), rows)


def test_a_workbook_without_the_extra_says_how_to_get_it(tmp_path, monkeypatch):
    content = workbook()
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="pip install openpyxl"):
        read(tmp_path, content)


def zipped(name, content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return packed.getvalue()


LARGE = b"0" * (2**20 + 1)


@pytest.mark.parametrize(
    "pack",
    [
        bytes,
        gzip.compress,
        lambda data: zipped("a.csv", data),
        lambda data: zipped("a.xlsx", zipped("xl/workbook.xml", data)),
    ],
    ids=["plain", "gzip", "zip", "xlsx in a zip"],
)
def test_the_limit_on_size_holds_after_unpacking(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="more than 1 MiB"):
        read(tmp_path, pack(LARGE))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x" + "\n" * (cells.MAX_ROWS + 1) + "x", "rows, which is the limit"),
        ("," * cells.MAX_COLUMNS, "columns, which is the limit"),
        ("9" * 300_000, "a line is longer"),
        ("<a>" * 100, "levels deep"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DTD"),
        (plain(ROWS) + "1991-01-01T00:00:00Z,1\n", "30 years is the limit"),
    ],
    ids=["rows", "columns", "line", "depth", "entities", "span"],
)
def test_other_limits_are_stated(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
