"""The form of a charger's preset. Its topics are endings, which follow the charger's base topic."""

import re
from functools import cache

from pydantic import Field

from forepeak.presets import preset_table
from forepeak.settings.flexible import FlexibleSettings, Tells
from forepeak.settings.meter import PowerValue, Value
from forepeak.settings.section import Section

_ONE_PHASE_KW = 7.7
_ROUNDING_AMPS = 0.15


class Setter(Section):
    """One thing to write. A payload may hold `$amps`, and from the settings `$number`, `$on` and `$off`.

    To hand it back, forepeak writes `release`; else the value that `state` had before it took over; else
    `otherwise`; else `run` at full power. A car that still needs energy is never handed back to `pause`.
    """

    topic: str = ""
    state: str | None = None
    """Where the charger shows the value that it holds."""
    run: str
    pause: str | None = None
    """None leaves it as it is."""
    release: str | None = None
    otherwise: str | None = None
    is_volatile: bool = False
    """The charger forgets it on a restart, without a word. So it is repeated."""
    is_ceiling: bool = False
    """The user's own value is a current that must not be passed."""


class ChargerPreset(Tells):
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
    power: PowerValue | None = None
    phases: Value | None = None
    max_amps: Value | None = None
    """The highest current that it allows."""
    setters: list[Setter]
    """Written in this order."""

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
