"""What weather may do to a load, as drivers: tables of numbers on which a load depends about linearly.

Each is scaled so that an ordinary change in the weather moves it by about one, so one prior suits them all.
"""

from collections.abc import Callable

import numpy as np

from forepeak_solver.forecasting.auto.recent import usual_values
from forepeak_solver.forecasting.early_biased_parts import Floats

_BRIDGED_HOURS = 6


def drivers(name: str, values: Floats) -> list[Floats]:
    """The signal has a row for each calendar day, and so has each driver. Only the signal has gaps."""
    return _DRIVERS[name](_filled(values) if np.isnan(values).any() else values)


def _of_temperature(temperature_c: Floats) -> list[Floats]:
    """Cold and heat, of the air and of walls, which follow it most of a day later; and their extremes."""
    air_c, walls_c = _around(temperature_c, hours=1.5), _after(temperature_c, hours=18)
    heat, frost = _ramp(air_c - 21), _ramp(7 - _after(temperature_c, hours=6))
    return [_ramp(14 - air_c), _ramp(14 - walls_c), frost, heat, _ramp(walls_c - 19), heat**2 / 2]


def _of_irradiance(irradiance_w_m2: Floats) -> list[Floats]:
    """Sun on panels, at its time and more loosely; daylight, where a little is enough; and stored warmth."""
    sun = np.maximum(irradiance_w_m2, 0) / 100
    sharp = _around(sun, hours=0.4)
    return [sharp, _around(sun, hours=2), 2 * np.sqrt(sharp), _after(sun, hours=12) / 0.6]


def _of_cloud(cloud_percent: Floats) -> list[Floats]:
    """The last of the blue sky matters more than the first."""
    cloud = _around(cloud_percent / 100, hours=0.5)
    return [3 * cloud, 3 * cloud**2, 3 * _around(cloud, hours=3)]


_DRIVERS: dict[str, Callable[[Floats], list[Floats]]] = {
    "temperature_c": _of_temperature,
    "irradiance_w_m2": _of_irradiance,
    "cloud_percent": _of_cloud,
}


def _filled(values: Floats) -> Floats:
    """A gap takes the usual weather for its time, so it teaches nothing. Its ends meet the known."""
    days, slots = values.shape
    usual = usual_values(values, np.arange(days, dtype=np.float64), np.full(slots, np.nanmean(values)))
    places, unusual = np.arange(values.size), (values - usual).ravel()
    known = ~np.isnan(unusual)
    nearness = _around(known.reshape(days, slots).astype(np.float64), _BRIDGED_HOURS / 2)
    bridge = np.interp(places, places[known], unusual[known]).reshape(days, slots)
    return np.where(np.isnan(values), usual + np.minimum(2 * nearness, 1) * bridge, values)


def _ramp(degrees: Floats) -> Floats:
    """Zero well below zero, and one for every three degrees well above it."""
    return 2 / 3 * np.logaddexp(0, degrees / 2)


def _around(values: Floats, hours: float) -> Floats:
    """A Gaussian mean that runs on through midnight."""
    width = hours * values.shape[1] / 24
    reach = int(3 * width) + 1
    return _averaged(values, np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2), (reach, reach))


def _after(values: Floats, hours: float) -> Floats:
    """A mean of what came before, fading over so many hours."""
    width = hours * values.shape[1] / 24
    reach = int(4 * width)
    return _averaged(values, np.exp(-np.arange(reach + 1) / width), (reach, 0))


def _averaged(values: Floats, weights: Floats, padding: tuple[int, int]) -> Floats:
    padded = np.pad(values.ravel(), padding, "edge")
    return np.convolve(padded, weights / weights.sum(), "valid").reshape(values.shape)
