"""The questions of `forepeak tariffs`, for someone who has no settings: the tariffs to compare."""

from zoneinfo import ZoneInfo

import click

from forepeak.setup.interview import answers
from forepeak.setup.interview.asking import Asker, Table, present
from forepeak.setup.interview.prices import MARKET_PRESET, ask_formulas
from forepeak.setup.interview.regions import region_of

NIGHT_FLAGS = ("night_price", "night_hours", "day_price")
MARKET_FLAGS = ("area", "fee", "tax_percent", "factor", "export_fee")
TARIFF_FLAGS = ("import_price", *NIGHT_FLAGS, *MARKET_FLAGS, "export_price", "standing_charge", "peak_price")


def ask_offers(
    asker: Asker, zone: ZoneInfo, currency: str | None, filed: str | None, filed_currency: str | None
) -> dict[str, Table]:
    """As `other_tariffs` has them. `filed` is "market" or "paid" if there is a file of prices."""
    price, offers = answers.price_per_kwh(currency), {}
    asker.heading("The tariffs to compare")
    if asker.has_person or asker.is_given("import_price"):
        offers["flat"] = {
            "import_price": asker.ask(
                "import_price", "What a kWh costs on a flat tariff, with all fees and tax", price
            )
        }
    flat_price = offers["flat"]["import_price"] if offers else None
    if asker.is_given(*NIGHT_FLAGS) or asker.confirm("Compare a night rate?", likely=True):
        hours = asker.ask("night_hours", "The hours of the night rate", answers.HOURS, "23:00-07:00")
        night = hours | {"import_price": asker.ask("night_price", "What a kWh costs in those hours", price)}
        day_price = asker.ask("day_price", "What it costs by day on that tariff", price, flat_price)
        offers["night-rate"] = {"import_price": day_price, "rates": [night]}
    if filed == "paid":
        offers["dynamic"] = {"prices": {"import": {}}}
    elif filed:
        offers["dynamic"] = {"prices": ask_formulas(asker, currency, filed_currency)}
    elif asker.is_given(*MARKET_FLAGS) or asker.confirm(
        "Compare a dynamic tariff, with the market's past prices from energy-charts.info?", likely=False
    ):
        # Nothing is fetched unless a person or a flag names the zone.
        usual = region_of(zone.key).area if asker.has_person else None
        area = asker.ask(
            "area", "Your bidding zone, such as DE-LU, unless you give --prices", click.STRING, usual
        )
        offers["dynamic"] = {
            "prices": {"preset": MARKET_PRESET, "area": area, **ask_formulas(asker, currency, "EUR")}
        }
    if not offers:
        return {}
    shared = present(
        export_price=asker.ask("export_price", "What an exported kWh pays at a fixed price", price, "0"),
        standing_charge=asker.ask("standing_charge", "The standing charge for a day", answers.AMOUNT, "0"),
        peak_price=asker.ask_flag("peak_price", answers.AMOUNT),
    )
    return {name: offer | shared for name, offer in offers.items()}
