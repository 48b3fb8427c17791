"""The stored prices and weather that a study of a file can use."""

import click

from forepeak.errors import InputError
from forepeak.settings.root import Settings
from forepeak.signals import ANY_PRICE, WEATHER, Signals
from forepeak.studies.inputs import Inputs
from forepeak.studies.stored_inputs import stored_inputs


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
