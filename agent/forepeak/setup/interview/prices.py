"""Where day-ahead prices come from, and what the supplier adds to them."""

from zoneinfo import ZoneInfo

import click

from forepeak.presets import preset_names, preset_table
from forepeak.settings.feeds import PriceFeedSettings, PriceSourceSettings, included_tax_percent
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
MARKET_PRESET = "energy-charts"
_SENSOR_KINDS = {
    "y": "Yes, with neither fees nor VAT",
    "vat": "Yes, but with VAT, which Nord Pool's sensor adds unless told not to",
    "n": "No, they are what I pay, with every fee and tax",
}


def ask_prices(asker: Asker, ears: Ears, currency: str | None) -> Table:
    question = "Where do the prices come from?"
    part = Part(
        "price feed", question, "prices_", PriceSourceSettings, _ON_BROKER, lambda s: _offers(asker, s), True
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
        Offer({"preset": name}, preset["title"], f"preset {name}", is_usual and name == MARKET_PRESET)
        for name, preset in _PRESETS.items()
        if name not in _ON_BROKER
    ]


def _completed(asker: Asker, survey: Survey, table: Table, currency: str | None) -> Table:
    preset = _PRESETS[table["preset"]]
    needs, keys = preset["needs"], {}
    if "area" in needs:
        kind = click.Choice(preset["areas"], case_sensitive=False) if "areas" in preset else click.STRING
        usual = region_of(survey.zone.key).area if table["preset"] == MARKET_PRESET else None
        keys["area"] = asker.ask("area", f"Your area ({needs['area']})", kind, usual)
    if "product" in needs:
        keys["product"] = asker.ask("product", f"Your product ({needs['product']})")
    is_market, included_percent = "import" in needs, None
    if is_market and "topic" in needs:
        (is_market, included_percent), keys["import"] = _what_the_sensor_holds(asker, table), {}
    if not (is_market or asker.is_given(*_FORMULA_FLAGS)):
        return table | keys
    return table | keys | ask_formulas(asker, currency, preset.get("currency"), included_percent)


def _what_the_sensor_holds(asker: Asker, table: Table) -> tuple[bool, float | None]:
    """Whether it lacks the fees, and the VAT that it has added all the same."""
    if asker.is_given("factor"):
        return True, None
    named_percent = included_tax_percent(table["preset"], [str(table["topic"])])
    if not asker.has_person or asker.is_given(*_FORMULA_FLAGS):
        return True, named_percent
    asker.show(_SENSOR_KINDS.items())
    question = "Are these the market's prices?"
    kind = click.prompt(question, type=click.Choice(_SENSOR_KINDS, case_sensitive=False), prompt_suffix=" ")
    if kind == "vat":
        return True, click.prompt("The VAT in them, in percent", named_percent, type=answers.PERCENT)
    return kind == "y", named_percent


def ask_formulas(
    asker: Asker, currency: str | None, given_currency: str | None, included_percent: float | None = None
) -> Table:
    price = answers.price_per_kwh(currency)
    if given_currency and currency not in (given_currency, None):
        name = {"EUR": "euro", "GBP": "pound"}.get(given_currency, given_currency)
        question = f"The prices are in {name}s. {currency} for one {name}"
        factor = asker.ask("factor", question, answers.POSITIVE)
    else:
        factor = asker.ask_flag("factor", answers.POSITIVE)
    if included_percent:  # fees are added before tax, and export is paid without it
        factor = round(100 / (100 + included_percent), 6)
    fee = asker.ask("fee", "What is added to each kWh before VAT: supplier, grid and levies", price)
    formulas = {
        "import": present(
            factor=factor,
            fee=fee,
            tax_percent=asker.ask(
                "tax_percent", "VAT, in percent", answers.PERCENT, included_percent or None
            ),
        )
    }
    if asker.is_given("export_fee") or asker.confirm(
        "Is export paid at the market's price too?", likely=True
    ):
        deduction = asker.ask("export_fee", "What the supplier takes off each exported kWh", price, "0")
        formulas["export"] = present(factor=factor, fee=-abs(deduction) or 0.0)
    return formulas
