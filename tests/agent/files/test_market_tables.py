"""Markets' and suppliers' own downloads, with made-up prices."""

import zipfile
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from forepeak.errors import InputError
from forepeak.files.hints import Hints, PriceHints
from forepeak.files.signal_files import read_signal_file
from forepeak.signals import PRICES

MIDNIGHT_S = datetime(2026, 1, 14, tzinfo=UTC).timestamp()
ZONES = "Datum von;Datum bis;DE/LU [€/MWh];∅ Anrainer DE/LU [€/MWh];DE/AT/LU [€/MWh]\n" + "".join(
    f"14.01.2026 0{hour}:00;14.01.2026 0{hour + 1}:00;{price},00;1,00;-\n"
    for hour, price in ((2, 50), (3, -20))
)
BARE = "2026-01-14T00:00:00Z,00:00,C,London,5.0\n2026-01-14T01:00:00Z,01:00,C,London,-2.0\n"
AUCTIONS = "MTU (UTC),Sequence,Day-ahead Price (EUR/MWh)\n" + "".join(
    f"2026-01-14 0{hour}:00,Sequence {number},{price * number}\n"
    for hour, price in enumerate((50, -20))
    for number in (1, 2)
)


@pytest.fixture
def read(tmp_path):
    def read(text, **hints):
        (tmp_path / "prices.csv").write_text(text)
        site_zone = ZoneInfo("Europe/Tallinn")
        return read_signal_file(tmp_path / "prices.csv", PRICES, site_zone, Hints(), PriceHints(**hints))

    return read


def in_hours(file, name="market_price"):
    return [
        ((a - MIDNIGHT_S) / 3600, (b - MIDNIGHT_S) / 3600, round(value, 9))
        for a, b, value in file.signals[name]
    ]


@pytest.mark.parametrize(
    ("text", "hints", "currency"),
    [
        (
            '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","Intraday Price (EUR/MWh)","BZN|EE"\n'
            '"14.01.2026 01:00 - 14.01.2026 02:00","50","EUR","7"\n'
            '"14.01.2026 02:00 - 14.01.2026 03:00","-20","EUR","8"\n',
            {},
            "EUR",
        ),
        (
            "REGION,SETTLEMENTDATE,DEMAND,RRP\nV1,2026/01/14 11:00,4862,50\nV1,2026/01/14 12:00,4700,-20\n",
            {},
            None,
        ),
        ("Spotpriser i öre/kWh\n\nTid;SE3\n2026-01-14 02:00;5,0\n2026-01-14 03:00;-2,0\n", {}, None),
        ("HourUTC,Price,Unit\n2026-01-14 00:00,50,DKK/MWh\n2026-01-14 01:00,-20,DKK/MWh\n", {}, "DKK"),
        ("time,price_per_kwh\n2026-01-14T00:00Z,0.05\n2026-01-14T01:00Z,-0.02\n", {}, None),
        (ZONES, {"column": "DE/LU"}, "EUR"),
        ("time,Spot\n2026-01-14 02:00,50.0 EUR/MWh\n2026-01-14 03:00,-20.0 EUR/MWh\n", {}, "EUR"),
        (ZONES, {"column": "1"}, "EUR"),
        (BARE, {"unit": "cents"}, None),
        (AUCTIONS, {"select": ("sequence 1",)}, "EUR"),
        (
            "time,EUR/MWh\n2026-01-14 02:00,50\n2026-01-14 03:00,-20\n",
            {"timezone": ZoneInfo("CET"), "stamp": "end"},
            "EUR",
        ),
    ],
)
def test_a_download_gives_the_markets_price_per_kwh_at_the_right_time(read, text, hints, currency):
    file = read(text, **hints)
    assert (in_hours(file), file.currency) == ([(0, 1, 0.05), (1, 2, -0.02)], currency)


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        (ZONES, "--price-column"),
        (BARE, "--price-unit"),
        (AUCTIONS, "--price-select"),
        ("time,EUR/MWh\n01/02/2026 02:00,50\n01/02/2026 03:00,20\n", "--price-date-order"),
        (
            "time,Spot (ct/kWh),Total (ct/kWh)\n2026-01-14 02:00,5,25\n2026-01-14 03:00,2,22\n",
            "--price-column",
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_flag(read, text, flag):
    with pytest.raises(InputError, match=flag):
        read(text)


def test_a_suppliers_price_with_tax_is_what_is_paid(read):
    text = "valid_from,value_exc_vat,value_inc_vat\n2026-01-14T00:00Z,20,21\n2026-01-14T01:00Z,10,10.5\n"
    assert in_hours(read(text, unit="cents"), "import_price") == [(0, 1, 0.21), (1, 2, 0.105)]


def test_whole_days_that_end_at_midnight_are_stamped_at_their_ends(read):
    rows = (f"2026-01-{14 + hour // 24} {hour % 24:02}:00,{hour}\n" for hour in range(1, 25))
    assert in_hours(read("time,EUR/MWh\n" + "".join(rows)))[0] == (-2, -1, 0.001)


def test_a_row_for_each_day_is_read(read):
    rows = [["Date", *(f"{hour:02}:00" for hour in range(24))], ["2026-01-14", *map(str, range(24))]]
    file = read("Prices in EUR/MWh\n" + "\n".join(map(",".join, rows)))
    assert in_hours(file)[2] == (0, 1, 0.002)


def test_an_archive_of_months_is_joined_and_what_lies_between_is_a_gap(tmp_path):
    with zipfile.ZipFile(tmp_path / "prices.zip", "w") as archive:
        for day in (14, 20):
            rows = (f"2026-01-{day}T0{hour}:00Z,{day}\n" for hour in range(3))
            archive.writestr(f"{day}.csv", "time,EUR/MWh\n" + "".join(rows))
    file = read_signal_file(tmp_path / "prices.zip", PRICES, ZoneInfo("UTC"), Hints())
    assert in_hours(file)[2:4] == [(2, 3, 0.014), (144, 145, 0.02)]
