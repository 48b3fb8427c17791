"""The same readings at two resolutions."""

import io
import zipfile
from dataclasses import replace
from itertools import groupby, zip_longest

import pytest

from forepeak.errors import InputError
from tests.agent.files.downloads import assert_holds, home, lines, read, table

ROWS = home()


def summed(rows, spelling):
    groups = (list(group) for _, group in groupby(rows, lambda row: row.start.strftime(spelling)))
    return [
        replace(group[-1], start=group[0].start, drawn=round(sum(row.drawn for row in group), 3))
        for group in groups
    ]


HOURS, DAYS = summed(ROWS, "%d %H"), summed(ROWS, "%d")
COARSE = {"hours": HOURS, "days": DAYS}


def column(heading, cell):
    def write(coarse):
        def line(row):
            total = next(each for each in coarse if each.start <= row.start < each.end)
            return f"{row.start:%F %H:%M};{row.drawn};{cell(row, total)}"

        return table(f"Start;{heading}", line)(ROWS)

    return write


def listed(rows):
    return lines("Start;Verbrauch kWh", (f"{row.start:%F %H:%M};{row.drawn}" for row in rows))


def zipped(*texts):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for number, text in enumerate(texts):
            archive.writestr(f"{number}.csv", text)
    return data.getvalue()


def mixed(header, line):
    return lambda coarse: lines(header, map(line, sorted(coarse + ROWS, key=lambda row: row.start)))


def minutes(row):
    return round((row.end - row.start).total_seconds() / 60)


def side_by_side(coarse):
    cells = [[f"{row.start:%F %H:%M};{row.drawn}" for row in rows] for rows in (ROWS, coarse)]
    return lines(
        "Kwartier vanaf;Afname kWh;Periode vanaf;Afname totaal kWh",
        map(";".join, zip_longest(*cells, fillvalue=";")),
    )


LAYOUTS = {
    "a total on the last row": column(
        "Usage kWh;Total usage kWh", lambda r, t: t.drawn if r.end == t.end else ""
    ),
    "a total on the first row": column(
        "kWh;Consumo (kWh)", lambda r, t: t.drawn if r.start == t.start else ""
    ),
    "a total on every row": column("Forbruk kWh;Sum forbruk kWh", lambda r, t: t.drawn),
    "a total in Wh": column(
        "Import kWh;Import Wh", lambda r, t: round(1000 * t.drawn) if r.end == t.end else ""
    ),
    "a counter": column(
        "Verbrauch kWh;Verbrauch (Zählerstand)", lambda r, t: t.drawn_so_far if r.end == t.end else ""
    ),
    "a counter with a surer name": column(
        "Consumption kWh;Import index kWh", lambda r, t: t.drawn_so_far if r.end == t.end else ""
    ),
    "a total of two tariffs": lambda coarse: table(
        "Start;HT kWh;NT kWh;Summe kWh",
        lambda r: (
            f"{r.start:%F %H:%M};{r.drawn * r.is_day};{r.drawn * (not r.is_day)};"
            + "".join(str(total.drawn) for total in coarse if total.start == r.start)
        ),
    )(ROWS),
    "one table after the other": lambda coarse: listed(coarse) + listed(ROWS),
    "tables side by side": side_by_side,
    "two files": lambda coarse: zipped(listed(coarse), listed(ROWS)),
    "rows with their ends": mixed("From,To,kWh", lambda r: f"{r.start:%F %H:%M},{r.end:%F %H:%M},{r.drawn}"),
    "rows with their resolution": mixed(
        "Alkuaika;Resoluutio;kWh", lambda r: f"{r.start:%F %H:%M};PT{minutes(r)}M;{r.drawn}"
    ),
    "rows with their minutes": mixed(
        "Start;Duration;kWh", lambda r: f"{r.start:%F %H:%M};{minutes(r)};{r.drawn}"
    ),
}


@pytest.mark.parametrize("coarse", COARSE)
@pytest.mark.parametrize("name", LAYOUTS)
def test_the_finer_readings_are_read_once(tmp_path, name, coarse):
    assert_holds(read(tmp_path, LAYOUTS[name](COARSE[coarse])), ROWS, "drawn")


@pytest.mark.parametrize("heading", ["Total usage kWh", "Verbrauch Zählerstand"])
def test_one_total_for_the_whole_file_is_no_reading(tmp_path, heading):
    write = column(f"Usage kWh;{heading}", lambda row, _: 31.5 if row is ROWS[-1] else "")
    assert_holds(read(tmp_path, write(DAYS)), ROWS, "drawn")


def test_a_load_that_is_steady_all_day_is_no_daily_total(tmp_path):
    text = lines(
        "Start,Import kWh,Export kWh",
        (f"{r.start:%F %H:%M},{r.start.day % 2 + 1},{r.returned}" for r in ROWS),
    )
    assert read(tmp_path, text).series.kwh.tolist() == [r.start.day % 2 + 1 - r.returned for r in ROWS]


def test_a_flag_that_matches_both_resolutions_counts_them_once(tmp_path):
    text = LAYOUTS["a total on the last row"](HOURS)
    assert_holds(read(tmp_path, text, import_column=("usage",)), ROWS, "drawn")


def test_the_coarser_ones_cover_the_time_before_the_finer_began(tmp_path):
    assert_holds(read(tmp_path, zipped(listed(HOURS), listed(ROWS[192:])), 60), HOURS, "drawn")


def test_another_meter_at_another_resolution_is_not_taken_for_the_same(tmp_path):
    with pytest.raises(InputError, match="several sets"):
        read(tmp_path, zipped(listed(home(minutes=60)), listed(ROWS)))
