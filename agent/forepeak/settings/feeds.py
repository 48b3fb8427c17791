"""Where a site's prices, weather and solar forecast come from."""

import re
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from forepeak.presets import check_preset, preset_table
from forepeak.settings.section import Section, Topic
from forepeak.settings.tariff import HoursSettings, Minutes

_KEYS_OF_ANY_PRESET = ("preset", "scale", "import", "export", "billed_minutes")


def _check_address(url: str) -> str:
    if not re.fullmatch(r"https?://([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?(/[\w.~%/-]*)?", url, re.ASCII):
        raise ValueError('write an address with no login or query, such as "https://api.example.org"')
    return url.rstrip("/")


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


Address = Annotated[str, AfterValidator(_check_address)]
Topics = Annotated[list[Topic], BeforeValidator(_listed)]


class FeedSettings(Section):
    kind: ClassVar[str]
    """The name of its table in a site, and of its presets' folder."""
    asked_later: ClassVar[tuple[str, ...]] = ()

    preset: str = "forepeak"
    """The source. docs/prices.md and docs/weather.md list them, with the keys that each needs."""
    topic: Topics = Field(default_factory=list)
    """For a source on the broker: its topic, or the topic above its values. Give one, or a list."""

    @property
    def has_source(self) -> bool:
        return True

    @property
    def preset_table(self) -> dict[str, Any]:
        return preset_table(f"feeds/{self.kind}", self.preset)

    @field_validator("preset")
    @classmethod
    def _known_preset(cls, name: str) -> str:
        return check_preset(f"feeds/{cls.kind}", name)

    @model_validator(mode="after")
    def _keys_fit_the_preset(self) -> Self:
        preset, given = self.preset_table, self.model_dump(by_alias=True, exclude_defaults=True)
        needs = {key: what for key, what in preset["needs"].items() if key not in self.asked_later}
        missing = [f"{key} ({what})" for key, what in needs.items() if key not in given]
        if missing and self.has_source:
            raise ValueError(f'preset = "{self.preset}" needs {" and ".join(missing)}')
        allowed = {*_KEYS_OF_ANY_PRESET, *preset["needs"], *preset.get("takes", [])}
        if stray := sorted(given.keys() - allowed):
            raise ValueError(
                f'preset = "{self.preset}" has no use for {" or ".join(stray)}; remove it, or choose '
                "another preset"
            )
        if "areas" in preset and given["area"] not in preset["areas"]:
            raise ValueError(f"area must be one of: {', '.join(preset['areas'])}")
        return self


class GridFeeSettings(HoursSettings):
    fee: float
    """Per kWh before tax, in these hours."""


class BandSettings(Section):
    above: float | None = None
    """Where it begins, as the source's price per kWh. The threshold itself is outside the band."""
    below: float | None = None
    """The same, for a band of low prices."""
    factor: float | None = None
    """Replaces `factor` for the part of the price beyond the threshold."""
    fee: float | None = None
    """Replaces `fee` while the price is beyond the threshold."""

    @property
    def threshold(self) -> float:
        return (self.below if self.above is None else self.above) or 0.0

    def covers(self, low: float, high: float) -> bool:
        """Whether all of the prices between these two are in it."""
        return high <= self.threshold if self.above is None else low >= self.threshold

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise ValueError("a band needs either above or below")
        if self.factor is None and self.fee is None:
            raise ValueError("a band needs factor, fee or both")
        return self


class FormulaSettings(Section):
    """Your price is (the source's * factor + fee + grid fee) * (1 + tax_percent / 100)."""

    factor: float = 1.0
    """On the source's price per kWh. It also serves as an exchange rate."""
    fee: float = 0.0
    """Added per kWh, before tax. For a deduction from the export price, it is negative."""
    grid_fees: list[GridFeeSettings] = Field(default_factory=list)
    """A further fee in some hours. Where they overlap, the later one holds."""
    bands: list[BandSettings] = Field(default_factory=list)
    """Other terms for a high or a low price. Where bands overlap, the later one holds."""
    tax_percent: float = Field(default=0.0, ge=0, le=100)
    """On all of the above."""


class PriceFeedSettings(FeedSettings):
    kind: ClassVar[str] = "prices"

    export_topic: Topics = Field(default_factory=list)
    """For Home Assistant's sensors: those of the export price, if it has its own."""
    url: Address | None = None
    """For a source on the web: an address to use in place of the service's own."""
    area: str | None = Field(default=None, min_length=1, max_length=40)
    """The bidding zone, country or region, as the service names it."""
    product: str | None = Field(default=None, min_length=1, max_length=60)
    """For `octopus-agile`: the code of your import product."""
    export_product: str | None = Field(default=None, min_length=1, max_length=60)
    """For `octopus-agile`: the code of your export product, if its price varies."""
    scale: float | None = Field(default=None, gt=0)
    """Makes the source's numbers prices per kWh: 0.01 for cents. Unless set, as the source says."""
    import_: FormulaSettings | None = Field(default=None, alias="import")
    """Turns the source's price into what you pay."""
    export: FormulaSettings | None = None
    """Turns the source's export price, or else its only price, into what you are paid."""
    billed_minutes: Minutes | None = None
    """For a supplier who bills the mean price of each such interval. As the source gives them if absent."""

    @property
    def has_source(self) -> bool:
        """Without one, the table only says what you pay on the market's prices in files."""
        return bool(self.topic) or self.preset != "forepeak" or not (self.import_ or self.export)

    @property
    def has_export_source(self) -> bool:
        return bool(self.export_topic or self.export_product)

    @model_validator(mode="after")
    def _tax_counts_once(self) -> Self:
        formula, included = self.import_, included_tax_percent(self.preset, self.topic)
        if included and formula is not None and formula.tax_percent and formula.factor == 1:
            raise ValueError(
                f"the sensor's name shows that it has added {included:g}% VAT, so tax_percent would count it "
                f"twice; take it out first, with import.factor = {100 / (100 + included):.6g}"
            )
        return self


class PriceSourceSettings(PriceFeedSettings):
    """A source that has been heard or named, before the owner has been asked for its formula."""

    asked_later: ClassVar[tuple[str, ...]] = ("import",)


def included_tax_percent(preset: str, topics: list[str]) -> float | None:
    """The tax that a sensor has added to the market's price, if its name tells."""
    pattern = preset_table("feeds/prices", preset).get("tax_in_topic")
    match = re.search(pattern, topics[0]) if pattern and topics else None
    return round(100 * float(f"0.{match[1]}0"), 3) if match else None


class WeatherFeedSettings(FeedSettings):
    kind: ClassVar[str] = "weather"

    latitude: float | None = Field(default=None, ge=-90, le=90)
    """In degrees north. With it, the preset is `open-meteo` unless set."""
    longitude: float | None = Field(default=None, ge=-180, le=180)
    """In degrees east."""
    url: Address | None = None
    """An address to use in place of the service's own."""
    past_url: Address | None = None
    """The same for past forecasts. Unless set, `url` if that is set."""
    api_key: str | None = Field(default=None, min_length=1, repr=False)
    """For Open-Meteo's paid service."""

    @model_validator(mode="before")
    @classmethod
    def _a_place_means_open_meteo(cls, table: object) -> object:
        has_place = isinstance(table, dict) and {"latitude", "longitude"} & table.keys()
        return {"preset": "open-meteo", **table} if isinstance(table, dict) and has_place else table


class SolarFeedSettings(FeedSettings):
    kind: ClassVar[str] = "solar_forecast"

    scale: float | None = Field(default=None, gt=0)
    """Makes the source's numbers kW: 0.001 for watts. Unless set, as the preset says."""
