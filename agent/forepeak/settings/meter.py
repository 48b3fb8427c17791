"""Where a site's readings come from, and how to read them."""

import re
from math import isclose
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from forepeak.presets import check_preset, preset_names
from forepeak.settings.entity_topic import MARK
from forepeak.settings.section import Section, TopicFilter

PRESET_NAMES = preset_names("meters")

_PHASE_NAMES = re.compile(r"\{([^{}]*,[^{}]*)\}")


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


class CurrentsDescription(Section):
    """Where to find each phase's current. In a topic or field, braces list the phases: `"amps.{a,b,c}"`."""

    amps: Value | None = None
    """The current in A, positive when drawn. Without a sign, it takes that of `power`, or counts as drawn."""
    power: Annotated[list[PowerValue], BeforeValidator(_listed)] = Field(default_factory=list)
    """The phase's power, positive when drawn. A list is added up. Without `amps`, it gives the current."""
    volts: Value | None = None
    """The phase's voltage, for a current that is worked out from `power`. Unless set, 230."""
    truncated: bool = False
    """The meter cuts its currents down to whole amperes, so each is read as one more."""

    @property
    def phase_count(self) -> int:
        return len(for_each_phase(self.amps or self.power[0]))

    @model_validator(mode="after")
    def _names_each_phase(self) -> Self:
        if self.amps is None and not self.power:
            raise ValueError('amps and power are both missing; write, say, amps = { field = "amps.{a,b,c}" }')
        counts = {len(for_each_phase(value)) for value in (self.amps, *self.power, self.volts) if value}
        if len(counts) > 1:
            raise ValueError("the braces list different numbers of phases; list the same ones in each value")
        return self


def for_each_phase(value: Value) -> list[Value]:
    """The value with each of the names in its braces. Without braces, there is one phase."""
    lists = [names for text in (value.topic or "", *value.field) for names in _PHASE_NAMES.findall(text)]
    count, *others = {names.count(",") + 1 for names in lists} or {1}
    if others or count > 3:
        raise ValueError("braces must list two or three phases, and as many each time, as in {l1,l2,l3}")

    def named(text: str, phase: int) -> str:
        return _PHASE_NAMES.sub(lambda found: found[1].split(",")[phase].strip(), text)

    return [
        value.model_copy(
            update={
                "topic": value.topic and named(value.topic, phase),
                "field": [named(path, phase) for path in value.field],
            }
        )
        for phase in range(count)
    ]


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
    max_kw: float | None = Field(default=None, gt=0)
    """A reading beyond this, either way, is a glitch. Unless set, ten times the site's import limit or fuse,
    and at least 50; without either, 500,000."""

    @model_validator(mode="before")
    @classmethod
    def _entities_need_no_preset(cls, table: object) -> object:
        if not isinstance(table, dict):
            return table
        own = [value for key, value in table.items() if key == "topic" or key in Description.model_fields]
        return {"preset": "entity"} | table if f"'{MARK}" in str(own) else table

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
    currents: CurrentsDescription | None = None
    """Where to find the current on each phase, if the preset does not know."""
