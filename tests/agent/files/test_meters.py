"""Files that name their meters."""

import pytest

from forepeak.errors import InputError
from forepeak.files import Hints, read_meters
from forepeak.timeline import Timeline
from tests.agent.files.downloads import ZONE, assert_holds, home, lines, plain, read, table

ROWS = home()


def each_meter(folder, content, **hints):
    (folder / "street.csv").write_text(content)
    return list(read_meters(folder / "street.csv", Timeline(ZONE, 15), Hints(**hints)))


@pytest.mark.parametrize(("heading", "names"), [("meter", ["no1", "no2"]), ("LCLid", ["1001", "1002"])])
def test_each_meter_of_a_file_is_read_under_its_own_name(tmp_path, heading, names):
    content = table(
        f"{heading},timestamp,kwh",
        lambda row: f"{names[0]},{row.start.isoformat()},{row.used}",
        lambda row: f"{names[1]},{row.start.isoformat()},{row.net}",
    )(ROWS)
    first, second = each_meter(tmp_path, content)
    assert [first.name, second.name] == names
    assert second.identifiers == {names[1]}
    assert_holds(first, ROWS, "used")
    assert_holds(second, ROWS, "net")
    assert names[0] not in " ".join(second.summary)
    assert [meter.name for meter in each_meter(tmp_path, content, select=(names[1],))] == names[1:]


def test_a_file_that_names_no_meter_is_one_meter(tmp_path):
    (only,) = each_meter(tmp_path, plain(ROWS))
    assert (only.name, only.identifiers) == ("street", set())


def test_an_error_names_the_meter(tmp_path):
    rows = (f"{name},{row.start.isoformat()},{row.used}" for name in ("a", "b") for row in ROWS)
    error, sound = each_meter(
        tmp_path, lines("meter,timestamp,kwh", rows, f"a,{ROWS[0].start.isoformat()},9")
    )
    assert isinstance(error, InputError)
    assert str(error).startswith("street.csv: a: lines")
    assert_holds(sound, ROWS, "used")


def test_meters_may_stand_side_by_side(tmp_path):
    write = table("Start,MT_001,MT_002", lambda row: f"{row.start.isoformat()},{row.used},{row.drawn}")
    first, second = each_meter(tmp_path, write(ROWS), unit="kWh")
    assert (first.meter, second.meter) == ("MT_001", "MT_002")
    assert_holds(second, ROWS, "drawn")


@pytest.mark.parametrize(
    "preamble",
    [["Zählpunkt;AT00123"], ["Meter number: AT00123"], ["Identifiant PRM;Unite", "AT00123;kWh"]],
)
def test_an_identifier_above_the_table_is_found(tmp_path, preamble):
    write = table("Start;Import kWh", lambda row: f"{row.start.isoformat()};{row.drawn}", preamble=preamble)
    assert read(tmp_path, write(ROWS)).identifiers == {"AT00123"}
