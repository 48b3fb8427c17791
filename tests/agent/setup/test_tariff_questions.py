"""The tariff that `init` writes from a template."""

import pytest

from forepeak.cli import init
from forepeak.errors import InputError
from forepeak.settings.loading import load_settings
from tests.agent.setup.homes import (
    NAMED,
    home,
    run,
)


@pytest.mark.parametrize(
    ("flags", "slot_minutes", "tariff"),
    [
        ([], 30, {}),
        (["--night-price", 0.1], 30, {"rates": [{"from": "23:00", "to": "07:00", "import_price": 0.1}]}),
        (
            ["--tariff", "night-rate", "--night-price", 0.1, "--night-hours", "22h45 - 6"],
            15,
            {"rates": [{"from": "22:45", "to": "06:00", "import_price": 0.1}]},
        ),
        (["--tariff", "flanders"], 15, {"peak_price": 4.4, "peak_minutes": 15, "peak_free_kw": 2.5}),
        (
            ["--tariff", "norway", "--peak-steps", "0:100,2.5:200"],
            30,
            {
                "peak_steps": [{"from_kw": 0, "price": 100}, {"from_kw": 2.5, "price": 200}],
                "peak_minutes": 60,
                "peak_days": 3,
            },
        ),
        (["--area", "BE", "--fee", 0.1, "--tax-percent", 6], 15, {}),
    ],
)
def test_a_template_gives_the_tariff_and_the_slots_that_it_needs(config, flags, slot_minutes, tariff):
    run(init, config, *NAMED, "--import-price", 0.3, *flags)
    settings = load_settings(config)
    written = settings.sites["home"].tariff.model_dump(by_alias=True, exclude_defaults=True)
    assert (settings.slot_minutes, settings.currency, written) == (
        slot_minutes,
        "EUR",
        tariff | {"import_price": 0.3},
    )


def test_prices_from_the_web_need_an_exchange_rate_outside_the_euro(config):
    flags = [*NAMED, "--timezone", "Europe/Oslo", "--import-price", 1.2, "--area", "NO1", "--fee", 0.4]
    with pytest.raises(InputError, match="NOK for one euro: give --factor"):
        run(init, config, *flags, "--tax-percent", 25)
    run(
        init,
        config,
        *flags,
        "--tax-percent",
        25,
        "--factor",
        11.7,
        "--export-fee",
        0,
        "--location",
        "59,9139 10,7522",
    )
    site = home(config)
    assert (site.prices.import_.factor, site.prices.export.factor) == (11.7, 11.7)
    assert (site.weather.latitude, site.weather.longitude) == (59.91, 10.75)
