"""What the owner and the network have asked for on the `set` topics, and the answer to each command."""

from typing import Literal

from pydantic import AwareDatetime, Field

from forepeak.messages.base import Message

OverrideAction = Literal["charge", "reserve", "hold", "export", "pause", "auto"]
Decider = Literal[
    "fuse",
    "import_limit",
    "export_limit",
    "lowered_limit",
    "network",
    "unknown_load",
    "reserve",
    "settings",
    "override",
    "deadline",
    "plan",
    "probe",
]


class Override(Message):
    """An override that is to come."""

    action: OverrideAction
    """As it was sent."""
    percent: float | None
    """The charge that it aims at. Null for `hold` and `pause`."""
    start: AwareDatetime = Field(alias="from")
    """When it begins."""
    until: AwareDatetime
    """When it ends."""


class Overrides(Message):
    """What the owner has told the battery to do instead of the plan. Change it on `<site>/override/set`."""

    action: OverrideAction = "auto"
    """The one in force, or `auto`."""
    percent: float | None = None
    """The charge that it aims at. Null for `hold`, `pause` and `auto`."""
    until: AwareDatetime | None = None
    """When it ends. Null for `auto`."""
    coming: list[Override] = Field(default=[])
    """In time order."""


class Limit(Message):
    """One limit. What it does not limit is null."""

    source: Decider
    """`fuse`, `import_limit` and `export_limit` are the settings'. The others are from outside."""
    import_kw: float | None = None
    """For all phases together."""
    export_kw: float | None = None
    """As a positive number."""
    phase_amps: float | None = None
    """On each phase."""
    devices_kw: float | None = None
    """What the battery and the flexible loads may draw from the grid together."""
    start: AwareDatetime | None = Field(default=None, alias="from")
    """When it begins, if it is to come."""
    until: AwareDatetime | None = None
    """When a lowered limit ends."""


class LimitsInForce(Message):
    """The lowest limits that hold now, and why. Lower them on `<site>/limits/set`. Null is no limit."""

    import_kw: float | None
    """For all phases together."""
    export_kw: float | None
    """As a positive number."""
    phase_amps: float | None
    """On each phase."""
    devices_kw: float | None
    """What the network lets the battery and the flexible loads draw from the grid together."""
    until: AwareDatetime | None
    """When the first lowered limit that is in force ends."""
    reasons: list[Limit]
    """Each limit that is in force."""
    coming: list[Limit]
    """Lowered limits that have yet to begin, in time order."""


class OneOff(Message):
    """Other prices for one stretch of time. Where two overlap, the later in the list holds."""

    start: AwareDatetime = Field(alias="from")
    """When it begins."""
    until: AwareDatetime
    """When it ends."""
    import_price: float | None
    """Per kWh, in place of the usual price. Null leaves that."""
    export_price: float | None
    """Likewise."""
    reward: float
    """Added to both prices: what each kWh less earns in a saving session."""
    in_settings: bool
    """True if it is written in the settings, where no command can cancel it."""


class OneOffPrices(Message):
    """The one-off prices in force or to come. Send them, not retained, to `<site>/prices/set`."""

    one_offs: list[OneOff]
    """Those of the settings, and then those of commands in the order in which they came."""


class Away(Message):
    """The switch that declares an absence. Send `ON` or `OFF`, not retained, to `<site>/away/set`."""

    away: bool
    """Whether it is on. Absences in the settings do not move it."""
    since: AwareDatetime | None
    """When it was turned on; null while it is off."""


class Answer(Message):
    """Whether a command on one of the site's `set` topics was taken. It is not retained."""

    topic: str
    """Where the command was sent, below the site's topic."""
    id: str | None
    """The command's own `id`, if it had one."""
    accepted: bool
    """If false, nothing has changed."""
    reason: str | None
    """Why it was refused."""
