"""What is said of a stretch of time by someone other than the meter: prices, weather and a solar forecast."""

from typing import NamedTuple

PRICES = ("import_price", "export_price")
"""Per kWh, with every fee and tax, in the tariff's currency."""
MARKET = ("market_price", "market_export_price")
"""Per kWh, as a source gave them, before the contract's fees and tax. Most sources give only the first."""
ANY_PRICE = PRICES + MARKET
WEATHER = ("temperature_c", "irradiance_w_m2", "cloud_percent")
SOLAR = "solar_kw"
"""The panels' forecast output, positive."""


class Period(NamedTuple):
    start_s: float
    end_s: float
    value: float
    """The mean between the two."""


Signals = dict[str, list[Period]]
"""By one of the names above. Where periods overlap, the later one in the list holds."""
