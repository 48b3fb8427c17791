"""A battery's controller as data: what to write, and what to read back. The presets have this form too."""

from string import Template
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from forepeak.settings.place import Place
from forepeak.settings.section import Section, Topic
from forepeak.settings.timetable import Action

POWER_PLACES = frozenset({"watts", "kilowatts", "power_percent", "amps"})
_WINDOW_PLACES = {"percent", "minutes", "seconds", "full_watts", "full_kilowatts"}
_CLOCK_PLACES = {"n", "time", "short_time", "time_number"}


def _check_places(text: str) -> str:
    """Which names are known depends on the controller, which checks them."""
    if not Template(text).is_valid():
        raise ValueError("after $ write a name such as watts or prefix, or a second $ for the sign itself")
    return text


def _listed(value: object) -> object:
    return [value] if isinstance(value, dict) else value


class Status(Place):
    """Where the device says, in words of its own, that it has taken a command."""

    starts_with: list[str] = Field(min_length=1)
    """Any of these will do. They may hold what a payload may."""


class Write(Section):
    topic: Annotated[Topic, AfterValidator(_check_places)]
    """It may hold `$prefix`."""
    payload: Annotated[str, AfterValidator(_check_places)] = ""
    """`$watts` and `$kilowatts` stand for the power: with its sign in `send`, and without elsewhere."""
    state: Place | None = None
    """Where the device shows this setting. It is then written only when it differs, and your own value is
    put back on a release, unless `release` writes the same topic."""
    shown_by: Status | None = None
    """With `takes = "action"`, for a command that has no `state`: what confirms it."""
    step: int = Field(default=1, ge=1)
    """The power is rounded down to a multiple of so many watts."""
    most: int | None = Field(default=None, gt=0)
    """The most watts that the device accepts."""
    volatile: bool = False
    """With `takes = "action"` or `"timetable"`: this write wears no flash, although others do."""

    @property
    def places(self) -> set[str]:
        return set(Template(self.payload).get_identifiers())

    def accepted_w(self, watts: int) -> int:
        size_w = min(abs(watts), self.most or abs(watts)) // self.step * self.step
        return size_w if watts >= 0 else -size_w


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
    gives: Literal["export_limit_w", "floor_percent", "battery_volts", "clock"] | None = None
    """It is a figure of the device's own. A negative limit means none."""
    problem: str = "The battery's controller does not confirm its commands. Check its topics and its mode."
    """What `health` then says."""
    if_silent: str | None = None
    """What `health` says if no echo comes at all."""

    @model_validator(mode="after")
    def _has_one_use(self) -> Self:
        if sum(map(bool, (self.echoes, self.good, self.bad, self.gives))) != 1:
            raise ValueError("give exactly one of echoes, good, bad and gives")
        return self


class StoredWindow(Section):
    """A daily window in the inverter, which always has the same action. Each write needs a `state`."""

    action: Action
    """What the battery does in it."""
    start: Write
    """In this and the next, `$time` stands for "05:30", `$short_time` for "5:30", `$time_number` for 530."""
    end: Write
    """Likewise."""
    target: Write | None = None
    """`$percent` stands for the charge at which it stops."""
    on: Write | None = None
    """What switches it on. Leave this and the next out if it acts only beside the device's `discharge`."""
    off: Write | None = None
    """What switches it off, on the same topic."""
    optional: bool = False
    """Some models lack it. It is used only if the device shows it."""

    @property
    def writes(self) -> list[Write]:
        return [each for each in (self.start, self.end, self.target, self.on, self.off) if each]


class StoredSlots(Section):
    """A day cut into slots, each lasting until the next starts. `$n` is a slot's number, from 1."""

    count: int = Field(ge=2, le=20)
    """How many there are."""
    start: Write
    """As in a window. The starts are kept in rising order."""
    level: Write
    """`$percent` is the charge below which it does not discharge, and up to which it may charge."""
    power: Write | None = None
    """`$watts` is the most at which it discharges."""
    grid_on: Write
    """What makes it charge from the grid."""
    grid_off: Write
    """What ends that, on the same topic."""
    commit: Write | None = None
    """For a bridge that holds changes back until it gets this, and then writes them at once."""
    halt: Write | None = None
    """What ends all charging from the grid, for a last will. It should undo one of `setup`."""

    @property
    def writes(self) -> list[Write]:
        return [each for each in (self.start, self.level, self.power, self.grid_on, self.grid_off) if each]


class DeviceSettings(Section):
    takes: Literal["charge", "discharge", "import", "export", "mode", "action", "timetable"] = "charge"
    """What a positive number in `send` means: the battery's power, or a target for the grid's. With `mode`,
    `charge` draws full power, `discharge` covers the whole load, and `idle` holds the charge. With `action`,
    those three are sent as a timetable's windows begin, and `discharge` exports. With `timetable`, the device
    stores `windows` or `slots`, and those three are settings that a running window needs beside them."""
    send: Writes = Field(default_factory=list)
    """For a device that takes one signed number. This and the next five are one write, or a list."""
    charge: Writes = Field(default_factory=list)
    """For a device that takes each direction apart."""
    discharge: Writes = Field(default_factory=list)
    """Likewise."""
    idle: Writes = Field(default_factory=list)
    """Unless set, `discharge` with no power."""
    release: Writes = Field(default_factory=list)
    """What hands the battery back to its own control, beside putting your own settings back."""
    normal: Writes = Field(default_factory=list)
    """With `action` or `timetable`: self-consumption, between windows. Unless set, `release`."""
    setup: Writes = Field(default_factory=list)
    """With `action` or `timetable`: settings that hold for as long as it is driven."""
    windows: list[StoredWindow] = Field(default_factory=list)
    """With `timetable`."""
    slots: StoredSlots | None = None
    """With `timetable`, in place of `windows`."""
    timeout_minutes: int | None = Field(default=None, ge=1, le=1440)
    """With `action`: the device ends a command by itself after so long, so commands are renewed."""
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
    def follows_windows(self) -> bool:
        return self.takes in ("action", "timetable")

    @property
    def covers_all_or_nothing(self) -> bool:
        """Of the load, in self-consumption."""
        return self.takes == "mode" or self.follows_windows

    @property
    def places(self) -> set[str]:
        """The names that its payloads may hold, beside the controller's own."""
        if not self.follows_windows:
            return {"watts", "kilowatts"}
        return {*POWER_PLACES, *_WINDOW_PLACES, *(_CLOCK_PLACES if self.takes == "timetable" else ())}

    @property
    def actions(self) -> list[Action]:
        """What its windows can do."""
        if self.windows:
            return [window.action for window in self.windows]
        if self.slots:
            return ["charge", "hold", "export"] if self.discharge else ["charge", "hold"]
        return [action for action in get_args(Action) if self.writes_for(action)]

    def writes_for(self, action: str) -> list[Write]:
        by_action = {"charge": self.charge, "hold": self.idle, "export": self.discharge}
        return by_action.get(action, self.normal or self.release)

    @property
    def is_volatile(self) -> bool:
        return self.volatile or self.lapses

    @property
    def commands(self) -> list[Write]:
        return [*self.send, *self.charge, *self.discharge, *self.idle]

    @model_validator(mode="after")
    def _can_follow_windows(self) -> Self:
        if (self.takes == "timetable") != (bool(self.windows) != bool(self.slots)):
            raise ValueError('takes = "timetable" goes with either windows or slots')
        if not self.follows_windows:
            if self.normal or self.setup or self.timeout_minutes:
                raise ValueError('normal, setup and timeout_minutes need takes = "action" or "timetable"')
            return self
        if self.send or not self.actions:
            raise ValueError(f'takes = "{self.takes}" needs charge, idle or discharge, and has no send')
        stored = [write for part in (*self.windows, self.slots) if part for write in part.writes]
        if any(write.state is None for write in stored):
            raise ValueError("each write of a window or a slot needs a state, to be read back")
        if any((window.on is None) != (window.off is None) for window in self.windows):
            raise ValueError("give a window both on and off, or neither")
        if any(each.on is None and not self.writes_for(each.action) for each in self.windows):
            raise ValueError("nothing switches a window on; give it on and off")
        if not self.release and any(write.state is None for write in self.commands):
            raise ValueError("release is missing; nothing else would end a command that has no state")
        needs_volts = any("amps" in write.places for write in (*self.commands, *stored))
        if needs_volts and not any(each.gives == "battery_volts" for each in self.read_back):
            raise ValueError('$amps needs a read_back that gives "battery_volts"')
        return self

    @model_validator(mode="after")
    def _can_be_driven(self) -> Self:
        if self.follows_windows:
            return self
        if not self.release:
            raise ValueError("release is missing; say what hands the battery back to its own control")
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
