import pytest

from forepeak.settings.root import Settings


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({}, None),
        ({"currency": "NOK"}, "NOK"),
        ({"home_assistant": {"currency": "GBP"}}, "GBP"),
        ({"currency": "NOK", "home_assistant": {"currency": "GBP"}}, "NOK"),
    ],
)
def test_the_currency_is_the_top_level_one_or_else_home_assistants(table, expected):
    assert Settings.model_validate({"timezone": "UTC"} | table).currency == expected
