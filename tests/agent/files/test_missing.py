"""A missing reading, a reading of zero and an invalid one are three things."""

import numpy as np
import pytest

from forepeak.errors import InputError
from tests.agent.files.downloads import assert_holds, home, lines, read

ROWS = home(minutes=60)
ODD = range(30, 36)
USED = np.array([row.used for row in ROWS])


def with_odd_rows(folder, header, usual, odd):
    """The cells after the time, made from the amount."""
    body = (f"{r.start:%F %H:%M};" + (odd if n in ODD else usual).format(r.used) for n, r in enumerate(ROWS))
    return read(folder, lines(f"Start;{header}", body), 60).series


def assert_odd_rows(series, kwh, estimated=False):
    expected = USED.copy()
    expected[ODD] = USED[ODD] if kwh is None else kwh
    np.testing.assert_array_equal(series.kwh, expected)
    assert np.flatnonzero(series.estimated).tolist() == (list(ODD) if estimated else [])


@pytest.mark.parametrize(
    "cell",
    [
        "Ei kulutustietoja tällä ajanjaksolla.",
        "Keine Daten",
        "Geen gegevens voor 15 juni",
        "Donnée non disponible",
        "Nav informācijas",
        "欠測",
        "#VALUE!",
        "99999",
        "-999",
        "65535",
        "-1",
    ],
)
def test_words_and_fillers_in_place_of_a_number_are_a_gap(tmp_path, cell):
    assert_odd_rows(with_odd_rows(tmp_path, "Import kWh", "{}", cell), np.nan)


@pytest.mark.parametrize(
    ("header", "usual", "odd"),
    [
        ("electricity_status", "valid", "invalid"),
        ("Status", "Gültig", "Ungültig"),
        ("Kvalitet", "Målt", "Mangler"),
        ("Qualité", "Réelle", "Pas de données"),
        ("Remarks", "", "Missing"),
        ("Valid", "1", "0"),
        ("Missing", "false", "true"),
        ("Quality flag", "A", "N"),
        ("Status", "0", "64"),
        ("Statuss", "Derīgs", "Trūkst"),
    ],
)
def test_a_zero_that_its_status_disowns_is_a_gap(tmp_path, header, usual, odd):
    assert_odd_rows(with_odd_rows(tmp_path, f"kWh;{header}", "{};" + usual, f"0.0;{odd}"), np.nan)


@pytest.mark.parametrize(("header", "usual", "odd"), [("Status", "OK", "Error"), ("Valid", "true", "false")])
def test_any_other_invalid_number_is_only_an_estimate(tmp_path, header, usual, odd):
    series = with_odd_rows(tmp_path, f"kWh;{header}", "{};" + usual, "{};" + odd)
    assert_odd_rows(series, None, estimated=True)


@pytest.mark.parametrize(
    ("usual", "odd", "kwh"),
    [
        ("{};VAL", ";VAL", 0),
        ("{};Uitgelezen", ";Geen verbruik", 0),
        ("{};Read", "0;No consumption", 0),
        ("{};Q7", "0;Q7", 0),
        ("{};Uitgelezen", ";Geen gegevens", np.nan),
        ("{};VAL", ";", np.nan),
        ("{};VAL", "n/a;VAL", np.nan),
    ],
)
def test_a_status_says_whether_nothing_was_used_or_nothing_is_known(tmp_path, usual, odd, kwh):
    series = with_odd_rows(tmp_path, "kWh;Status", usual, odd)
    np.testing.assert_array_equal(series.kwh[ODD], np.full(len(ODD), kwh))
    assert not series.estimated[~np.isnan(series.kwh)].any()


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("Import kWh;Status;Export kWh;Status", "{};valid;0;missing"),
        ("Import kWh;Export kWh;Status import;Status export", "{};0;valid;invalid"),
        ("Kulutus kWh;Ylijäämätuotanto kWh", "{};Ei kulutustietoja tällä ajanjaksolla."),
        ("Kulutus kWh;Ylijäämätuotanto kWh", "{};Mittaria ei ole asennettu kohteeseen"),
        ("Verbrauch kWh;Einspeisung", "{};Keine Verbrauchsdaten"),
        ("Consumo kWh;Excedentes", "{};Sin autoconsumo contratado"),
    ],
)
def test_an_export_that_was_never_metered_does_not_spoil_the_import(tmp_path, header, line):
    assert_odd_rows(with_odd_rows(tmp_path, header, line, line), None)


@pytest.mark.parametrize("place", [0, 30, len(ROWS) - 1])
def test_a_row_that_lacks_one_of_its_registers_is_estimated_wherever_it_is(tmp_path, place):
    body = (f"{r.start:%F %H:%M};{'n/a' if n == place else r.used};{n % 5}.1" for n, r in enumerate(ROWS))
    series = read(tmp_path, lines("Start;L1 kWh;L2 kWh", body), 60).series
    assert np.flatnonzero(series.estimated).tolist() == [place]


def test_an_export_may_be_words_until_the_panels_come(tmp_path):
    body = [
        f"{r.start:%F %H:%M};{r.drawn};{r.returned if n > 47 else 'Aún sin contador de generación'}"
        for n, r in enumerate(ROWS)
    ]
    series = read(tmp_path, lines("Fecha;Consumo;Excedentes", body), 60).series
    assert series.kwh.tolist() == [row.net if n > 47 else row.drawn for n, row in enumerate(ROWS)]


@pytest.mark.parametrize("is_blank", [lambda row: not row.drawn, lambda row: row.number in (5, 6)])
def test_a_counter_says_what_a_blank_stands_for(tmp_path, is_blank):
    body = (f"{r.end:%F %H:%M};{r.drawn_so_far};{'' if is_blank(r) else r.drawn}" for r in ROWS)
    text = lines("Ablesezeitpunkt;Zählerstand kWh;Verbrauch kWh", body)
    assert_holds(read(tmp_path, text, 60), ROWS, "drawn")


def test_a_counter_of_something_else_fills_no_gap(tmp_path):
    body = (f"{r.end:%F %H:%M};{r.drawn_so_far};{'' if n in ODD else r.used}" for n, r in enumerate(ROWS))
    assert_odd_rows(read(tmp_path, lines("Bis;Zählerstand kWh;Verbrauch kWh", body), 60).series, np.nan)


def test_the_readings_may_begin_only_near_the_end_of_the_file(tmp_path):
    rows = home()
    body = (f"{r.start:%F %H:%M};{r.used if n >= 240 else 'Ingen data'}" for n, r in enumerate(rows))
    assert_holds(read(tmp_path, lines("Fra;Forbruk kWh", body)), rows[240:], "used")


def test_one_stray_word_is_a_slip_to_be_shown(tmp_path):
    body = (f"{r.start:%F %H:%M};{'oops' if n == 5 else r.used}" for n, r in enumerate(ROWS))
    with pytest.raises(InputError, match='line 7: "oops"'):
        read(tmp_path, lines("Start;kWh", body), 60)
