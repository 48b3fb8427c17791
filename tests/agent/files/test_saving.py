"""One download, saved again in the ways that people and their spreadsheets do."""

import io
import re
import zipfile

import pytest

from tests.agent.files.downloads import AUTUMN, assert_holds, by_day, home, lines, read

ROWS = home(AUTUMN, 60)
HEADER = "Start,Zähler,Import (kWh),Export (kWh)"


def download(rows=ROWS, stamp="%Y-%m-%d %H:%M"):
    return lines(HEADER, (f"{row.start.strftime(stamp)},Süd,{row.drawn},{row.returned}" for row in rows))


TEXT = download()
SEMICOLONS = TEXT.replace(",", ";")

SAVED = {
    "UTF-8 with a mark": TEXT.encode("utf-8-sig"),
    "UTF-16 with tabs": TEXT.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": TEXT.encode("utf-16-be"),
    "UTF-32": TEXT.encode("utf-32"),
    "a code page": TEXT.encode("cp1252"),
    "old Macintosh line ends": TEXT.replace("\n", "\r"),
    "doubled returns": TEXT.replace("\n", "\r\r\n"),
    "NULs after a power cut": TEXT + "\0" * 500,
    "one stray byte": TEXT.encode("utf-8-sig").replace("ü".encode(), b"\xfc", 1),
    "the unit as words": TEXT.replace("(kWh)", "k Wh"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', TEXT),
    "every cell quoted": re.sub(r"[^,\n]+", r'"\g<0>"', TEXT),
    "every line quoted": re.sub(r"[^\n]+", r'"\g<0>"', TEXT),
    "spaces around the cells": SEMICOLONS.replace(";", " ; "),
    "empty rows": TEXT.replace("\n", "\n\n,,,\n"),
    "trailing separators": TEXT.replace("\n", ",,\n"),
    "titles": "Export of 2025-11-01\nPeriod,2025-10-25,2025-10-27\n# Solar Ltd\n\n" + TEXT,
    "a title that is a date": "2025-11-01 09:12,,,\n" + TEXT,
    "a total and a note": TEXT + "Total,,12.3,4.5\nFigures are provisional.\n",
    "a total with no name": TEXT + ",,12.3,4.5\n",
    "a heading over two lines": TEXT.replace("Import (kWh)", '"Import\n(kWh)"'),
    "exponents": re.sub(r"\d+\.\d+", lambda match: f"{float(match[0]):.3E}", TEXT),
    "full-width digits": TEXT.translate({ord("0") + digit: 0xFF10 + digit for digit in range(10)}),
    "a header on each page": "".join(download(rows) for _, rows in by_day(ROWS)),
    "two downloads that overlap": download(ROWS[:60]) + download(ROWS[10:]),
    "the same download twice": TEXT + TEXT,
    "newest first": download(ROWS[::-1]),
    "no time at midnight": TEXT.replace(" 00:00", ""),
    "a last line cut short": TEXT + "2025-1",
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_saved_another_way_reads_the_same(tmp_path, name):
    assert_holds(read(tmp_path, SAVED[name], 60), ROWS)


ACCENTED = TEXT.replace("Export", "Rücklieferung")
ENCODED = {
    **{name: ACCENTED.encode(name) for name in ("utf-8", "utf-16", "utf-16-le", "utf-32", "cp1252")},
    "a stray byte": ACCENTED.encode("utf-8-sig") + b"gepr\xfcft\n",
    "cut inside a letter": ACCENTED.encode() + "geprü".encode()[:-1],
    "opened as a code page and saved again": ACCENTED.encode("utf-8-sig").decode("cp1252").encode(),
    "Excel for Macintosh": ACCENTED.replace("\n", "\r").encode("mac-roman"),
}


@pytest.mark.parametrize("name", ENCODED)
def test_a_heading_with_an_accent_keeps_its_meaning_in_any_encoding(tmp_path, name):
    assert_holds(read(tmp_path, ENCODED[name], 60), ROWS)


WESTERN, CENTRAL = ("cp1252", "mac-roman", "cp850"), ("cp1250", "iso8859-2", "cp852")
CODE_PAGES = {
    **dict.fromkeys(("Rücklieferung", "Überschuss", "Överskott", "Ylijäämä", "Võrku"), WESTERN),
    **dict.fromkeys(("Přetok", "Nadwyżka", "Többlet", "Dodávka"), CENTRAL),
}


@pytest.mark.parametrize("ending", ["\r", "\n", "\r\n"])
@pytest.mark.parametrize("heading", CODE_PAGES)
def test_export_is_taken_off_in_a_code_page_that_is_guessed_wrongly(tmp_path, heading, ending):
    text = TEXT.replace("Export", heading).replace("\n", ending)
    for code_page in CODE_PAGES[heading]:
        assert_holds(read(tmp_path, text.encode(code_page), 60), ROWS)


@pytest.mark.parametrize(
    "stamp",
    [
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M %p",
        "%d.%m.%y %H.%M",
        "%d. %m. %Y %H:%M",
        "%d-%b-%Y %H:%M",
        '"%a, %d %b %Y %H:%M:%S %z"',
        "%d. Oktober %Y %H:%M Uhr",
        "%d oct. %Y à %Hh%M",
        "%d de octubre de %Y %H:%M",
        "%b %d %Y %I%p",
        "%Y/%m/%d %H:%M %Z",
        "%Y年%m月%d日 %H:%M",
        "%Y%m%dT%H%M%S%z",
        "%Y-%m-%dT%H:%M:%S.000%z[Europe/Vienna]",
        "%y-%m-%d %H:%M",
        "%H:%M %d/%m/%Y",
    ],
)
def test_dates_may_be_spelt_in_many_ways(tmp_path, stamp):
    assert_holds(read(tmp_path, download(stamp=stamp), 60), ROWS)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("1,234.5", "-7"),
        ("1.234,5", "\u22127"),
        ("1\u202f234,5", "7-"),
        ("1'234.5", "(7)"),
        ("+1234.5 kWh", "-7000 Wh"),
    ],
)
def test_thousands_signs_and_units_are_understood(tmp_path, first, second):
    text = f"Start;kWh\n2026-06-01 18:00;{first}\n2026-06-01 19:00;{second}\n"
    assert read(tmp_path, text, 60).series.kwh.tolist() == [1234.5, -7]


def test_a_zip_of_daily_files_is_one_history(tmp_path):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readme.txt", "Thank you for your custom.")
        archive.writestr("__MACOSX/._day.csv", b"\0\5")
        for day, rows in by_day(ROWS):
            archive.writestr(f"{day}.csv", download(rows))
    assert_holds(read(tmp_path, packed.getvalue(), 60, name="all.zip"), ROWS)
