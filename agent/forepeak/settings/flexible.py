"""A load that can wait, such as a car or a water heater, and the charger or switch that runs it."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from forepeak.presets import check_preset
from forepeak.settings.limits import FROM_DIGITS
from forepeak.settings.meter import EnergyValue, SourceSettings, Value
from forepeak.settings.place import Flag
from forepeak.settings.section import Section, Topic
from forepeak.settings.tariff import Clock

# The presets that can use each of these keys.
_PLAIN_KEYS = {
    "unit": ("number",),
    "on_payload": ("switch",),
    "off_payload": ("switch",),
    "state_topic": ("number", "switch"),
    "release_payload": ("number", "switch"),
}


def _check_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
        raise ValueError("a name becomes a topic level; use up to 64 letters, digits, _ and -")
    return name


LoadName = Annotated[str, AfterValidator(_check_name)]


class CarValues(Section):
    """What a charger or a car says of a stay. Each replaces the preset's."""

    plugged: Flag | None = None
    """Whether a car is plugged in. Plugging in makes a request."""
    needed: EnergyValue | None = None
    """The energy that the car still needs."""
    due: Value | None = None
    """The time by which it needs it, as ISO 8601 or seconds since 1970."""
    soc_percent: Value | None = None
    """The car's charge. With `capacity_kwh`, it gives the energy needed."""


class ChargerSettings(CarValues):
    preset: str
    """The kind of device: "evcc", "openevse", "go-e", "number" or "switch"."""
    topic: Topic
    """Its base topic, such as "evcc/loadpoints/1". For `number` and `switch`, the topic to write to."""
    enabled: bool = False
    """Nothing is sent to it until this is true."""
    phases: Annotated[Literal[1, 2, 3] | None, FROM_DIGITS] = None
    """How many the car charges on. Unless set or reported: 1 if `power_kw` is at most 7.7, else 3."""
    volts: float = Field(default=230.0, ge=90, le=280)
    """Of each phase."""
    min_amps: int = Field(default=6, ge=1, le=80)
    """The least current at which the car charges, unless the charger reports a higher one."""
    unit: Literal["A", "W", "kW"] = "A"
    """For `number`: its unit. Zero pauses the charging."""
    on_payload: str = "ON"
    """For `switch`: the text that turns it on."""
    off_payload: str = "OFF"
    """For `switch`: the text that turns it off."""
    state_topic: Topic | None = None
    """For `number` and `switch`: where it shows its value. A release then puts back the one that it had."""
    release_payload: str | None = None
    """For `number` and `switch`: what to send on a release, instead."""

    @field_validator("preset")
    @classmethod
    def _known_preset(cls, name: str) -> str:
        return check_preset("chargers", name)

    @model_validator(mode="after")
    def _keys_fit_the_preset(self) -> Self:
        given = self.model_dump(exclude_defaults=True)
        if stray := [
            key for key, presets in _PLAIN_KEYS.items() if key in given and self.preset not in presets
        ]:
            raise ValueError(f'preset = "{self.preset}" has no use for {stray[0]}; remove it')
        return self

    @model_validator(mode="after")
    def _values_have_topics(self) -> Self:
        for key in ("needed", "due", "soc_percent"):
            if (value := getattr(self, key)) is not None and value.topic is None:
                raise ValueError(f'{key} has no topic; add topic = "..." to it')
        return self


class FlexibleSettings(Section):
    power_kw: float = Field(gt=0)
    """The most that it draws."""
    energy_kwh: float | None = Field(default=None, gt=0)
    """What a request needs, where the charger does not say. Unless set, it is learnt."""
    ready_by: Clock | None = None
    """When a request is due, such as "07:00", where the charger does not say. Unless set, it is learnt."""
    daily_from: Clock | None = None
    """For a load that is always connected, such as a water heater: a request starts each day at this time."""
    capacity_kwh: float | None = Field(default=None, gt=0)
    """The car's battery, for a charger that reports its charge."""
    target_percent: float = Field(default=80.0, gt=0, le=100)
    """The charge to reach, where `capacity_kwh` is set."""
    from_battery: bool = True
    """If false, the home battery never discharges into this load."""
    start_interval_minutes: float = Field(default=15.0, ge=0, le=720)
    """The least time from one start to the next."""
    charger: ChargerSettings | None = None
    """The charger or switch to drive. Without one, commands are only published."""
    meter: SourceSettings | None = None
    """A meter on this load, if its charger has none. Without either, it is taken to draw as it is told."""

    @model_validator(mode="after")
    def _daily_request_is_whole(self) -> Self:
        if self.daily_from is not None and (self.energy_kwh is None or self.ready_by is None):
            raise ValueError("daily_from needs energy_kwh and ready_by; add what is missing")
        return self

    @property
    def is_driven(self) -> bool:
        return self.charger is not None and self.charger.enabled

    def is_read_by(self, source: SourceSettings) -> bool:
        """Whether that meter reads this load's own meter, or its charger."""
        if source == self.meter or self.charger is None:
            return source == self.meter
        base, is_alike = f"{self.charger.topic}/", source.preset == self.charger.preset
        topics = [f"{topic}/" for topic in (source.topic, *(each.topic for each in source.power)) if topic]
        return any(topic.startswith(base) or (is_alike and base.startswith(topic)) for topic in topics)
