"""Where a site's readings come from, and how to read them."""

from math import isclose
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from forepeak.presets import check_preset, preset_names
from forepeak.settings.section import Section, TopicFilter

PRESET_NAMES = preset_names("meters")


def _listed(value: object) -> object:
    return [value] if isinstance(value, str | dict | Section) else value


class Value(Section):
    """Where to find one number."""

    topic: TopicFilter | None = None
    """Its topic, if that is not the meter's own."""
    field: Annotated[list[str], BeforeValidator(_listed)] = Field(default_factory=list)
    """A path such as "ENERGY.Power", or a list of paths to try. Unless set, the payload is the number."""
    scale: float = 1.0
    """A factor. Use -1 to subtract this number."""
    invalid: list[float] = Field(default_factory=list)
    """Numbers that the device sends when it has no reading."""


class PowerValue(Value):
    """Where to find a power."""

    unit: Literal["W", "kW", "MW"]
    """As the device sends it."""
    negative_when: dict[str, str] = Field(default_factory=dict)
    """For a power sent without a sign: the field and the text that mean export, as `{ flow = "out" }`."""
    signed_bits: Literal[16, 32] | None = None
    """For a raw register, in which a negative number wraps round: its width."""


class EnergyValue(Value):
    """Where to find an energy."""

    unit: Literal["Wh", "kWh", "MWh"]
    """As the device sends it."""


class IntervalValue(EnergyValue):
    """Where to find the energy of a stated stretch of time."""

    start: str
    """The field that holds its start."""
    minutes: str | float
    """Its length, or the field that holds it."""


class Description(Section):
    """What a device's messages hold. A list of values is added up."""

    format: Literal["json", "csv", "p1"] | None = None
    """JSON, which includes a bare number, unless set here or by the preset."""
    time: Annotated[list[str], BeforeValidator(_listed)] = Field(default_factory=list)
    """The field that holds the reading's time. Unless set here or by the preset, the time of arrival."""
    power: Annotated[list[PowerValue], BeforeValidator(_listed)] = Field(default_factory=list)
    """Positive when drawn from the grid, made by the panels or charging the battery."""
    import_counter: Annotated[list[EnergyValue], BeforeValidator(_listed)] = Field(default_factory=list)
    """A running total of the energy that flowed in the positive direction."""
    export_counter: Annotated[list[EnergyValue], BeforeValidator(_listed)] = Field(default_factory=list)
    """A running total of the energy that flowed the other way."""
    interval: IntervalValue | None = None
    """The net energy of a stretch of time."""
    soc_percent: Annotated[list[Value], BeforeValidator(_listed)] = Field(default_factory=list)
    """A battery's charge, from 0 to 100. For several packs, a list, each scaled by its share."""

    @field_validator("soc_percent")
    @classmethod
    def _shares_make_a_whole(cls, packs: list[Value]) -> list[Value]:
        """A scale may also turn a fraction, or tenths of a percent, into percent."""
        total = sum(pack.scale for pack in packs)
        is_whole = any(isclose(total, whole, rel_tol=0.02) for whole in (0.1, 1, 100))
        if len(packs) > 1 and not (is_whole and all(pack.scale > 0 for pack in packs)):
            raise ValueError(
                f"the scales add up to {total:g}; give each pack its share of the capacity, as 0.25 and 0.75"
            )
        return packs

    @property
    def values(self) -> dict[str, list[Value]]:
        """The quantities that are described, by the name of their setting."""
        quantities: dict[str, list[Value]] = {
            "power": [*self.power],
            "import_counter": [*self.import_counter],
            "export_counter": [*self.export_counter],
            "interval": [self.interval] if self.interval else [],
            "soc_percent": [*self.soc_percent],
        }
        return {name: values for name, values in quantities.items() if values}


class SourceSettings(Description):
    """One device, or all the devices that a wildcard matches, added up."""

    topic: TopicFilter | None = None
    """The device's exact topic, its base topic, or a wildcard."""
    preset: str = "forepeak"
    """The kind of device, such as "tasmota". Any value described here replaces all those of the preset."""
    scale: float = 1.0
    """A factor on every power and energy. Use -1 for a clamp that is the wrong way round."""
    on_change: bool | None = None
    """The device is silent while nothing changes, so silence is no gap. Unless set, as the preset says."""
    max_kw: float = Field(default=500_000, gt=0)
    """A reading beyond this, either way, is a glitch."""

    @field_validator("preset")
    @classmethod
    def _known_preset(cls, name: str) -> str:
        return check_preset("meters", name)

    @field_validator("scale")
    @classmethod
    def _usable_scale(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("a scale of 0 would erase every reading; use 1, or -1 to reverse the sign")
        return scale

    @model_validator(mode="after")
    def _has_a_topic(self) -> Self:
        values = [value for values in self.values.values() for value in values]
        if self.topic is None and not (values and all(value.topic for value in values)):
            raise ValueError(
                'topic is missing; write the topic that the device publishes on, as topic = "..."'
            )
        return self


class MeterSettings(SourceSettings):
    """The site's main meter."""

    measures: Literal["load", "grid"] | None = None
    """Write "grid" if the meter also sees the battery. Needed once a battery reports or is driven."""
    sees_solar: bool = True
    """False if the meter reads consumption alone, so that `solar` has to be taken off it."""
    add: list[SourceSettings] = Field(default_factory=list)
    """More meters to add to this one. Give one `scale = -1` to subtract it."""
