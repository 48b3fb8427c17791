"""What the meters say of this moment."""

from typing import NamedTuple


class Live(NamedTuple):
    """The newest reading of a site."""

    time_s: float
    load_kw: float
    """All that the battery has to serve: net of solar, with excluded loads, without the battery."""
    sampled: bool
    """Readings come several times a slot."""


class BatteryReport(NamedTuple):
    """What the battery last said of itself. None means that it does not say, or has stopped saying."""

    time_s: float
    soc_percent: float | None
    power_kw: float | None
    """Positive when charging."""
