"""The top level of the settings file."""

import json
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BeforeValidator, Field, field_validator, model_validator

from forepeak.errors import InputError
from forepeak.settings.currencies import currency_doubt
from forepeak.settings.entity_topic import MARK
from forepeak.settings.fleet import ANY_SITE, NAME_MARK, SITE_NAME, FleetSettings, with_defaults
from forepeak.settings.home_assistant import HomeAssistantSettings
from forepeak.settings.mqtt import MqttSettings
from forepeak.settings.page import PageSettings
from forepeak.settings.section import Section, number_from_environment
from forepeak.settings.site import SiteSettings
from forepeak.timeline import Timeline

_MOST_LISTED = 8


class Settings(Section):
    timezone: str
    """The zone whose days and tariff hours count, such as "Europe/London"."""
    slot_minutes: Annotated[Literal[5, 10, 15, 30, 60], BeforeValidator(number_from_environment)] = 30
    """The step of the history, the forecasts and the plans."""
    state_dir: Path = Path("state")
    """The folder for the history. Like every path here, it is relative to the settings file."""
    keep_days: int = Field(default=731, ge=35, le=36_500)
    """How much history to keep, counted back from the newest plausible reading."""
    currency: str | None = None
    """What every price is in, such as "EUR". Nothing is converted, but prices in another are refused."""
    mqtt: MqttSettings = MqttSettings()
    """The broker."""
    home_assistant: HomeAssistantSettings = HomeAssistantSettings()
    """MQTT discovery, and the way to its entities."""
    page: PageSettings = PageSettings()
    """The web page of `forepeak serve`."""
    sites: dict[str, SiteSettings] = Field(default_factory=dict)
    """By name: up to 64 letters, digits, `_` and `-`."""
    defaults: dict[str, Any] = Field(default_factory=dict)
    """Keys as for a site, which each site has unless it sets its own. `{site}` stands for its name."""
    fleet: FleetSettings | None = None
    """With it, a site is made from `defaults` for each new name in a meter's topic or an imported file."""

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(ZoneInfo(self.timezone), self.slot_minutes)

    def pick_site(self, name: str | None) -> str:
        """The site that `--site` names, or the only one."""
        if not self.sites:
            advice = "Import or send its readings" if self.fleet else "Add a table such as [sites.home]"
            raise InputError(f"The settings have no site. {advice}.")
        if name is None and len(self.sites) == 1:
            return next(iter(self.sites))
        if name is None or name not in self.sites:
            cause = "several sites" if name is None else f"no site {name!r}"
            raise InputError(f"The settings have {cause}. Give --site with one of: {self.site_list}.")
        return name

    @property
    def site_list(self) -> str:
        """For a sentence."""
        names = list(self.sites)
        rest = f" and {len(names) - _MOST_LISTED:,} more" * (len(names) > _MOST_LISTED)
        return ", ".join(names[:_MOST_LISTED]) + rest

    def site_from_defaults(self, name: str) -> SiteSettings:
        return SiteSettings.model_validate(with_defaults(self.defaults, name, {}))

    def check_room_for(self, name: str) -> None:
        """In the fleet."""
        if not SITE_NAME.fullmatch(name):
            raise InputError(f"{_bad_name(name[:80])}.")
        if self.fleet is None or len(self.sites) >= self.fleet.max_sites:
            raise InputError(f"the fleet is full, with {len(self.sites):,} sites. Raise fleet.max_sites.")

    def add_site(self, name: str) -> None:
        """The one change that settings allow: all that hold them see the fleet grow."""
        self.sites[name] = self.site_from_defaults(name)

    @model_validator(mode="before")
    @classmethod
    def _lay_sites_over_defaults(cls, table: Any) -> Any:
        """Defaults that must make a whole site are checked as one, which `_drop_any_site` then takes away."""
        if not isinstance(table, dict):
            return table
        defaults, sites = table.get("defaults"), table.get("sites", {})
        if not (isinstance(defaults, dict) and isinstance(sites, dict)):
            return table
        if table.get("fleet") is not None or not sites:
            sites = {ANY_SITE: {}} | sites
        return table | {"sites": {name: with_defaults(defaults, name, own) for name, own in sites.items()}}

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f'{name!r} is not a time zone; write a name such as "Europe/London"') from None
        return name

    @field_validator("sites")
    @classmethod
    def _safe_names(cls, sites: dict[str, SiteSettings]) -> dict[str, SiteSettings]:
        for name in sites:
            if not SITE_NAME.fullmatch(name):
                raise ValueError(_bad_name(name))
        return sites

    @model_validator(mode="after")
    def _slots_fit_the_zone(self) -> Self:
        if not self.timeline.survives_clock_changes():
            raise ValueError(f"clocks in {self.timezone} change by part of a slot; set slot_minutes = 30")
        return self

    @model_validator(mode="after")
    def _slots_fit_the_tariffs(self) -> Self:
        for name, site in self.sites.items():
            others = {f"other_tariffs.{other}": tariff for other, tariff in site.other_tariffs.items()}
            for key, tariff in {"tariff": site.tariff, **others}.items():
                try:
                    if tariff is not None:
                        tariff.check_slot_minutes(self.slot_minutes)
                except ValueError as error:
                    raise ValueError(f"sites.{name}.{key}: {error}") from None
        return self

    @model_validator(mode="after")
    def _prices_are_in_the_sites_currency(self) -> Self:
        for name, site in self.sites.items():
            others = {f".other_tariffs.{other}": each.prices for other, each in site.other_tariffs.items()}
            for key, prices in {"": site.prices, **others}.items():
                if prices is None:
                    continue
                # Formulas with no source of their own apply to the site's.
                source = prices if prices.has_source or site.prices is None else site.prices
                preset = source.preset_table
                local = preset.get("local_currencies", {}).get((source.area or "")[:2].upper())
                if doubt := currency_doubt(preset.get("currency"), self.currency or local, prices):
                    unless = (
                        ""
                        if self.currency
                        else f'; or say that it does not, with currency = "{preset["currency"]}"'
                    )
                    raise ValueError(f"sites.{name}{key}: {preset['title']}'s {doubt}{unless}")
        return self

    @model_validator(mode="after")
    def _entities_can_be_reached(self) -> Self:
        if self.home_assistant.url is not None:
            return self
        # Through this model, or that of a site would have to be built too: most of a MiB.
        tables = self.model_dump(mode="json", include={"sites"}, exclude_unset=True).get("sites", {})
        for name, site in self.sites.items():
            controller, written = site.battery and site.battery.controller, json.dumps(tables[name])
            if controller:
                written += controller.description.model_dump_json(exclude_unset=True)
            if f'"{MARK}' in written:
                raise ValueError(
                    f"sites.{name} uses entities of Home Assistant; add [home_assistant] with its url and "
                    "a token_file"
                )
        return self

    @model_validator(mode="after")
    def _drop_any_site(self) -> Self:
        meter = self.sites.pop(ANY_SITE).meter if ANY_SITE in self.sites else None
        if self.fleet is not None and meter is not None and ANY_SITE not in meter.model_dump_json():
            raise ValueError(
                f"defaults.meter.topic: a fleet's meters are told apart by {NAME_MARK}; "
                f'write it in, as in topic = "meters/{NAME_MARK}"'
            )
        return self


def _bad_name(name: str) -> str:
    return f"{name!r} cannot name a site; use up to 64 letters, digits, _ and -"
