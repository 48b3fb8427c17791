"""The battery."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from forepeak.presets import preset_table
from forepeak.settings.controller import ControllerSettings
from forepeak.settings.limits import FROM_DIGITS
from forepeak.settings.meter import PowerValue, SourceSettings
from forepeak.settings.section import Section, TopicFilter
from forepeak.settings.timetable import TimetableSettings


class BatterySettings(Section):
    capacity_kwh: float = Field(gt=0)
    """What 0-100% of its reported charge spans."""
    power_kw: float = Field(gt=0)
    """On the AC side, both ways."""
    charge_kw: float | None = Field(default=None, gt=0)
    """Replaces `power_kw` for charging."""
    discharge_kw: float | None = Field(default=None, gt=0)
    """Replaces `power_kw` for discharging."""
    inverter_kw: float | None = Field(default=None, gt=0)
    """For a hybrid inverter: the most that the panels and the battery can deliver together."""
    phases: Annotated[Literal[1, 3] | None, FROM_DIGITS] = None
    """How many it is wired to. Unless set or learnt: 1 if `power_kw` is at most 7.4, else 3."""
    standby_kw: float = Field(default=0.0, ge=0)
    """What the battery's own electronics take from its charge, whatever it is doing."""
    round_trip_efficiency: float = Field(default=0.9, gt=0, le=1)
    """Its square root applies each way."""
    reserve_percent: float = Field(default=0.0, ge=0, lt=100)
    """Charge that is used only to keep a limit, and is refilled if the battery is found below it."""
    wear_price: float = Field(default=0.0, ge=0)
    """The cost of each kWh that the battery delivers. It counts only under a tariff."""
    peak_worth: float | None = Field(default=None, ge=0)
    """Under a tariff with no peak charge: what you would pay to take a kW off a day's highest import. By
    default, 4% of the price of a kWh, on days when charging from the grid can pay. With 0, only the bill
    counts and charging is flat out."""
    charge_from_grid: bool = True
    """If false, the battery charges only from power that would be exported."""
    export_to_grid: bool = True
    """If false, the battery delivers no more than the site is using."""
    state_topic: TopicFilter | None = None
    """Where the battery reports `{"soc_percent": 55, "power_kw": -1.2}`."""
    state: SourceSettings | None = None
    """For a battery that reports in another form: described like a meter."""
    state_is_dc: bool | None = None
    """Its reported power is that of the cells, without the converter's loss. True for Victron and Sofar."""
    charge_limit: PowerValue | None = None
    """Where it reports the most that it can take now. For amps, use "W" and the voltage as `scale`."""
    controller: ControllerSettings | None = None
    """The hardware to drive."""
    timetable: TimetableSettings | None = None
    """For an inverter that takes daily windows instead of a power. A controller's preset supplies it."""

    @field_validator("charge_limit")
    @classmethod
    def _has_a_topic(cls, value: PowerValue | None) -> PowerValue | None:
        if value is not None and value.topic is None:
            raise ValueError('topic is missing; write where the limit is published, as topic = "..."')
        return value

    @model_validator(mode="after")
    def _windows_have_a_charge_to_go_by(self) -> Self:
        device = self.controller and self.controller.description
        if device and device.follows_windows and self.is_driven and not self.reports_state:
            raise ValueError("this controller needs the battery's state of charge; add battery.state")
        return self

    @property
    def reports_state(self) -> bool:
        return self.state_topic is not None or self.state is not None

    @property
    def reports_dc(self) -> bool:
        if self.state_is_dc is not None or self.state is None or self.state.power:
            return bool(self.state_is_dc)
        return bool(preset_table("meters", self.state.preset).get("battery_is_dc"))

    @property
    def may_export(self) -> bool:
        """A device that takes only a mode can cover the load, but no more."""
        device = self.controller and self.controller.description
        if self.takes_modes or (device and device.follows_windows and "export" not in device.actions):
            return False
        return self.export_to_grid and (self.timetable is None or "export" in self.timetable.actions)

    @property
    def takes_modes(self) -> bool:
        return self.controller is not None and self.controller.description.takes == "mode"

    @property
    def follows_windows(self) -> bool:
        return self.timetable is not None or bool(
            self.controller and self.controller.description.follows_windows
        )

    @property
    def is_driven(self) -> bool:
        return self.controller is not None and self.controller.enabled
