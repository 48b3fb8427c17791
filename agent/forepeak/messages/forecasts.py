"""A day's forecast, and how it turned out."""

from datetime import date
from typing import TYPE_CHECKING

from pydantic import AwareDatetime

from forepeak.messages.base import Message

if TYPE_CHECKING:
    from forepeak.timeline import Timeline  # which loads NumPy, and `status` has no use for that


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
