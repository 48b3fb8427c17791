"""Tell prices and weather in a wrong unit from real ones."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_MISSCALED = 20
"""Times the fixed price. Cents are 100 times off, while a dear day is rarely 5."""
_STRAY_SHARE = 0.05
_ENOUGH_VALUES = 24
_POSSIBLE = {
    "temperature_c": (-70, 57, "degrees Celsius"),
    "irradiance_w_m2": (-20, 1500, "watts per square metre"),
    "cloud_percent": (0, 100.5, "percent"),
}


def price_doubt(import_prices: Floats, fixed_price: float) -> str | None:
    """How these prices disagree with the tariff's fixed one. NaN is passed over."""
    sizes = np.abs(import_prices[~np.isnan(import_prices)])
    if fixed_price <= 0 or not len(sizes):
        return None
    usual = float(np.median(sizes))
    is_tiny = len(sizes) >= _ENOUGH_VALUES and 0 < _MISSCALED * sizes.max() < fixed_price
    if is_tiny or usual > _MISSCALED * fixed_price:
        return f"are about {usual:.3g}, far from the tariff's import_price of {fixed_price:g}"
    return None


def is_possible(name: str, values: Floats) -> NDArray[np.bool_]:
    """Whether any weather on Earth gives each value. Loggers write others, such as -999, for "unknown"."""
    lowest, highest, _ = _POSSIBLE[name]
    return (values >= lowest) & (values <= highest)


def weather_doubt(name: str, values: Floats) -> str | None:
    """Why these values, none of them NaN, cannot be in the unit that their name says."""
    possible, unit = is_possible(name, values), _POSSIBLE[name][2]
    if (~possible).sum() > _STRAY_SHARE * len(values) or _fits_another_unit(name, values[possible]):
        return f"{name} runs from {values.min():g} to {values.max():g}, so it is not in {unit}"
    return None


def _fits_another_unit(name: str, values: Floats) -> bool:
    if len(values) < _ENOUGH_VALUES:
        return False
    if name == "temperature_c":  # a cool spell in Fahrenheit
        return bool(values.mean() > 43)
    if name == "irradiance_w_m2":  # kilowatts; polar twilight is as faint, but shorter
        return bool(values.max() < 1.5 and (values > 0).mean() > 0.25)
    is_fraction = values.max() <= 1 and len(np.unique(values)) > 5
    return bool(is_fraction or (values.max() in (8, 9) and len(values) > 30 * _ENOUGH_VALUES))  # or oktas
