"""How the site is doing: its health, and the load so far today."""

from datetime import date

from pydantic import AwareDatetime, Field

from forepeak.messages.base import Message
from forepeak.problems import Severity


class ProblemDetail(Message):
    """One of `problems`, for a program to read."""

    id: str
    """Its kind, such as `meter.silent`. This stays the same when the wording changes."""
    severity: Severity
    """A fault needs attention. A note tells of a standing assumption, or of a fault that has mended."""
    subject: str
    """What it is about, by its name in the settings, such as `meter`, `prices` or `flexible.car`."""
    sentence: str
    """The cause and the fix, as in `problems`."""


class Powers(Message):
    """The site at its newest reading. A device that does not report is taken to do as it was told."""

    grid_kw: float
    """The load and the battery together."""
    load_kw: float
    """Net of solar, with the flexible loads."""
    solar_kw: float | None
    """Null without a solar meter."""
    soc_percent: float | None
    """Null without a battery."""
    flexible_kw: dict[str, float]
    """By the load's name."""


class Health(Message):
    """Whether the site is working, and if not, why."""

    last_reading: AwareDatetime | None
    """The end of the newest reading."""
    history_days: int
    """Days before today that can be learnt from."""
    rejected: int
    """Messages that could not be used since the daemon started."""
    problems: list[str]
    """Plain sentences, the most pressing first. Faults that have just mended themselves are listed too."""
    details: list[ProblemDetail] = Field(default=[])
    """The same problems in the same order, each with its id. Described below."""
    ok: bool = True
    """Nothing in `problems` needs attention: it holds only past faults and standing assumptions, if any."""
    currency: str | None = None
    """Of every price and amount that the site publishes, if the settings name it."""
    credits: list[str] = Field(default=[])
    """What its sources of prices and weather ask to have shown with their data."""
    powers: Powers | None = None
    """Described below. Null unless readings are fresh and come several times a slot."""


class Latest(Message):
    """The newest finished slot."""

    start: AwareDatetime
    """Its start."""
    load_kw: float
    """All of the site's load, with the excluded and flexible ones."""
    grid_kw: float
    """With the battery too."""
    soc_percent: float | None
    """The battery's charge at its end."""
    headroom_kw: float | None
    """How far the grid was from the nearer limit; below zero is beyond it. Null without a limit."""


class Today(Message):
    """The load measured so far today."""

    day: date
    """The local day."""
    start: AwareDatetime
    """The start of the first slot."""
    slot_minutes: int
    """The length of each slot."""
    load_kw: list[float | None]
    """A value for each finished slot; null for a gap."""
    latest: Latest | None = None
    """Described below. Null if no slot has finished in the last two hours."""
