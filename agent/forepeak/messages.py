"""The payloads that forepeak publishes. Field docstrings become the published JSON Schemas."""

from datetime import date
from typing import TYPE_CHECKING, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from forepeak.problems import Severity

if TYPE_CHECKING:
    from forepeak.timeline import Timeline  # which loads NumPy, and `status` has no use for that

PriceSource = Literal["published", "estimated", "fixed"]
Action = Literal["charge", "store", "cover", "shave", "sell", "keep", "export", "full", "empty"]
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


class Message(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        validate_by_name=True,
        serialize_by_alias=True,
    )


class Forecast(Message):
    """One local day's load. Each list has a value for every slot of that day."""

    day: date
    """The local day."""
    start: AwareDatetime
    """The start of the first slot."""
    slot_minutes: int
    """The length of each slot."""
    issued: AwareDatetime
    """When it was made."""
    method: str
    """As `forepeak methods` names it."""
    history_days: int
    """How many days of this site's own readings it had to learn from."""
    load_kw: list[float]
    """The early-biased profile, which keeps its peaks. A density method gives its median."""
    mean_kw: list[float] | None
    """The expected load, which adds up to the expected energy. Null if the method has none."""
    quantiles_kw: dict[str, list[float]] | None
    """By level, from "0.05" to "0.95". Null if the method has none."""
    peak_kw: float
    """The highest value of `load_kw`."""
    peak_time: AwareDatetime
    """The start of that slot."""
    energy_kwh: float
    """The day's expected net energy."""
    discount: float | None = None
    """Lambda: the weight that a past day keeps for each week of age."""
    spread_kw: float | None = None
    """Sigma: the biased error to expect."""
    forecastability: float | None = None
    """From 0 (erratic) to 1 (the same every time)."""
    history_needed_days: int | None = None
    """The age beyond which a day has under 1% of the newest one's weight. Null if all history counts."""
    caught_up: bool = False
    """Made after its day had ended, from the readings before that day, because the daemon was down."""
    weather_used: bool = False
    """Whether a weather forecast for this day went into it."""
    mean_without_weather_kw: list[float] | None = None
    """What `mean_kw` would have been without the weather. Null unless `weather_used`."""
    away: bool = False
    """Whether an absence was declared for this day."""
    step_since: date | None = None
    """The day on which the load stepped to a new level, if it has in the last two weeks. Null otherwise."""
    step_kw: float | None = None
    """By how much that changed the day's mean load."""
    step_chance: float | None = None
    """How far the forecast believes that it lasts. The band covers both levels while this is below 1."""
    limit_chance: float | None = None
    """The chance that the load, with no battery, passes the import or export limit in some slot of this day.
    Null without a limit, or in the first eight days of history."""
    limit_time: AwareDatetime | None = None
    """The slot in which that is likeliest."""
    limit_chance_with_battery: float | None = None
    """The chance that the battery cannot prevent it, even if it is kept for that."""

    def fits(self, timeline: "Timeline") -> bool:
        """False once `slot_minutes` or `timezone` has changed under it."""
        starts = timeline.slot_starts(self.day)
        return self.start.timestamp() == starts[0] and len(self.load_kw) == len(starts)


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
    flexible: dict[str, FlexiblePlan] = {}
    """By the load's name."""
    phases: list[Phase] = []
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
    coming: list[Override] = []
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


class Averages(Message):
    """Means of the daily scores of the last 28 days."""

    days: int
    """How many of those days were scored."""
    adjusted_error: float
    """The mean of the daily figure."""
    biased_error: float
    """The mean of the daily figure."""
    mae_kw: float
    """The mean of the daily figure."""
    rmse_kw: float
    """The mean of the daily figure."""
    marpe_percent: float | None
    """The mean of the daily figure."""
    crps_kw: float | None
    """The mean of the daily figure."""
    coverage: float | None
    """The mean of the daily figure."""
    skill: float | None
    """From the summed errors of those days."""
    weather_skill: float | None = None
    """The share of the error of `mean_kw` that weather removed, on the days that had it."""
    money_saved: float | None = None
    """The mean of the daily figure."""
    saved_over_self_consumption: float | None = None
    """The mean of the daily figure."""
    flexible_saved: float | None = None
    """The mean of the daily figure."""


class Score(Message):
    """How the forecast that was published for a day turned out."""

    day: date
    """The local day."""
    method: str
    """As `forepeak methods` names it."""
    slots_scored: int
    """Gaps, and estimated or dead slots, are left out."""
    adjusted_error: float
    """The p-norm error in kW, after the best shifts within the window."""
    biased_error: float
    """The same, with shifts penalised: late more than early."""
    pointwise_error: float
    """The p-norm error in kW, with no shifts."""
    displacement_minutes: float
    """How far peaks were shifted, on the symmetric match."""
    mae_kw: float
    """Of `load_kw`."""
    rmse_kw: float
    """Of `load_kw`."""
    mean_rmse_kw: float | None = None
    """Of `mean_kw`."""
    mean_rmse_without_weather_kw: float | None = None
    """Of `mean_without_weather_kw`. What it exceeds `mean_rmse_kw` by is the weather's worth on this day."""
    marpe_percent: float | None = None
    """The mean absolute error of `load_kw`, relative to each slot's load."""
    crps_kw: float | None = None
    """The continuous ranked probability score of the quantiles."""
    coverage: float | None = None
    """The share of slots inside the 5-95% band."""
    last_week_error: float | None = None
    """The biased error of simply repeating the same day of the week before."""
    skill: float | None = None
    """1 - `biased_error` / `last_week_error`. Above zero is better than that rule."""
    unusual: bool = False
    """The biased error passed `spread_kw` * ln 20."""
    caught_up: bool = False
    """The forecast was made after the fact; see the forecast's field of this name."""
    peak_without_battery_kw: float | None = None
    """The day's highest import, had there been no battery."""
    peak_with_battery_kw: float | None = None
    """The day's highest import with it."""
    money_saved: float | None = None
    """In the tariff's currency: energy, wear, and this day's change in the peak charge."""
    saved_over_self_consumption: float | None = None
    """The part of that which the same battery would not have saved in plain self-consumption."""
    saved_over_night_timer: float | None = None
    """The same, had it also charged in the tariff's cheap window. Null where that changes nothing."""
    peak_self_consumption_kw: float | None = None
    """The day's highest import in plain self-consumption."""
    bill_without_battery: float | None = None
    """Energy, and this day's change in the peak charge."""
    published_price_share: float | None = None
    """Of the day's slots, those costed at a dynamic price. The others took the tariff's fixed prices."""
    flexible_kwh: float | None = None
    """What the flexible loads drew."""
    flexible_saved: float | None = None
    """Against their drawing at once, with no battery on either side: add it to `money_saved`."""
    peak_at_once_kw: float | None = None
    """The day's highest import, had they drawn at once and had there been no battery."""
    last_28_days: Averages | None = None
    """Described below."""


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
    details: list[ProblemDetail] = []
    """The same problems in the same order, each with its id. Described below."""
    ok: bool = True
    """Nothing in `problems` needs attention: it holds only past faults and standing assumptions, if any."""
    currency: str | None = None
    """Of every price and amount that the site publishes, if the settings name it."""
    credits: list[str] = []
    """What its sources of prices and weather ask to have shown with their data."""
    powers: Powers | None = None
    """Described below. Null unless readings are fresh and come several times a slot."""


class Away(Message):
    """The switch that declares an absence. Send `ON` or `OFF`, not retained, to `<site>/away/set`."""

    away: bool
    """Whether it is on. Absences in the settings do not move it."""
    since: AwareDatetime | None
    """When it was turned on; null while it is off."""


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
