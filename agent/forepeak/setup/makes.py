"""How to recognise each make of inverter, as data: presets/makes/NAME.toml goes with the controller NAME."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from math import inf
from string import Template

from pydantic import Field

from forepeak.presets import preset_names, preset_table
from forepeak.settings.section import Section
from forepeak.settings.site import SiteSettings
from forepeak.setup.sighting import Find, Inverter


class Fact(Section):
    topic: str
    """It may hold `$base`, and the groups of `base`."""
    scale: float = 1.0


class Bridge(Section):
    """For a make on MQTT, which the meter preset of the same name reads."""

    base: str
    """A regular expression for that meter's topic. Its groups are keys of the controller's settings."""
    facts: dict[str, Fact] = Field(default_factory=dict)
    """By their keys in the battery's settings."""


class Integration(Section):
    """For a make in Home Assistant. Each entity is a regular expression for its id, or DOMAIN.UNIQUE_ID."""

    platforms: list[str]
    meter: dict[str, float]
    """Powers to add up, each with its factor."""
    solar: dict[str, float]
    battery: dict[str, float]
    charge: str
    capacity: str | None = None
    service: str | None = None
    """One that the controller needs, beside the `entities` of its own preset."""
    advice: str
    """What to do if any of those is missing."""


class Make(Section):
    title: str
    reports_seconds: float
    """The longest that it usually takes to report."""
    bridge: Bridge | None = None
    integration: Integration | None = None


@cache
def load_makes() -> dict[str, Make]:
    return {name: Make.model_validate(preset_table("makes", name)) for name in preset_names("makes")}


def reporting_s(site: SiteSettings) -> float:
    """How long to wait for a reading from the site's inverter, if it is of a known make."""
    controller = site.battery and site.battery.controller
    names = (site.meter and site.meter.preset, controller and controller.kind)
    return max(
        (1.2 * make.reports_seconds for name, make in load_makes().items() if name in names), default=0
    )


def recognised(find: Find, payloads: Mapping[str, bytes]) -> Find:
    """With its inverter, if its preset is that of a make on MQTT."""
    kind, base = find.source.preset, find.source.topic or ""
    make = load_makes().get(kind)
    if make is None or make.bridge is None or not (match := re.fullmatch(make.bridge.base, base)):
        return find
    names = match.groupdict()
    facts = []
    for key, fact in make.bridge.facts.items():
        with suppress(KeyError, ValueError):
            value = float(payloads[Template(fact.topic).substitute(names, base=base)]) * fact.scale
            if 0 < value < inf:
                facts.append((key, round(value, 3)))
    return find._replace(inverter=Inverter(make.title, {"kind": kind, **names}), facts=tuple(facts))
