"""What the meters say of this moment."""

from typing import NamedTuple


class Live(NamedTuple):
    """The newest reading of a site."""

    time_s: float
    load_kw: float
    """All that the battery has to serve: net of solar, with excluded loads, without the battery."""
    sampled: bool
    """Readings come several times a slot."""


class Sample(NamedTuple):
    """The newest power of a site whose readings come several times a slot."""

    power_kw: float
    """Net of solar. A grid meter's includes the battery, as it was some moments ago."""
    period_s: float
    """The usual wait between readings; zero until it is known."""
    is_mean: bool
    """It comes from counters, and so is the mean since the last one."""


class Currents(NamedTuple):
    """What the site's meter sees on each phase."""

    time_s: float
    """When the oldest of them was heard, on the clock of `Live.time_s`."""
    amps: tuple[float, ...]
    """One to three, L1 first, positive when drawn. One whose direction is not known counts as drawn."""


class BatteryReport(NamedTuple):
    """What one message from the battery brought. None means that it held no such value."""

    time_s: float
    soc_percent: float | None
    power_kw: float | None
    """On the AC side, positive when charging."""
