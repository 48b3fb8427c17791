"""One home, feeder or substation."""

from typing import Self

from pydantic import Field, model_validator

from forepeak.settings.battery import BatterySettings, LimitSettings
from forepeak.settings.flexible import FlexibleSettings, LoadName
from forepeak.settings.forecast import ErrorSettings, ForecastSettings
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
    other_tariffs: dict[str, TariffSettings] = Field(default_factory=dict)
    """Tariffs for `forepeak tariffs` to compare with `tariff`, by name."""
    forecast: ForecastSettings = ForecastSettings()
    """The method and the calendar."""
    error: ErrorSettings = ErrorSettings()
    """The error measure that forecasts aim at and are scored by."""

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
