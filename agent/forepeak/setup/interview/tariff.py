"""The tariff, from a template in presets/tariffs, and the slot length that it needs."""

from contextlib import suppress
from typing import Any, Literal, NamedTuple

import click
from pydantic import Field

from forepeak.presets import preset_names, preset_table
from forepeak.settings.section import Section
from forepeak.settings.tariff import TariffSettings, clock_minutes
from forepeak.setup.interview import answers
from forepeak.setup.interview.asking import Asker, Table, valid
from forepeak.setup.interview.broker import Ears
from forepeak.setup.interview.prices import PRICE_FLAGS, ask_prices, step_minutes
from forepeak.setup.interview.regions import region_of

TARIFFS = (*preset_names("tariffs"), "none")
_SLOT_MINUTES = (30, 15, 10, 5)


class Question(Section):
    text: str
    default: str | None = None


class Template(Section):
    title: str
    zones: list[str] = Field(default_factory=list)
    """Where it is the one to propose."""
    dynamic: Literal["never", "perhaps", "always"] = "never"
    """Whether its price per kWh follows a market."""
    questions: dict[str, Question] = Field(default_factory=dict)
    """Beyond the import and export price, by the name of their flag."""
    tariff: dict[str, Any] = Field(default_factory=dict)
    """The keys that are the same for everyone."""


class Bill(NamedTuple):
    slot_minutes: int
    currency: str | None
    tariff: Table | None = None
    prices: Table | None = None


def load_template(name: str) -> Template:
    return Template.model_validate(preset_table("tariffs", name))


def ask_tariff(asker: Asker, ears: Ears) -> Bill:
    asker.heading("The tariff")
    zone = ears.survey.zone.key
    slot_minutes = asker.ask_flag("slot_minutes", click.INT)
    if (name := _template_name(asker, ears, zone)) == "none":
        return Bill(slot_minutes or _SLOT_MINUTES[0], asker.ask_flag("currency", answers.CURRENCY))
    template, currency = load_template(name), region_of(zone).currency
    if asker.has_person or asker.is_given("currency"):
        currency = asker.ask("currency", "Currency", answers.CURRENCY, currency)
    prices = ask_prices(asker, ears, currency) if _is_dynamic(asker, ears, template) else None
    tariff = _figures(asker, template, currency, is_dynamic=prices is not None)
    if slot_minutes is None:
        slot_minutes = _longest_slot(valid(TariffSettings, tariff), step_minutes(prices, ears.survey.zone))
        if slot_minutes != _SLOT_MINUTES[0]:
            asker.say(f"This tariff needs slots of {slot_minutes} minutes.")
    return Bill(slot_minutes, currency, tariff, prices)


def _template_name(asker: Asker, ears: Ears, zone: str) -> str:
    if asker.is_given(*PRICE_FLAGS):
        implied = "day-ahead"
    elif asker.is_given("night_price"):
        implied = "night-rate"
    else:
        implied = "flat" if asker.is_given("import_price") else "none"
    if asker.has_person and not asker.is_given("tariff"):
        templates = {name: load_template(name) for name in preset_names("tariffs")}
        none = ("none", "Ignore prices, and aim for the lowest peak each day")
        asker.show([*((name, template.title) for name, template in templates.items()), none])
        if implied == "none":
            usual = "day-ahead" if ears.survey.feeds("prices") else "flat"
            implied = next((name for name, template in templates.items() if zone in template.zones), usual)
        return click.prompt(
            "Yours", implied, type=click.Choice(TARIFFS, case_sensitive=False), show_choices=False
        )
    return asker.ask_flag("tariff", click.Choice(TARIFFS)) or implied


def _is_dynamic(asker: Asker, ears: Ears, template: Template) -> bool:
    if template.dynamic == "always" or asker.is_given(*PRICE_FLAGS):
        return True
    question = "Does your price per kWh follow the day-ahead market?"
    return template.dynamic == "perhaps" and asker.confirm(question, likely=bool(ears.survey.feeds("prices")))


def _figures(asker: Asker, template: Template, currency: str | None, *, is_dynamic: bool) -> Table:
    """A flag for a figure that the template does not ask for adds it all the same."""
    price = answers.price_per_kwh(currency)
    questions = load_template("night-rate").questions | template.questions

    def figure(name: str, kind: click.ParamType[Any]) -> Any:
        if name not in questions:
            return asker.ask_flag(name, kind)
        return asker.ask(name, questions[name].text, kind, questions[name].default)

    if is_dynamic:
        asker.heading("Typical prices, for hours in which the market's are missing")
    tariff = {
        "import_price": asker.ask("import_price", "What a kWh costs, with all fees and tax", price),
        "export_price": asker.ask("export_price", "What an exported kWh pays", price, "0"),
    }
    if "night_price" in template.questions or asker.is_given("night_price", "night_hours"):
        tariff["rates"] = [
            figure("night_hours", answers.HOURS) | {"import_price": figure("night_price", price)}
        ]
    for name, kind in (("peak_price", answers.AMOUNT), ("peak_steps", answers.STEPS)):
        if value := figure(name, kind):
            tariff[name] = value
    has_peak = "peak_price" in tariff or "peak_steps" in tariff
    return tariff | (template.tariff if has_peak else {})


def _longest_slot(tariff: TariffSettings, price_minutes: int) -> int:
    """Longer slots are quicker to plan, but none should straddle a change of price."""
    changes = [
        price_minutes,
        *(clock_minutes(clock) for rate in tariff.rates for clock in (rate.start, rate.end)),
    ]
    for minutes in _SLOT_MINUTES:
        with suppress(ValueError):
            tariff.check_slot_minutes(minutes)
            if not any(change % minutes for change in changes):
                return minutes
    return 15  # a rate that starts at an odd minute counts in part
