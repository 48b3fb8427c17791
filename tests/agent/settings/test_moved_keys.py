import pytest

from forepeak.errors import InputError
from forepeak.settings.loading import load_settings


@pytest.mark.parametrize(
    ("lines", "advice"),
    [
        ('home_assistant.currency = "GBP"', "at the top of the file"),
        ('sites.home.forecast.solar_topic = "sun"', "sites.NAME.solar_forecast"),
        ('sites.home.tariff = { import_price = 1, price_topic = "p" }', "sites.NAME.prices"),
    ],
)
def test_a_key_that_has_moved_says_where_to(tmp_path, lines, advice):
    (path := tmp_path / "forepeak.toml").write_text(f'timezone = "UTC"\n{lines}')
    with pytest.raises(InputError, match=advice):
        load_settings(path)
