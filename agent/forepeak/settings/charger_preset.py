"""The form of a charger's preset. Its topics follow the charger's base topic, and `..` goes up a level."""

import re
from functools import cache

from pydantic import Field

from forepeak.presets import preset_table
from forepeak.settings.flexible import CarValues, FlexibleSettings
from forepeak.settings.meter import EnergyValue, PowerValue, Value
from forepeak.settings.place import Flag, Place
from forepeak.settings.section import Section

_ONE_PHASE_KW = 7.7
_ROUNDING_AMPS = 0.15


class Setter(Section):
    """One thing to write. A payload may hold `$amps`, and from the settings `$number`, `$on` and `$off`.

    To hand it back, forepeak writes `release`; else the value that `state` had before it took over; else
    `otherwise`; else `run` at full power. A car that still needs energy is never handed back to `pause`.
    """

    topic: str = ""
    state: Place | None = None
    """Where the charger shows the value that it holds."""
    run: str
    pause: str | None = None
    """None leaves it as it is."""
    release: str | None = None
    otherwise: str | None = None
    is_ceiling: bool = False
    """The user's own value is a current that must not be passed."""


class ChargerPreset(CarValues):
    title: str
    heard: str | None = None
    """A regular expression for a topic that gives such a charger away. Its group is the base topic."""
    listen: list[str] = Field(default_factory=list)
    """Filters on which to hear those topics."""
    follows_seconds: float
    """How long it and the car may take to follow an order."""
    raise_seconds: float = 30.0
    """The least time from one change of current to a rise."""
    modulates: bool = True
    """False if it is either off or at full power."""
    advice: str = "Check its topic, and that the broker lets forepeak write there."
    """What to try if it does not follow."""
    forgets: bool = False
    """It drops what it was sent, without a word, when it restarts or the car is unplugged."""
    power: PowerValue | None = None
    power_is_from_one_phase: bool = False
    """It multiplies one phase's power by a setting, so the site's meter has to say how many are in use."""
    phases: Value | None = None
    switches_phases: Flag | None = None
    """Whether it goes to three phases by itself when told to charge."""
    min_amps: Value | None = None
    """The least current that it accepts."""
    limit_percent: Value | None = None
    """The charge up to which `needed` counts."""
    due_percent: Value | None = None
    """The charge that is wanted by `due`, if that is less."""
    due_energy: EnergyValue | None = None
    """Or the energy that is wanted by then, counted like `charged`."""
    charged: EnergyValue | None = None
    """What the car has had in this stay."""
    holds_battery: Flag | None = None
    """Whether it stops the home battery from discharging while the car charges."""
    max_amps: Value | None = None
    """The highest current that it allows."""
    setters: list[Setter]
    """Written in this order. To run, each waits until the charger shows the one before it."""

    def base_topic(self, heard_topic: str) -> str | None:
        match = re.match(self.heard, heard_topic) if self.heard else None
        return match[1] if match else None


@cache
def load_charger_preset(name: str) -> ChargerPreset:
    return ChargerPreset.model_validate(preset_table("chargers", name))


def phases_of(load: FlexibleSettings) -> int:
    """As set, or as few as can carry its power."""
    return (load.charger and load.charger.phases) or (1 if load.power_kw <= _ONE_PHASE_KW else 3)


def amps_within(power_kw: float, per_amp_kw: float) -> int:
    """A rating is rounded: 11 kW means 16 A on three phases, though that is a little more."""
    return int(power_kw / per_amp_kw + _ROUNDING_AMPS)


def least_power_kw(load: FlexibleSettings) -> float:
    """Below this, the load can only be off."""
    if (charger := load.charger) is None:
        return 0.0
    if not load_charger_preset(charger.preset).modulates:
        return load.power_kw
    return min(charger.min_amps * charger.volts * phases_of(load) / 1000, load.power_kw)


def is_metered(load: FlexibleSettings) -> bool:
    return bool(load.meter or (load.charger and load_charger_preset(load.charger.preset).power))
