"""Columns that look like something else, and the two directions of flow."""

import numpy as np
import pytest

from forepeak.errors import InputError
from tests.agent.files.downloads import assert_holds, comma, home, lines, read, table

ROWS = home(minutes=60)


def beside(header, rest, separator=";"):
    """Import and export, with more columns after them."""
    return table(
        separator.join(["Start", "Import (kWh)", "Export (kWh)", header]),
        lambda r: separator.join([f"{r.start:%F %H:%M}", str(r.drawn), str(r.returned), rest(r)]),
    )


def pair(header, line=lambda r: f"{comma(r.drawn)};{comma(r.returned)}"):
    return table(header, lambda r: f"{r.start:%d.%m.%Y %H:%M};{line(r)}")


def records(rows):
    yield "HDR,ICPCONS,1.1,ABCD,ABCD,CUST,25/06/2025,,144,14/06/2025,16/06/2025"
    for r in rows:
        times = f"{r.start:%d/%m/%Y %H:%M}:01,{r.end:%d/%m/%Y %H:%M:%S}"
        for register, kwh in (("X,UN,24", r.drawn * 0.75), ("X,CN,19", r.drawn / 4), ("I,EG,24", r.returned)):
            yield f"DET,,0000000001XX001,000,,100000001,{register},{times},RD,{kwh:.5f},"


LOOKALIKES = {
    "dollars": beside(
        "IMPORT COST,EXPORT CREDIT", lambda r: f"${r.drawn / 3:.2f},${r.returned / 25:.2f}", ","
    ),
    "crowns under a role": beside("Försäljning export", lambda r: f"{comma(r.returned / 25)[:4]} kr"),
    "euros with no heading that we know": beside("Vrednost", lambda r: f"{r.drawn / 9:.2f} €"),
    "money that never changes": beside("Hyvitys", lambda r: "0,00 €"),
    "pounds, negative": beside("Earned", lambda r: f"-£{r.returned / 20:.2f}"),
    "a price per kWh": beside("Spot (snt/kWh)", lambda r: f"{r.number * 0.37:.2f}"),
    "a cost with no sign of money": table(
        "Start,kWh,Usage charge", lambda r: f"{r.start:%F %H:%M},{r.net},{r.net * (0.2 + r.is_day / 9):.2f}"
    ),
    "a tariff's name that is the only sign of export": table(
        "Start;Tariff;kWh",
        lambda r: (
            f"{r.start:%F %H:%M};{'Feed-in' if r.returned else 'Peak' if r.is_day else 'Night'};{abs(r.net)}"
        ),
    ),
    "weather that is not known": beside("Sky", lambda r: "Not available"),
    "a net that has its solar taken off": pair(
        "Start;Net kWh;Production kWh", lambda r: f"{r.net};{r.solar}"
    ),
    "a share": beside("Zelf", lambda r: f"{r.number % 3 * 10} %"),
    "degrees": beside("Ute", lambda r: f"{r.number // 3} °C"),
    "a tariff's name": beside("Tariff", lambda r: "Day price" if r.is_day else "EV night"),
    "a note that names a role": beside("Notes", lambda r: "High usage" if r.number == 19 else "Max comfort"),
    "a dotted status": beside("Status A-", lambda r: "1.5.259" if r.number == 3 else ""),
    "a dotted code in unknown words": beside("Oznaka A+", lambda r: "3.0.0"),
    "a whole status": beside("Import status;Export status", lambda r: f"{192 - r.number % 2};192"),
    "a status with the unit": beside("Qualität Bezug (kWh)", lambda r: f"{220 - r.number % 2 * 20}"),
    "a decimal status": beside("Código import", lambda r: "1.0"),
    "a sparse code in unknown words": beside("Zastavica A-", lambda r: "8" if r.number == 3 else ""),
    "amounts under TS": table(
        "date,TS_7359.cons,TS_7359.prod", lambda r: f"{r.start:%F %H:%M},{r.drawn:.3f},{r.returned:.3f}"
    ),
    "watt-hours under Interval": table(
        ["Unit: Wh", "Start,Interval value"], lambda r: f"{r.start:%F %H:%M},{round(1000 * r.net)}"
    ),
    "a status as the only heading": table(
        "Start;kWh (status: final)", lambda r: f"{r.start:%F %H:%M};{r.net}"
    ),
    "two headings alike": table(
        ["Start,kWh,kWh", ",Import,Export"][::-1], lambda r: f"{r.start:%F %H:%M},{r.drawn},{r.returned}"
    ),
    "money before the register": table(
        "Start;Belopp;Typ;kWh",
        lambda r: f"{r.start:%F %H:%M};{r.drawn:.1f} kr;Förbrukning;{r.drawn}",
        lambda r: f"{r.start:%F %H:%M};-{r.returned:.1f} kr;Överskott;{r.returned}",
    ),
    "an envelope of records": lambda rows: lines(
        "H|USAGE|2|ACME|20/06/2025 09:12|72",
        (f"D|5500123|7|{r.start:%d/%m/%Y %H:%M}|{r.end:%d/%m/%Y %H:%M}|{r.net}" for r in rows),
        "T|72||20/06/2025 09:12",
    ),
    "EIEP13A": lambda rows: lines(records(rows)),
}


@pytest.mark.parametrize("name", LOOKALIKES)
def test_a_column_is_not_taken_for_what_it_only_looks_like(tmp_path, name):
    assert_holds(read(tmp_path, LOOKALIKES[name](ROWS), 60), ROWS)


@pytest.mark.parametrize("heading", ["TS_7359", "Tidsserie", "Period value", "Zeitreihe"])
@pytest.mark.parametrize("most_kwh", [0.59, 2.99])
@pytest.mark.parametrize("separator", [" ", ","], ids=["whole stamps", "date and time"])
def test_amounts_that_could_be_times_of_day_are_amounts(tmp_path, heading, most_kwh, separator):
    kwh = [round(row.used / 2 * most_kwh, 2) for row in ROWS]
    body = (f"{r.start:%F}{separator}{r.start:%H:%M},{each:.2f}" for r, each in zip(ROWS, kwh, strict=True))
    text = lines(f"date{separator}time,{heading}", body)
    assert read(tmp_path, text, 60).series.kwh.tolist() == kwh


EXPORTS = {
    "Finnish": pair("Ajankohta;Kulutus (kWh);Ylijäämätuotanto (kWh)"),
    "Finnish, called production": pair("Aika;Kulutus kWh;Tuotanto kWh"),
    "Swedish": pair("Tid;Förbrukning (kWh);Produktion (kWh)"),
    "Danish": pair("Fra dato;Forbrug kWh;Overskudsproduktion kWh"),
    "Czech": pair("Datum od;Spotřeba [kWh];Výroba [kWh]"),
    "French, blank for nothing": pair(
        "Début;Consommation (kWh);Production (kWh)", lambda r: f"{r.drawn or ''};{r.returned or ''}"
    ),
    "import and generation": pair("Start;Import kWh;Generation kWh"),
    "negative": pair("Von;Verbrauch kWh;Erzeugung kWh", lambda r: f"{r.drawn};{-r.returned}"),
    "two tariffs": pair(
        "Van;Verbruik dag kWh;Verbruik nacht kWh;Productie kWh",
        lambda r: f"{r.drawn * r.is_day};{r.drawn * (not r.is_day)};{r.returned}",
    ),
    "in rows that take turns": table(
        "Start,Type,kWh",
        lambda r: f"{r.start:%F %H:%M},{'Production' if r.returned else 'Consumption'},{abs(r.net)}",
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_what_flows_only_while_nothing_is_drawn_is_export_and_not_solar(tmp_path, name):
    meter_file = read(tmp_path, EXPORTS[name](ROWS), 60)
    assert_holds(meter_file, ROWS)
    assert np.isnan(meter_file.series.pv_kwh).all()
    assert meter_file.series.export_kwh.tolist() == [row.returned for row in ROWS]


def test_counters_show_the_same(tmp_path):
    body = (f"{r.end:%F %H:%M};{r.drawn_so_far};{r.returned_so_far}" for r in ROWS)
    series = read(tmp_path, lines("Date;Index consommation kWh;Index production kWh", body), 60).series
    assert series.export_kwh.tolist() == pytest.approx([row.returned for row in ROWS[1:]])


def test_production_beside_a_load_that_goes_on_is_solar(tmp_path):
    series = read(
        tmp_path, pair("Tid;Förbrukning kWh;Produktion kWh", lambda r: f"{r.used};{r.solar}")(ROWS), 60
    ).series
    assert series.pv_kwh.tolist() == [row.solar for row in ROWS]
    assert np.isnan(series.export_kwh).all()


def test_consumption_that_stops_for_the_export_is_the_grids(tmp_path):
    write = pair("Start;Consumption kWh;Solar kWh;Export kWh", lambda r: f"{r.drawn};{r.solar};{r.returned}")
    meter_file = read(tmp_path, write(ROWS), 60)
    assert_holds(meter_file, ROWS)
    assert meter_file.series.pv_kwh.tolist() == [row.solar for row in ROWS]


def test_export_is_kept_apart_where_both_flow_in_one_slot(tmp_path):
    rows = home()
    series = read(tmp_path, pair("Start;Import kWh;Export kWh")(rows), 60).series
    assert series.export_kwh.sum() == pytest.approx(sum(row.returned for row in rows))
    assert series.export_kwh.sum() > -series.kwh[series.kwh < 0].sum() + 1


@pytest.mark.parametrize(
    ("header", "hints", "field"),
    [
        ("Start;Import kWh;Export kWh", {"import_column": ("import",)}, "net"),
        ("Start;Qzx kWh;Einspeisung kWh", {"import_column": ("qzx",)}, "net"),
        ("Start;Import kWh;Qzx kWh", {"export_column": ("qzx",)}, "net"),
        ("Start;Import kWh;Export kWh", {"import_column": ("import",), "export_column": ("none",)}, "drawn"),
        ("Start;Import kWh;Export kWh", {"export_column": ("none",)}, "drawn"),
    ],
)
def test_a_flag_for_one_direction_leaves_the_other_to_the_words(tmp_path, header, hints, field):
    assert_holds(read(tmp_path, pair(header)(ROWS), 60, **hints), ROWS, field)


def test_an_export_in_unknown_words_is_not_dropped_without_one(tmp_path):
    meter_file = read(tmp_path, pair("Start;Abc kWh;Qzx kWh")(ROWS), 60, import_column=("abc",))
    assert '"Qzx kWh" is not taken off the load; see --export-column' in meter_file.summary[-1]


def test_an_export_that_is_written_as_negative_usage_is_not_dropped_without_a_word(tmp_path):
    write = pair("Start;Usage A kWh;Usage B kWh", lambda r: f"{r.drawn};{-r.returned}")
    meter_file = read(tmp_path, write(ROWS), 60, import_column=("Usage A",))
    assert '"Usage B kWh" is not taken off the load; see --export-column' in meter_file.summary[-1]


@pytest.mark.parametrize("name", ["Consumption", "Sauna"])
def test_an_export_that_may_not_belong_to_the_named_column_draws_a_warning(tmp_path, name):
    write = pair(f"Start;{name} kWh;Import kWh;Export kWh", lambda r: f"{r.used};{r.drawn};{r.returned}")
    meter_file = read(tmp_path, write(ROWS), 60, import_column=(name,))
    assert_holds(meter_file, ROWS, "used")
    assert '"Export kWh" is not taken off the load; see --export-column' in meter_file.summary[-1]


@pytest.mark.parametrize(
    ("header", "cells", "named"),
    [
        ("Start;OBIS;Qzx;Wvy", "A+ T0;{kwh};{other}", "Qzx"),
        ("Start;OBIS;Qzx;Wvy", "A+ {tariff};{kwh};{other}", "Qzx"),
        ("Start;E L1;I L1;E L2;I L2", "{half};{other};{half};{other}", "E L"),
    ],
)
def test_two_quantities_of_one_tariff_or_phase_are_not_added_up(tmp_path, header, cells, named):
    def line(r):
        tariff = "T1" if 7 <= r.start.hour < 22 else "T2"
        return cells.format(kwh=r.used, half=r.used / 2, other=round(4.3 * r.used, 2), tariff=tariff)

    text = pair(header, line)(ROWS)
    with pytest.raises(InputError, match="--import-column"):
        read(tmp_path, text, 60, unit="kWh")
    assert_holds(read(tmp_path, text, 60, unit="kWh", import_column=(named,)), ROWS, "used")


@pytest.mark.parametrize(
    "names", ["Phase A kWh;Phase B kWh", "Phase R kWh;Phase S kWh", "Tariff 1 kWh;Tariff 2 kWh"]
)
def test_columns_that_name_different_parts_are_added_up(tmp_path, names):
    text = pair(f"Start;{names}", lambda r: f"{r.used / 4};{r.used * 0.75}")(ROWS)
    assert_holds(read(tmp_path, text, 60), ROWS, "used")


def test_p_with_a_sign_names_a_direction_as_a_does(tmp_path):
    assert_holds(read(tmp_path, pair("Start;kWh, P+;kWh, P-")(ROWS), 60), ROWS)
