"""The main meter, and the one on the solar panels."""

from dataclasses import replace
from typing import NamedTuple

import click

from forepeak.settings.meter import PRESET_NAMES, SourceSettings
from forepeak.setup import roles
from forepeak.setup.bare_sensors import PLAIN, Sensor
from forepeak.setup.discovery import UNITS
from forepeak.setup.interview import answers
from forepeak.setup.interview.asking import Asker, Table
from forepeak.setup.interview.broker import Ears
from forepeak.setup.interview.picking import Offer, Part, pick
from forepeak.setup.survey import Survey


class Meters(NamedTuple):
    mains: Table
    solar: Table | None
    is_at_grid: bool
    """The main meter shows that it is at the grid connection."""


def _mains(survey: Survey) -> list[Offer]:
    finds = survey.meters()
    best = roles.clearly_mains(finds)
    return [Offer.of(find, is_likely=find is best) for find in finds]


def _solar(survey: Survey) -> list[Offer]:
    parts = survey.solar_parts()
    offers = [Offer.of(find, is_likely=find in roles.likeliest(parts)) for find in parts]
    is_known = any(find.assurance or find.inverter for find in parts)
    others = [find for find in survey.meters() if not (roles.meters_whole_sites(find) or find.assurance)]
    likely = [] if is_known else roles.likeliest(list(filter(roles.looks_solar, others)))
    offers += [Offer.of(find, is_likely=find in likely) for find in others]
    return sorted(offers, key=lambda offer: not offer.is_likely)


_MAINS = Part(
    "main meter",
    "Which meter measures the whole site?",
    "",
    SourceSettings,
    PRESET_NAMES,
    _mains,
    is_needed=True,
    hint="Is MQTT turned on in the meter? If only Home Assistant can read it, let forepeak look there.",
    takes_numbers=True,
    takes_entities=True,
)
_SOLAR = Part(
    "solar meter",
    "Which meter is on the panels?",
    "solar_",
    SourceSettings,
    PRESET_NAMES,
    _solar,
    hint="Some are silent at night. forepeak also works without one.",
    takes_numbers=True,
    takes_entities=True,
)


def ask_meters(asker: Asker, ears: Ears) -> Meters:
    asker.heading("The main meter")
    mains = pick(asker, ears, _MAINS)
    assert mains is not None
    mains_table = _with_known_unit(asker, "unit", mains)
    question = "Is it above zero while the site draws from the grid? (yes or no)"
    mains_table = with_sign(asker, "scale", question, mains._replace(table=mains_table))
    asker.is_brief = mains.inverter is not None
    is_at_grid = mains.find is not None and roles.is_at_grid(mains.find)

    asker.heading("Solar panels")
    part = replace(_SOLAR, offers=lambda survey: [o for o in _solar(survey) if not o.topics & mains.topics])
    if (solar := pick(asker, ears, part)) is None:
        return Meters(mains_table, None, is_at_grid)
    solar_table = _with_known_unit(asker, "solar_unit", solar)
    scale = asker.ask_flag("solar_scale", click.FLOAT)
    if scale is None and solar.find and not solar.find.assurance and roles.runs_backwards(solar.find):
        asker.say("It counts the panels' output as negative, so its sign is turned round.")
        scale = -1
    if asker.is_given("sees_solar") or not is_at_grid:
        question = "Does the main meter's reading fall when the sun shines? (yes or no)"
        if not asker.ask("sees_solar", question, click.BOOL, "yes"):
            mains_table = mains_table | {"sees_solar": False}
    return Meters(mains_table, solar_table | ({"scale": scale} if scale else {}), is_at_grid)


def with_sign(asker: Asker, name: str, question: str, offer: Offer) -> Table:
    """Makers count a power either way, and discovery does not say which."""
    scale = asker.ask_flag(name, answers.NUMBER)
    is_unsigned = offer.find is not None and offer.find.may_be_reversed
    if scale is None and is_unsigned and "import_counter" not in offer.table:
        if asker.has_person:
            scale = None if click.prompt(question, "yes", type=click.BOOL) else -1
        else:
            asker.say(f"Its sign is not known. If it counts the other way, give {asker.spell(name)} as -1.")
    return offer.table | ({"scale": scale} if scale else {})


def _with_known_unit(asker: Asker, name: str, offer: Offer) -> Table:
    """Of a bare number whose device announces no unit. A wrong guess is out by a thousand."""
    sensor = offer.find.sensor if offer.find else None
    if asker.is_given(name):
        unit = asker.ask_flag(name, click.Choice(list(UNITS)))
        return sensor._replace(unit=unit).table if sensor else offer.table | {UNITS[unit]: {"unit": unit}}
    if offer.table["preset"] == PLAIN and (sensor is None or sensor.is_guess):
        unit = asker.ask(name, "The number's unit", click.Choice(list(UNITS)))
        return Sensor(PLAIN, offer.table["topic"], None, unit, False).table
    if sensor is None or not sensor.is_guess:
        return offer.table
    if not asker.has_person:
        asker.say(f"It announces no unit, and is read as {sensor.unit}. If not, give {asker.spell(name)}.")
    units = [unit for unit, quantity in UNITS.items() if quantity == UNITS[sensor.unit]]
    question = f"It announces no unit, and was read as {sensor.unit} above. Its unit"
    return sensor._replace(unit=asker.ask(name, question, click.Choice(units), sensor.unit)).table
