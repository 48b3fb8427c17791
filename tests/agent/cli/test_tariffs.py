import pytest
from click.testing import CliRunner

from forepeak.cli.tariffs import command
from forepeak.errors import InputError
from forepeak.history.store import open_store
from forepeak.settings.loading import load_settings
from tests import homes

HOME = homes.spiky(21)
WEEKS_KWH = HOME.kwh.reshape(3, -1).sum(axis=1)
OWN_TARIFFS = """
timezone = "UTC"
[sites.home.tariff]
import_price = 0.30
[sites.home.other_tariffs."[red]cheap"]
import_price = 0.10
"""


@pytest.fixture
def meter(tmp_path):
    return homes.write_file(tmp_path / "meter.csv", HOME)


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "forepeak.toml"
    path.write_text(OWN_TARIFFS)
    return path


def run(*arguments):
    result = CliRunner().invoke(
        command, list(map(str, arguments)), env={"COLUMNS": "80"}, catch_exceptions=False
    )
    assert result.exit_code == 0
    return " ".join(result.output.split())


def test_the_examples_are_used_only_when_asked_for(meter):
    with pytest.raises(InputError, match=r"no tariff to compare.*--examples"):
        run(meter)
    text = run(meter, "--examples")
    assert "These are examples" in text
    assert "Cost of the week from 23 Feb 2026" in text
    assert f"Stay on E (flat) {WEEKS_KWH[1:].sum() * 0.1325:.2f} 0.00" in text


def test_a_sites_own_tariffs_are_compared_on_its_stored_history(config):
    settings = load_settings(config)
    settings.state_dir.mkdir()
    with open_store(settings.state_dir, settings.timeline, write=True) as store:
        for slot in HOME.slots():
            store.site("home").put(slot)
        store.commit()
    text = run("--config", config, "--weeks", 1)
    assert "examples" not in text
    assert "Cheapest by 95% (very risk averse): [red]cheap" in text
    assert f"Choose each Monday by mean {0.1 * WEEKS_KWH[2]:.2f} {0.2 * WEEKS_KWH[2]:.2f}" in text


def test_one_tariff_is_priced_on_a_file_with_a_hint_to_add_another(meter, config):
    config.write_text(OWN_TARIFFS.partition("[sites.home.other")[0])
    text = run(meter, "--config", config)
    assert "To compare it with another" in text
    assert "Cheapest" not in text


def test_with_nothing_to_read_the_fix_is_named(config):
    with pytest.raises(InputError, match="Give --config"):
        run()
    with pytest.raises(InputError, match="forepeak import"):
        run("--config", config)
