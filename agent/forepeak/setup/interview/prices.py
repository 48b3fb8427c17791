"""Where day-ahead prices come from, and what the supplier adds to them."""

from zoneinfo import ZoneInfo

import click

from forepeak.feeds.preset import load_preset
from forepeak.presets import preset_names, preset_table
from forepeak.settings.feeds import PriceFeedSettings
from forepeak.setup.interview import answers
from forepeak.setup.interview.asking import Asker, Table, present
from forepeak.setup.interview.broker import Ears
from forepeak.setup.interview.picking import Offer, Part, pick
from forepeak.setup.interview.regions import region_of
from forepeak.setup.survey import Survey

PRICE_FLAGS = ("prices_topic", "prices_preset", "area")
_FORMULA_FLAGS = ("fee", "tax_percent", "factor", "export_fee")
_PRESETS = {name: preset_table("feeds/prices", name) for name in preset_names("feeds/prices")}
_ON_BROKER = [name for name, preset in _PRESETS.items() if "topic" in preset["needs"]]
_MARKET_PRESET = "energy-charts"


def ask_prices(asker: Asker, ears: Ears, currency: str | None) -> Table:
    question = "Where do the prices come from?"
    part = Part(
        "price feed", question, "prices_", PriceFeedSettings, _ON_BROKER, lambda s: _offers(asker, s), True
    )
    offer = pick(asker, ears, part)
    assert offer is not None
    names = ("area", "product", *_FORMULA_FLAGS)
    return asker.until_valid(
        PriceFeedSettings, lambda: _completed(asker, ears.survey, offer.table, currency), *names
    )


def step_minutes(prices: Table | None, zone: ZoneInfo) -> int:
    """Britain and Ireland trade half hours, and the rest of Europe quarter hours."""
    is_british = zone.key in ("Europe/London", "Europe/Dublin")
    return 30 if prices is None or is_british else 15


def _offers(asker: Asker, survey: Survey) -> list[Offer]:
    """Nothing is fetched from the web unless a person or a flag chooses it."""
    has_area = asker.is_given("area")
    heard = [Offer(find.table, find.title, find.summary, not has_area) for find in survey.feeds("prices")]
    is_usual = has_area or (asker.has_person and not heard and region_of(survey.zone.key).area is not None)
    return heard + [
        Offer({"preset": name}, preset["title"], f"preset {name}", is_usual and name == _MARKET_PRESET)
        for name, preset in _PRESETS.items()
        if name not in _ON_BROKER
    ]


def _completed(asker: Asker, survey: Survey, table: Table, currency: str | None) -> Table:
    preset = _PRESETS[table["preset"]]
    needs, keys = preset["needs"], {}
    if "area" in needs:
        kind = click.Choice(preset["areas"], case_sensitive=False) if "areas" in preset else click.STRING
        usual = region_of(survey.zone.key).area if table["preset"] == _MARKET_PRESET else None
        keys["area"] = asker.ask("area", f"Your area ({needs['area']})", kind, usual)
    if "product" in needs:
        keys["product"] = asker.ask("product", f"Your product ({needs['product']})")
    is_market = "import" in needs or asker.is_given(*_FORMULA_FLAGS)
    if not is_market and load_preset("prices", table["preset"]).may_lack_fees:
        is_market = asker.confirm("Are these the market's prices, without your fees and tax?", likely=None)
        if not asker.has_person:
            asker.say(f"If these prices lack your fees and tax, give {asker.spell('fee')}.")
    is_in_euros = "import" in needs
    return table | keys | (_formulas(asker, currency, is_in_euros) if is_market else {})


def _formulas(asker: Asker, currency: str | None, is_in_euros: bool) -> Table:
    price = answers.price_per_kwh(currency)
    if is_in_euros and currency not in ("EUR", None):
        factor = asker.ask("factor", f"The prices are in euros. {currency} for one euro", answers.POSITIVE)
    else:
        factor = asker.ask_flag("factor", answers.POSITIVE)
    fee = asker.ask("fee", "What is added to each kWh before VAT: supplier, grid and levies", price)
    formulas = {
        "import": present(
            factor=factor, fee=fee, tax_percent=asker.ask("tax_percent", "VAT, in percent", answers.PERCENT)
        )
    }
    if asker.is_given("export_fee") or asker.confirm(
        "Is export paid at the market's price too?", likely=True
    ):
        deduction = asker.ask("export_fee", "What the supplier takes off each exported kWh", price, "0")
        formulas["export"] = present(factor=factor, fee=-abs(deduction) or 0.0)
    return formulas
