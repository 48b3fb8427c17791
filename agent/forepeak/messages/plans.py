"""The plan, and the commands that devices get from it."""

from typing import Literal

from pydantic import AwareDatetime, Field

from forepeak.messages.base import Message
from forepeak.messages.orders import Decider

PriceSource = Literal["published", "estimated", "fixed"]
Action = Literal["charge", "store", "cover", "shave", "sell", "keep", "export", "full", "empty"]


class Request(Message):
    """What a flexible load needs, and how far it has got. Between requests: what is set for the next."""

    state: Literal["idle", "waiting", "charging", "done"] = "idle"
    """`idle` is without a request. `done` has its energy, or takes no more."""
    start: AwareDatetime | None = None
    """When it was made."""
    by: AwareDatetime | None = None
    """When it is due."""
    kwh: float | None = None
    """The energy needed, counted from `start`."""
    now: bool = False
    """Charge at once, within the hard limits."""
    by_source: Literal["user", "charger", "settings", "habit"] | None = None
    """Where `by` came from."""
    kwh_source: Literal["user", "charger", "settings", "habit"] | None = None
    """Where `kwh` came from."""
    delivered_kwh: float = 0.0
    """Since `start`."""
    shortfall_kwh: float = 0.0
    """What will be missing at `by`, for want of time or under the import limit."""
    ready: AwareDatetime | None = None
    """When it is expected to have its energy."""


class FlexiblePlan(Message):
    """One flexible load's part of the schedule."""

    power_kw: list[float]
    """The expected draw in each slot, for its present request."""
    request: Request
    """As on its own topic."""


class Phase(Message):
    """A stretch of the plan, if the load is as expected."""

    start: AwareDatetime
    """Of its first slot."""
    end: AwareDatetime
    """Of its last."""
    load: str | None
    """A flexible load's name; null for the battery."""
    action: Action
    """In from the grid or from solar; out to the load, to hold a cap or to the grid; or one of four rests."""
    kwh: float
    """In or out, on the AC side."""
    words: str
    """What and why, for people. The wording may change."""


class Schedule(Message):
    """The site's plan from the current slot. Each list has a value for every slot."""

    start: AwareDatetime
    """The start of the first slot."""
    slot_minutes: int
    """The length of each slot."""
    issued: AwareDatetime
    """When it was made."""
    battery_kw: list[float]
    """With the two bounds, the command expected in each slot."""
    grid_min_kw: list[float | None]
    """Charge as needed to keep the grid above this; null for no bound."""
    grid_max_kw: list[float | None]
    """Discharge as needed to keep the grid below this; null for no bound."""
    soc_kwh: list[float]
    """The expected charge at each slot's end."""
    soc_source: Literal["reported", "assumed"]
    """Whether the plan starts from the battery's own report, or assumes that commands were followed."""
    period_peak_kw: float
    """The peak that the current peak period has already incurred."""
    limit_chance: float | None = None
    """The chance that the import or export limit is passed in the next 24 hours. Null without a limit."""
    limit_time: AwareDatetime | None = None
    """The slot in which that is likeliest."""
    load_kw: list[float] | None = None
    """The expected load, with what flexible loads are expected to draw."""
    grid_kw: list[float] | None = None
    """The grid power at that load. The difference between the two is the battery's power."""
    import_price: list[float] | None = None
    """Per kWh. Null without a tariff, as are the next three."""
    export_price: list[float] | None = None
    """Per kWh."""
    price_source: list[PriceSource] | None = None
    """Whether a slot's prices are out, are estimated from recent days, or are the tariff's own."""
    expected_cost: float | None = None
    """Of `grid_kw` at those prices, from now to the last slot's end. It leaves out peak charges and wear."""
    has_battery: bool = True
    """If false, the plan is for flexible loads alone, and the battery's lists hold zeros and nulls."""
    flexible: dict[str, FlexiblePlan] = Field(default={})
    """By the load's name."""
    phases: list[Phase] = Field(default=[])
    """The next 24 hours in a few steps: the battery's in order, then each flexible load's."""


class Command(Message):
    """Run the battery at `battery_kw`, departing from that as needed to keep the grid within its bounds."""

    battery_kw: float
    """Positive to charge."""
    grid_min_kw: float | None
    """Charge as needed to keep the grid above this; null for no bound."""
    grid_max_kw: float | None
    """Discharge as needed to keep the grid below this; null for no bound."""
    setpoint_kw: float
    """The battery power that this rule gives for the latest reading."""
    expires: AwareDatetime
    """After this, the battery should return to its own control."""
    decided_by: Decider = "plan"
    """The bound that set `setpoint_kw`, or `plan` if none did."""


class FlexibleCommand(Message):
    """Draw `power_kw`, but less as needed to keep the site's load, with this one, under `load_max_kw`."""

    power_kw: float
    """Zero to wait."""
    load_max_kw: float | None
    """Null for no bound. The battery is not part of the load."""
    setpoint_kw: float
    """The power that this rule gives for the latest reading, in steps that the charger can take."""
    expires: AwareDatetime
    """After this, the load should return to its own control."""
    decided_by: Decider = "plan"
    """The bound that set `setpoint_kw`, or `deadline` or `plan` if none did."""
