"""What `forepeak forecast` prints for people: each day as a chart, and in words."""

from collections.abc import Iterator

import numpy as np
from rich.text import Text

from forepeak.core.limits import has_limits
from forepeak.messages import Forecast
from forepeak.studies.coming_days import ComingDays
from forepeak.views.bounds import risk_words
from forepeak.views.chart import day_chart
from forepeak.views.limits import limit_words
from forepeak.views.wording import amount, counted, kilowatts, long_date, percent, printable


def day_views(coming: ComingDays, width: int) -> Iterator[Text]:
    timeline = coming.series.timeline
    for forecast in coming.forecasts:
        day = forecast.day
        so_far_kw = coming.series.between(timeline.day_start(day), timeline.day_end(day)).load_kw
        yield Text.assemble("\n", (f"{printable(coming.name)}: {day:%A} {long_date(day)}", "bold"))
        yield day_chart(forecast, so_far_kw.tolist(), width=width, height=10)
        yield Text("\n".join(_sentences(forecast, coming)))
    first = coming.forecasts[0]
    weather = " and the weather" if first.weather_used else ""
    yield Text(f"\nMade by {first.method}, from {counted(first.history_days, 'day')} of readings{weather}.")


def _sentences(forecast: Forecast, coming: ComingDays) -> Iterator[str]:
    direction = "" if forecast.energy_kwh >= 0 else " of export"
    yield (
        f"Expect {amount(abs(forecast.energy_kwh))} kWh{direction}, with a peak of "
        f"{kilowatts(forecast.peak_kw)} at about {forecast.peak_time:%H:%M}."
    )
    if forecast.quantiles_kw is not None:
        slot = int(np.argmax(forecast.load_kw))
        low_kw, high_kw = (forecast.quantiles_kw[level][slot] for level in ("0.05", "0.95"))
        yield f"At that time, nine days in ten lie between {amount(low_kw)} and {kilowatts(high_kw)}."
    if (lowest_kw := min(forecast.load_kw)) < 0:
        timeline = coming.series.timeline
        time = timeline.local(timeline.slot_starts(forecast.day)[forecast.load_kw.index(lowest_kw)])
        yield f"Export peaks at {kilowatts(-lowest_kw)}, at about {time:%H:%M}."
    if forecast.step_since and forecast.step_kw and forecast.step_chance:
        change = f"{kilowatts(abs(forecast.step_kw))} {'higher' if forecast.step_kw > 0 else 'lower'}"
        yield (
            f"The load has been {change} since {long_date(forecast.step_since)}. "
            f"The chance that it stays so is {percent(forecast.step_chance)}."
        )
    if forecast.away:
        yield "The site is declared to be empty."
    if has_limits(coming.site):
        risk = risk_words(forecast) or "its chance needs more than a week of readings"
        yield f"Against {limit_words(coming.site.limits)}: {risk}."
