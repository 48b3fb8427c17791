"""A battery's controller as data: what to write, and what to read back. The presets have this form too."""

from string import Template
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from forepeak.settings.place import Place
from forepeak.settings.section import Section, Topic

_PLACES = {"watts", "kilowatts", "prefix", "portal_id"}


def _check_places(text: str) -> str:
    template = Template(text)
    if not template.is_valid() or not set(template.get_identifiers()) <= _PLACES:
        raise ValueError(
            f"after $ write one of {', '.join(sorted(_PLACES))}, or a second $ for the sign itself"
        )
    return text


def _listed(value: object) -> object:
    return [value] if isinstance(value, dict) else value


class Write(Section):
    topic: Annotated[Topic, AfterValidator(_check_places)]
    """It may hold `$prefix`."""
    payload: Annotated[str, AfterValidator(_check_places)] = ""
    """`$watts` and `$kilowatts` stand for the power: with its sign in `send`, and without elsewhere."""
    state: Place | None = None
    """Where the device shows this setting. It is then written only when it differs, and your own value is
    put back on a release, unless `release` writes the same topic."""


Writes = Annotated[list[Write], BeforeValidator(_listed)]


class ReadBack(Place):
    """One value that the device publishes. Give one of `echoes`, `good`, `bad` and `gives`."""

    topic: Annotated[Topic, AfterValidator(_check_places)]
    """It may hold `$prefix`."""
    echoes: Literal["send", "charge", "discharge", "mode"] | None = None
    """It repeats the watts or kilowatts of that write, or the payload of a mode."""
    also: dict[str, list[str]] = Field(default_factory=dict)
    """For a mode: other echoes that will do, by payload."""
    good: list[str] = Field(default_factory=list)
    """Any other value is a problem."""
    bad: list[str] = Field(default_factory=list)
    """These values are a problem."""
    stand_back: bool = False
    """While there is that problem, write nothing: something else is driving the battery."""
    gives: Literal["export_limit_w", "floor_percent"] | None = None
    """It is a limit of the device's own. A negative number means none."""
    problem: str = "The battery's controller does not confirm its commands. Check its topics and its mode."
    """What `health` then says."""
    if_silent: str | None = None
    """What `health` says if no echo comes at all."""

    @model_validator(mode="after")
    def _has_one_use(self) -> Self:
        if sum(map(bool, (self.echoes, self.good, self.bad, self.gives))) != 1:
            raise ValueError("give exactly one of echoes, good, bad and gives")
        return self


class DeviceSettings(Section):
    takes: Literal["charge", "discharge", "import", "export", "mode"] = "charge"
    """What a positive number in `send` means: the battery's power, or a target for the grid's. With `mode`,
    `charge` draws full power, `discharge` covers the whole load, and `idle` holds the charge."""
    send: Writes = Field(default_factory=list)
    """For a device that takes one signed number. This and the next five are one write, or a list."""
    charge: Writes = Field(default_factory=list)
    """For a device that takes each direction apart."""
    discharge: Writes = Field(default_factory=list)
    """Likewise."""
    idle: Writes = Field(default_factory=list)
    """Unless set, `discharge` with no power."""
    release: Writes = Field(min_length=1)
    """What hands the battery back to its own control."""
    ask: Writes = Field(default_factory=list)
    """Sent every 20 s while driving, to make the device publish what is read back."""
    read_back: list[ReadBack] = Field(default_factory=list)
    """What the device says of itself."""
    trusts_retained: bool = True
    """False if the device retains nothing, so that a retained value is a leftover."""
    min_interval_seconds: float = Field(default=1.0, ge=0, le=3600)
    """The default for the controller's key of this name."""
    volatile: bool = False
    """It keeps what it is sent in memory. Otherwise each write is taken to wear its flash: nothing is
    repeated, and `writes_per_day` is 24 unless set. A device that `lapses` is volatile."""
    lapses: bool = False
    """It returns to its own control after a minute's silence, so repeats ignore the interval and budget."""
    delay_seconds: float = Field(default=0.0, ge=0, le=600)
    """For a device that acts only in its own cycle: how long that is."""

    @property
    def sets_battery_power(self) -> bool:
        """False where the hardware chooses the power, so that it cannot be inferred from what was sent."""
        return self.takes in ("charge", "discharge")

    @property
    def is_volatile(self) -> bool:
        return self.volatile or self.lapses

    @property
    def commands(self) -> list[Write]:
        return [*self.send, *self.charge, *self.discharge, *self.idle]

    @model_validator(mode="after")
    def _can_be_driven(self) -> Self:
        apart = bool(self.charge and self.discharge)
        if bool(self.send) == apart or (self.send and (self.charge or self.discharge)):
            raise ValueError("give either send, or both charge and discharge")
        if self.takes == "mode" and not (apart and self.idle):
            raise ValueError('takes = "mode" needs charge, discharge and idle')
        if self.takes in ("import", "export") and not self.send:
            raise ValueError("a target for the grid needs send")
        powered = [] if self.takes == "mode" else [self.send or self.charge, self.send or self.discharge]
        if not all(any("watts" in write.payload for write in writes) for writes in powered):
            raise ValueError("no payload holds the power; write $watts or $kilowatts in it")
        return self
