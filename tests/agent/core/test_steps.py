"""What a site's forecasts say when its load steps past its limit."""

import numpy as np
import pytest

from forepeak.core.forecasting import ForecastJob
from forepeak.core.limits import with_limit_chances
from forepeak.settings.site import SiteSettings
from tests.homes import LONDON, day, steady
from tests.solver.forecasting.auto.test_steps import usual_kw

DAYS = 56


def forecasts(days_since, import_kw=100, **forecast):
    series = steady(DAYS + days_since, first_day=day(-28))
    series.kwh[:] *= np.resize(usual_kw(), len(series)) * np.random.default_rng(3).normal(
        1, 0.05, len(series)
    )
    series.kwh[DAYS * 48 :] *= 1.6
    site = SiteSettings.model_validate({"limits": {"import_kw": import_kw}, "forecast": forecast})
    job = ForecastJob(LONDON, site, series, day(DAYS - 28 + days_since))
    return with_limit_chances(job.run(), job).forecasts


def test_after_two_days_over_its_limit_a_feeder_is_expected_to_pass_it_again():
    for forecast in forecasts(2):
        assert forecast.energy_kwh == pytest.approx(1.6 * 24 * usual_kw().mean(), rel=0.05)
        assert forecast.limit_chance > 0.9
        assert forecast.step_since == day(28)
        assert forecast.step_kw == pytest.approx(31.5, rel=0.1)


def test_after_one_day_it_may_go_either_way():
    assert all(0.15 < forecast.limit_chance < 0.4 for forecast in forecasts(1))


def test_a_limit_well_above_the_new_level_is_not_in_doubt():
    assert all(forecast.limit_chance < 0.1 for forecast in forecasts(5, import_kw=175))


def test_days_that_are_left_out_make_no_step():
    today, _ = forecasts(2, leave_out=[{"from": day(28), "to": day(29)}])
    assert today.step_since is None
    assert today.limit_chance < 0.2
