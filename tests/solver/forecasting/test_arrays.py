import re
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pytest

from forepeak_solver import forecast
from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.method import Question
from tests.solver.forecasting.questions import MONDAY, home
from tests.weather import temperature_c

DAY = date.fromordinal(MONDAY)
PAGE = Path(__file__).parents[3] / "docs" / "python.md"


def test_the_manuals_example_prints_what_it_says(capsys):
    code = "".join(re.findall(r"^```python\n(.*?)^```", PAGE.read_text(), re.S | re.M))
    exec(code, {})
    promised = re.findall(r"^print\(.*  # (.*)$", code, re.M)
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


def test_it_gives_the_daemons_forecast_by_day_and_level():
    weather = {"temperature_c": temperature_c(22, 48)}
    weather["temperature_c"][-1] = np.nan
    found = forecast(home(20, 48).tolist(), DAY, days=2, weather=weather, away=[DAY])
    days = catalog.forecast(
        "auto", Question(home(20, 48), MONDAY, 2, weather=weather, away=frozenset({MONDAY}))
    )
    assert np.array_equal(found.load_kw, [day.load_kw for day in days])
    assert np.array_equal(found.quantiles_kw[0.95], [day.quantiles_kw[-1] for day in days])
    assert found.weather_used == [True, False]


def test_a_point_method_has_only_a_profile():
    found = forecast(home(8), datetime(2024, 1, 1), method="last-week")
    assert np.array_equal(found.load_kw, home(8)[1:2])
    assert found[1:] == (None, None, [False])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"past_kw": np.ones(48)}, "a row for each day"),
        ({"past_kw": np.ones((48, 7))}, "7 columns"),
        ({"first_day": "2024-01-01"}, "first_day"),
        ({"holidays": ["2024-01-01"]}, "holidays"),
        ({"days": 8}, "days must be"),
        ({"method": "best"}, "choose one of"),
        ({"weather": {"wind": np.ones((9, 24))}}, "temperature_c"),
        ({"weather": {"temperature_c": np.ones((8, 24))}}, r"\(9, 24\)"),
    ],
)
def test_an_unusable_argument_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        forecast(**{"past_kw": home(8), "first_day": DAY} | arguments)
