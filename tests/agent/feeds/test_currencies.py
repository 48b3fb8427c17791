import pytest

from forepeak.errors import InputError, RejectedError
from forepeak.feeds.site_feeds import SiteFeeds
from forepeak.settings.loading import settings_without_file
from tests.agent.feeds.rig import PRICE_SOURCES, Rig, entsoe, nordpool, site


def load(currency=None, **site):
    table = {"timezone": "UTC", "currency": currency, "sites": {"home": {"tariff": {}, **site}}}
    return settings_without_file(table)


def charts(area="SE4", **formula):
    return {"preset": "energy-charts", "area": area, "import": {"fee": 0.8, "tax_percent": 25, **formula}}


@pytest.mark.parametrize(
    ("currency", "prices"),
    [
        ("SEK", charts()),
        ("kr", charts()),
        (None, charts()),
        ("SEK", charts(factor=1.25)),
        ("CHF", charts("CH")),
        ("SEK", charts(factor=11) | {"export": {}}),
    ],
)
def test_euros_are_not_taken_for_another_currency(currency, prices):
    with pytest.raises(InputError, match=r"Energy-Charts's prices are in EUR, .* set prices\.\w+\.factor"):
        load(currency, prices=prices)


@pytest.mark.parametrize(
    ("currency", "prices"),
    [("SEK", charts(factor=11)), ("€", charts()), (None, charts("BE")), ("CHF", charts("CH", factor=0.94))],
)
def test_prices_in_the_sites_currency_or_converted_are_taken(currency, prices):
    assert load(currency, prices=prices).sites["home"].prices.area == prices["area"]


@pytest.mark.parametrize(
    ("source", "more"), [(entsoe, {}), (nordpool, {"ha/sensor/nordpool/currency": b"EUR"})]
)
def test_a_sensor_in_another_currency_is_not_planned_on(source, more):
    rig = Rig(prices=PRICE_SOURCES[source])
    rig.feeds = SiteFeeds.of(site(prices=PRICE_SOURCES[source]), rig.timeline, rig.archive, "NOK")
    with pytest.raises(RejectedError):
        rig.send(source([0.1]) | more)
    assert rig.values(1) == [None]
    assert "its prices are in EUR, but the site pays in NOK" in rig.sentences()


def test_another_tariff_on_the_sites_own_source_needs_the_exchange_rate_too():
    with pytest.raises(InputError, match=r"other_tariffs\.spot: .* in EUR"):
        load("SEK", prices=charts(factor=11), other_tariffs={"spot": {"prices": {"import": {"fee": 1}}}})


def test_a_key_that_is_typed_as_a_number_is_not_quoted():
    with pytest.raises(InputError, match=r"api_key: should be a valid string$"):
        load(weather={"latitude": 50, "longitude": 4, "api_key": 123456789})


def test_an_unknown_key_of_a_formula_is_answered_with_the_formulas_keys():
    with pytest.raises(InputError, match="use one of: factor, fee"):
        load(prices={"import": {"xyz": 1}})
