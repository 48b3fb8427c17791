import pytest
from click.testing import CliRunner

from forepeak.cli import group
from forepeak.errors import InputError
from tests.homes import steady, write_file

MARKET = "time,Price (EUR/MWh)\n" + "".join(f"2026-02-02T0{hour}:00Z,{100 * hour}\n" for hour in (1, 2, 3, 6))
TARIFF = "tariff = { import_price = 0.3, export_price = 0.05 }\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "market.csv").write_text(MARKET)

    def run(*arguments, site=TARIFF, top=""):
        (tmp_path / "forepeak.toml").write_text(
            f'timezone = "UTC"\nslot_minutes = 60\n{top}\n[sites.home]\n{site}'
        )
        return CliRunner().invoke(group, [*arguments, "--config", "forepeak.toml"], catch_exceptions=False)

    return run


def exported(run, **settings):
    return [line[11:13] + line[25:] for line in run("export", "--prices", **settings).stdout.split()[1:]]


def test_a_markets_prices_are_kept_as_they_came_and_exported_as_they_are_paid(run):
    assert "nothing is planned on them" in run("import", "--prices", "market.csv").output
    assert exported(run, site="") == ["01,0.1,", "02,0.2,", "03,0.3,", "04,,", "06,0.6,"]
    formula = TARIFF + "prices.import = { fee = 0.1, tax_percent = 100 }"
    assert exported(run, site=formula) == ["01,0.4,0.05", "02,0.6,0.05", "03,0.8,0.05", "04,,", "06,1.4,0.05"]


def test_what_is_exported_can_be_imported_again(run, tmp_path):
    run("import", "--prices", "market.csv", "--price-kind", "paid")
    before = run("export", "--prices").stdout
    (tmp_path / "paid.csv").write_text(before)
    run("import", "paid.csv")
    assert run("export", "--prices").stdout == before


def test_prices_in_another_currency_are_not_stored(run):
    with pytest.raises(InputError, match="prices are in EUR, but the site pays in SEK"):
        run("import", "--prices", "market.csv", top='currency = "SEK"', site=TARIFF + "prices.import.fee = 1")
    assert exported(run) == []


def test_a_backtest_plays_on_a_markets_prices_only_with_their_fees(run, tmp_path):
    write_file(tmp_path / "home.csv", steady(3))
    with pytest.raises(InputError, match=r"state no fees.*--price-kind paid"):
        run("backtest", "home.csv", "--prices", "market.csv")


@pytest.mark.parametrize("flags", [[], ["--export-column", "Einspeisung"]])
def test_a_file_for_each_direction_is_one_meter(run, tmp_path, flags):
    for name, heading, kwh in (("a", "Einspeisung", "0;1;0"), ("b", "Verbrauch", "2;0;4")):
        rows = (f"02.02.2026 1{hour}:00;{value}\n" for hour, value in enumerate(kwh.split(";")))
        (tmp_path / f"{name}.csv").write_text(f"Von;{heading} (kWh)\n" + "".join(rows))
    with pytest.raises(InputError, match="only what is exported"):
        run("import", "a.csv")
    run("import", "a.csv", "b.csv", *flags)
    assert [line.split(",")[1] for line in run("export").stdout.split()[1:]] == ["2.0", "-1.0", "4.0"]


def test_a_french_solar_portal_is_understood(run, tmp_path):
    (tmp_path / "portal.csv").write_text(
        "Date/Heure,Énergie produite (Wh),Énergie consommée (Wh),Exportée vers le réseau (Wh),"
        "Importée depuis le réseau (Wh)\n05/18/2026 10:00,0,500,0,500\n05/18/2026 11:00,900,200,700,0\n"
    )
    run("import", "portal.csv")
    assert [line.split(",")[1] for line in run("export").stdout.split()[1:]] == ["0.5", "-0.7"]
