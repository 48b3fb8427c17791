"""The flags by which `backtest` and `tariffs` try batteries of other sizes, and what those cost."""

import math

import click


def read_sizes(text: str | None) -> list[float]:
    """In kWh. Zero is always among the choices, so it may be written or not."""
    try:
        sizes_kwh = [float(part) for part in text.split(",")] if text is not None else []
    except ValueError:
        sizes_kwh = [math.nan]
    if not all(0 <= size_kwh < math.inf for size_kwh in sizes_kwh):
        raise click.BadParameter("write capacities in kWh, such as 2.5,5,10")
    return list(dict.fromkeys(filter(None, sizes_kwh)))


def read_battery_price(text: str | None) -> tuple[float, float] | None:
    """The fixed part, and that for each kWh."""
    if text is None:
        return None
    fixed, _, per_kwh = text.rpartition("+")
    try:
        price = float(fixed or 0), float(per_kwh)
    except ValueError:
        price = math.nan, math.nan
    if not (min(price) >= 0 and 0 < sum(price) < math.inf):
        raise click.BadParameter("write a price per kWh, such as 400, or with a fixed part, such as 1500+300")
    return price


sizes_option = click.option(
    "--sizes",
    metavar="KWH,...",
    callback=lambda _context, _option, text: read_sizes(text),
    help="Try batteries of these capacities.",
)
battery_price_option = click.option(
    "--battery-price",
    metavar="[FIXED+]PER_KWH",
    callback=lambda _context, _option, text: read_battery_price(text),
    help="What a battery costs, such as 400 or 1500+300, for its payback.",
)
