import pytest
from pydantic import ValidationError

from forepeak.feeds.preset import load_preset
from forepeak.presets import preset_names
from tests.agent.feeds.rig import site


@pytest.mark.parametrize("kind", ["prices", "weather", "solar_forecast"])
def test_every_preset_loads_and_is_either_on_the_broker_or_on_the_web(kind):
    for name in preset_names(f"feeds/{kind}"):
        preset = load_preset(kind, name)
        assert ("topic" in preset.needs) == (preset.web is None) == ("url" not in preset.takes)
        assert bool(preset.layouts) != bool(preset.fields)


@pytest.mark.parametrize(
    ("tables", "advice"),
    [
        ({"prices": {"preset": "nord-pool"}}, 'did you mean "nordpool"'),
        ({"prices": {"preset": "energy-charts", "area": "BE"}}, r"needs import \(your fees"),
        ({"prices": {"preset": "awattar", "area": "example.org/", "import": {}}}, "one of: at, de"),
        ({"prices": {"topic": "prices", "area": "BE"}}, "no use for area"),
        ({"prices": {"topic": "prices"}, "tariff": None}, "needs a tariff"),
        ({"tariff": {"price_topic": "other"}}, "price_topic"),
        ({"prices": {"preset": "nordpool", "topic": "sensor"}}, r"needs import \(your fees"),
        (
            {
                "prices": {
                    "preset": "nordpool",
                    "topic": "nordpool_kwh_se3_sek_3_10_025",
                    "import": {"tax_percent": 25},
                }
            },
            "count it twice; .* import.factor = 0.8",
        ),
        ({"prices": {"import": {"bands": [{"above": 1, "below": 0, "fee": 0}]}}}, "either above or below"),
        ({"tariff": {"rates": [{"timezone": "CEST", "import_price": 1}]}}, "is no clock"),
        ({"weather": {"latitude": 50}}, "needs longitude"),
        ({"weather": {"latitude": 50, "longitude": 4, "url": "ftp://localhost"}}, "write an address"),
    ],
)
def test_settings_that_cannot_work_say_what_to_write(tables, advice):
    with pytest.raises(ValidationError, match=advice):
        site(**tables)
