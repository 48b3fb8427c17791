"""Made-up sites and messages for the views to show."""

from datetime import date, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from forepeak.history.series import Series
from forepeak.messages import (
    Averages,
    Away,
    Command,
    FlexiblePlan,
    Forecast,
    Health,
    Limit,
    LimitsInForce,
    Override,
    Overrides,
    Phase,
    Request,
    Schedule,
    Score,
    Today,
)
from forepeak.settings.site import SiteSettings
from forepeak.studies.backtest import play
from forepeak.timeline import Timeline

TIMELINE = Timeline(ZoneInfo("Europe/London"), 30)
DAY = date(2026, 3, 2)
START = TIMELINE.local(TIMELINE.day_start(DAY))
BATTERY = {"capacity_kwh": 5, "power_kw": 2.5}


def readings(days, timeline=TIMELINE, first_day=date(2026, 3, 15)):
    """A home with an evening peak that wanders. Its 15th day is 23 hours long."""
    end_s = timeline.day_start(first_day + timedelta(days))
    series = Series.blank(timeline, timeline.day_start(first_day), end_s)
    random = np.random.default_rng(8)
    hours = series.starts_s % 86_400 / 3600
    peak_hours = 18 + random.normal(0, 0.5, days + 2)[(series.starts_s - series.start_s) // 86_400]
    load_kw = random.uniform(0.2, 0.5, len(series)) + 2.5 * np.exp(-((hours - peak_hours) ** 2))
    series.kwh[:] = load_kw * timeline.slot_hours
    return series


@cache
def played():
    """Nine days of the real core, with the default method and a battery on a tariff."""
    tariff = {"import_price": 0.3, "peak_price": 2.0, "peak_period": "day"}
    site = SiteSettings.model_validate({"battery": BATTERY, "tariff": tariff})
    return play("home", readings(19), site, first_day=date(2026, 3, 25)).record


def forecast(load_kw=(0.5,) * 36 + (3.0,) * 2 + (0.5,) * 10, **changes):
    fields = {
        "day": DAY,
        "start": START,
        "slot_minutes": 30,
        "issued": START,
        "method": "auto",
        "history_days": 40,
        "load_kw": load_kw,
        "mean_kw": load_kw,
        "quantiles_kw": {"0.05": [kw - 0.25 for kw in load_kw], "0.95": [kw + 0.5 for kw in load_kw]},
        "peak_kw": 3.0,
        "peak_time": START.replace(hour=18),
        "energy_kwh": 14.5,
    }
    return Forecast(**fields | changes)


def schedule(commands=((0.0, 1.2, 1.2),) * 40 + ((2.5, None, 3.0),) * 8, **changes):
    battery_kw, grid_min_kw, grid_max_kw = zip(*commands, strict=True)
    fields = {
        "start": START.replace(hour=3),
        "slot_minutes": 30,
        "issued": START,
        "battery_kw": battery_kw,
        "grid_min_kw": grid_min_kw,
        "grid_max_kw": grid_max_kw,
        "soc_kwh": [2.5] * len(commands),
        "soc_source": "assumed",
        "period_peak_kw": 1.1,
    }
    return Schedule(**fields | changes)


def car_schedule():
    """For a site with no battery."""
    start, end = START.replace(hour=3), START.replace(hour=5)
    request = Request(state="charging", start=start, by=end, kwh=18, delivered_kwh=1, shortfall_kwh=3)
    power_kw = [7.0] * 4 + [0.0] * 44
    return schedule(
        [(0.0, None, None)] * 48,
        has_battery=False,
        load_kw=power_kw,
        grid_kw=power_kw,
        flexible={"car": FlexiblePlan(power_kw=power_kw, request=request)},
        phases=[Phase(start=start, end=end, load="car", action="charge", kwh=14, words="Charge 14.0 kWh")],
    )


def score(**changes):
    errors = {"adjusted_error": 0.8, "biased_error": 0.9, "mae_kw": 0.2, "rmse_kw": 0.3}
    fields = {"day": DAY - timedelta(1), "method": "auto", "slots_scored": 48, "pointwise_error": 1.5}
    return Score(**errors | fields | {"displacement_minutes": 20} | changes)


def full_messages():
    """By topic below the site's, with every optional field filled that a view reads."""
    averages = Averages(
        days=28,
        adjusted_error=0.7,
        biased_error=0.75,
        mae_kw=0.2,
        rmse_kw=0.3,
        marpe_percent=40,
        crps_kw=0.1,
        coverage=0.9,
        skill=0.234,
        weather_skill=0.12,
        money_saved=0.9,
        saved_over_self_consumption=0.25,
    )
    battery = {"peak_without_battery_kw": 3.1, "peak_with_battery_kw": 1.2, "money_saved": 0.42}
    battery["saved_over_self_consumption"] = -0.1
    words = "Charge 4.0 kWh at 0.09, for the evening at 0.38"
    hours = {"start": START.replace(hour=3), "end": START.replace(hour=5)}
    priced = {
        "load_kw": [0.5] * 48,
        "grid_kw": [2.5] * 4 + [0.0] * 44,
        "import_price": [0.09] * 4 + [0.38] * 44,
        "export_price": [0.05] * 48,
        "price_source": ["published"] * 42 + ["estimated"] * 6,
        "expected_cost": 1.5,
        "phases": [Phase(**hours, load=None, action="charge", kwh=4, words=words)],
    }
    sources = {"currency": "EUR", "credits": ["Weather data by a service."]}
    expires = START.replace(year=2999)
    evening = {"from": START.replace(hour=17), "until": START.replace(hour=22)}
    reserve = Override(action="reserve", percent=100, **evening)
    lowered = Limit(source="lowered_limit", import_kw=4.2, until=START.replace(hour=19))
    unset = {"phase_amps": None, "devices_kw": None, "coming": []}
    return {
        "forecast": forecast(weather_used=True),
        "forecast/tomorrow": forecast(day=DAY + timedelta(1), start=START + timedelta(1), energy_kwh=12.0),
        "today": Today(day=DAY, start=START, slot_minutes=30, load_kw=[0.4, None, 0.6]),
        "away": Away(away=True, since=START),
        "schedule": schedule(limit_chance=0.05, limit_time=START.replace(hour=18), **priced),
        "command": Command(
            battery_kw=0, grid_min_kw=1.2, grid_max_kw=1.2, setpoint_kw=-0.756, expires=expires
        ),
        "override": Overrides(action="charge", percent=80, until=START.replace(hour=9), coming=[reserve]),
        "limits": LimitsInForce(
            import_kw=4.2, export_kw=3, reasons=[lowered], **unset | {"until": lowered.until}
        ),
        "score": score(skill=-0.1, last_28_days=averages, **battery),
        "health": Health(
            last_reading=START, history_days=40, rejected=2, problems=['A "<b>" fault.'], ok=False, **sources
        ),
    }


def sparse_messages():
    """With null wherever it can be."""
    point = forecast(mean_kw=None, quantiles_kw=None)
    return {
        "forecast": point,
        "forecast/tomorrow": point,
        "today": Today(day=DAY, start=START, slot_minutes=30, load_kw=[]),
        "away": Away(away=False, since=None),
        "schedule": schedule([(0.0, None, None)] * 48),
        "command": Command(battery_kw=0, grid_min_kw=None, grid_max_kw=None, setpoint_kw=0, expires=START),
        "score": score(),
        "health": Health(last_reading=None, history_days=0, rejected=0, problems=[]),
    }
