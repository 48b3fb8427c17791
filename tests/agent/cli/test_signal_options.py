import numpy as np
import pytest
from click.testing import CliRunner

from forepeak.cli import group
from forepeak.errors import InputError
from forepeak.history.store import open_store
from tests.daemons import HOME, write_settings
from tests.homes import LONDON, MONDAY, steady, write_file

TARIFF = "[sites.home.tariff]\nimport_price = 0.3\n"
START_S = LONDON.day_start(MONDAY)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_settings(tmp_path, sites=HOME + TARIFF)
    write_file(tmp_path / "home.csv", steady(3, 0.5, MONDAY))
    for name, heading, values in (
        ("prices", "import_price", (0.2, 0.4)),
        ("cents", "import_price", (20, 40)),
        ("weather", "temperature_c", (3, 4)),
    ):
        rows = "".join(f"{MONDAY} 0{hour}:00,{value}\n" for hour, value in enumerate(values))
        (tmp_path / f"{name}.csv").write_text(f"timestamp,{heading}\n{rows}")


def run(*arguments):
    return CliRunner().invoke(group, arguments, catch_exceptions=False)


def stored(folder, name):
    with open_store(folder / "state", LONDON) as store:
        return store.site("home").read_signal(name, START_S, START_S + 4 * 1800).tolist()


@pytest.mark.parametrize(
    "arguments",
    [["--prices", "prices.csv", "--weather", "weather.csv"], ["prices.csv", "home.csv", "weather.csv"]],
)
def test_import_stores_prices_and_weather(tmp_path, arguments):
    assert "import_price stored, temperature_c stored" in run("import", *arguments).output
    assert stored(tmp_path, "import_price") == [0.2, 0.2, 0.4, 0.4]
    assert stored(tmp_path, "temperature_c") == [3, 3, 4, 4]
    assert "import_price unchanged" in run("import", *arguments).output


def test_prices_in_cents_are_refused_until_the_advice_is_followed(tmp_path):
    run("import", "home.csv")
    with pytest.raises(InputError, match=r'"import_price \(cents\)"'):
        run("import", "cents.csv")
    assert np.isnan(stored(tmp_path, "import_price")).all()
    path = tmp_path / "cents.csv"
    path.write_text(path.read_text().replace("import_price", "import_price (cents)"))
    run("import", "cents.csv")
    assert stored(tmp_path, "import_price") == [0.2, 0.2, 0.4, 0.4]


def test_import_needs_something_to_do():
    assert run("import").exit_code == 2
