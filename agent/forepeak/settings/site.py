"""One home, feeder or substation."""

from typing import Self

from pydantic import Field, model_validator

from forepeak.settings.battery import BatterySettings
from forepeak.settings.contract import Contract, OtherTariffSettings
from forepeak.settings.feeds import FeedSettings, PriceFeedSettings, SolarFeedSettings, WeatherFeedSettings
from forepeak.settings.flexible import FlexibleSettings, LoadName
from forepeak.settings.forecast import ErrorSettings, ForecastSettings
from forepeak.settings.limits import LimitSettings
from forepeak.settings.meter import MeterSettings, SourceSettings
from forepeak.settings.section import Section
from forepeak.settings.tariff import TariffSettings


class SiteSettings(Section):
    meter: MeterSettings | None = None
    """Where its readings come from. Only `run` needs one."""
    solar: SourceSettings | None = None
    """A meter on the solar panels."""
    exclude: dict[str, SourceSettings] = Field(default_factory=dict)
    """Meters on loads to leave out of the forecast, such as a car charger, by name."""
    battery: BatterySettings | None = None
    """Without one or a flexible load, the site is only forecast and scored."""
    flexible: dict[LoadName, FlexibleSettings] = Field(default_factory=dict)
    """Loads that can wait, such as a car, by name. They take their turns in this order."""
    limits: LimitSettings = LimitSettings()
    """Hard limits of the grid connection."""
    tariff: TariffSettings | None = None
    """Without one, the battery aims for the lowest peak each day."""
    prices: PriceFeedSettings | None = None
    """Where dynamic prices come from. The tariff's hold wherever those are not known."""
    weather: WeatherFeedSettings | None = None
    """Where a weather forecast comes from."""
    solar_forecast: SolarFeedSettings | None = None
    """Where a forecast of the panels' output comes from. The plans use it, if there is a solar meter."""
    other_tariffs: dict[str, OtherTariffSettings] = Field(default_factory=dict)
    """Tariffs for `forepeak tariffs` to compare with `tariff`, by name."""
    forecast: ForecastSettings = ForecastSettings()
    """The method and the calendar."""
    error: ErrorSettings = ErrorSettings()
    """The error measure that forecasts aim at and are scored by."""

    @property
    def feeds(self) -> dict[str, FeedSettings]:
        """By the name of their table."""
        prices = self.prices if self.prices and self.prices.has_source else None
        feeds = (prices, self.weather, self.solar_forecast)
        return {feed.kind: feed for feed in feeds if feed is not None}

    @property
    def contract(self) -> Contract | None:
        return None if self.tariff is None else Contract.of(self.tariff, self.prices)

    @property
    def credits(self) -> list[str]:
        """What those sources ask to have shown with their data."""
        return [credit for feed in self.feeds.values() if (credit := feed.preset_table.get("credit"))]

    @model_validator(mode="after")
    def _feeds_fit(self) -> Self:
        if self.prices is not None and self.tariff is None:
            raise ValueError(
                "prices needs a tariff, for the times when no price is known; add one with a typical "
                "import_price"
            )
        return self

    @model_validator(mode="after")
    def _say_what_the_meter_sees(self) -> Self:
        real_battery = self.battery is not None and (self.battery.reports_state or self.battery.is_driven)
        if real_battery and self.meter is not None and self.meter.measures is None:
            raise ValueError(
                'meter.measures must be stated: write measures = "grid" if the meter also sees the '
                'battery, or measures = "load" if it does not'
            )
        return self

    @model_validator(mode="after")
    def _load_can_be_known(self) -> Self:
        battery, sees_battery = self.battery, self.meter is not None and self.meter.measures == "grid"
        if battery is None or battery.controller is None or not battery.is_driven or battery.reports_state:
            return self
        if sees_battery and not battery.controller.sets_battery_power:
            raise ValueError(
                "this controller chooses the battery's power itself, so the load cannot be told from the "
                "grid meter alone; add battery.state_topic or battery.state"
            )
        return self

    @model_validator(mode="after")
    def _no_load_is_taken_off_twice(self) -> Self:
        for name, load in self.flexible.items():
            for other, source in self.exclude.items():
                if load.is_read_by(source):
                    raise ValueError(
                        f"exclude.{other} reads flexible.{name}, which is left out of the forecast already; "
                        f"remove it, or make it flexible.{name}.meter"
                    )
        return self
