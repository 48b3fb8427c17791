"""What a study needs to put a price on things, beside its files."""

import math

import click

from forepeak.errors import InputError
from forepeak.settings.root import Settings
from forepeak.signals import ANY_PRICE, WEATHER, Signals
from forepeak.studies.inputs import Inputs
from forepeak.studies.stored_inputs import stored_inputs
from forepeak.views.summaries.backtest import BatteryPrice


def read_battery_price(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> BatteryPrice | None:
    if text is None:
        return None
    fixed, _, per_kwh = text.rpartition("+")
    try:
        price = BatteryPrice(float(fixed or 0), float(per_kwh))
    except ValueError:
        price = BatteryPrice(math.nan, math.nan)
    if not (min(price) >= 0 and 0 < sum(price) < math.inf):
        raise click.BadParameter("write a price per kWh, such as 400, or with a fixed part, such as 1500+300")
    return price


def readable_inputs(settings: Settings, name: str) -> Inputs:
    """A study of a file does not need the history, which may be another user's."""
    try:
        return stored_inputs(settings, name)
    except (InputError, OSError) as error:
        click.echo(f"Any stored prices and weather are left out. {error}", err=True)
        return Inputs()


def with_stored_signals(given: Signals, settings: Settings | None, name: str | None) -> Signals:
    """Where no file gives prices, or weather, the site's stored ones serve."""
    if settings is None or name is None:
        return given
    stored = readable_inputs(settings, name).signals
    kinds = (
        {"weather": WEATHER}
        if settings.sites[name].tariff is None
        else {"prices": ANY_PRICE, "weather": WEATHER}
    )
    for kind, names in kinds.items():
        found = {each: stored[each] for each in names if each in stored}
        if found and given.keys().isdisjoint(names):
            click.echo(f"Using the {kind} stored for {name}, since there is no --{kind}.", err=True)
            given = given | found
    return given
