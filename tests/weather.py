"""Made-up weather, and loads that follow it: a row for each day and a column for each slot."""

import numpy as np

from forepeak.signals import Period


def temperature_c(days, slots=24, mean_c=6.0, seed=0):
    random, hours = np.random.default_rng(seed), np.arange(slots) * 24 / slots
    spells = np.interp(np.arange(days * slots) / slots, np.arange(days) + 0.5, random.normal(0, 4, days))
    return (mean_c + spells.reshape(days, slots) - 2 * np.cos(2 * np.pi * (hours - 3) / 24)).round(1)


def clear_sky_w_m2(slots=24):
    return 800 * np.maximum(-np.cos(2 * np.pi * (np.arange(slots) + 0.5) / slots), 0)


def cloud_percent(days, slots=24, seed=0):
    random = np.random.default_rng(seed)
    return np.clip(random.uniform(0, 100, (days, 1)) + random.normal(0, 5, (days, slots)), 0, 100)


def irradiance_w_m2(cloud):
    return clear_sky_w_m2(cloud.shape[1]) * (1 - 0.008 * cloud)


def heating_kw(temperature):
    return 0.2 * np.maximum(15 - temperature, 0)


def as_periods(days, start_s):
    step_s = 86400 // days.shape[1]
    return [
        Period(start_s + step * step_s, start_s + (step + 1) * step_s, value)
        for step, value in enumerate(days.ravel().tolist())
    ]
