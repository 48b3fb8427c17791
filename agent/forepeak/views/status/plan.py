"""The next 24 hours in a terminal: strips of the price and the charge, over the plan's phases."""

from collections.abc import Iterator

from rich.text import Text

from forepeak.messages import Schedule
from forepeak.views.chart import LOAD_COLOUR, sparkline
from forepeak.views.plan import hours, plan_notes, request_words, slot_start, slots_in_a_day
from forepeak.views.wording import amount, kilowatts, percent, printable

Row = tuple[str, Text]

_PRICE_COLOUR, _FLEXIBLE_COLOUR = "color(141)", "color(169)"
_ACTION_COLOURS = {
    "charge": _PRICE_COLOUR,
    "store": "yellow",
    "cover": "green",
    "shave": "green",
    "sell": "green",
}
_RANGE_COLUMNS = 18


def plan_rows(schedule: Schedule, currency: str | None, width: int) -> Iterator[Row]:
    """`width` is what is left beside the labels."""
    yield from _strips(schedule, currency, 48 if width >= 48 + _RANGE_COLUMNS else 24)
    for phase in schedule.phases:
        verb, _, rest = printable(phase.words).partition(" ")
        colour = _FLEXIBLE_COLOUR if phase.load else _ACTION_COLOURS.get(phase.action, "")
        whose = f"{printable(phase.load)}: " if phase.load else ""
        yield hours(phase), Text.assemble((whose + verb, colour), f" {rest}")
    if notes := " ".join(plan_notes(schedule, currency)):
        yield "", Text(notes, "dim")
    for name, plan in schedule.flexible.items():
        yield printable(name), Text(request_words(plan.request), "red" if plan.request.shortfall_kwh else "")
    peak = Text(f"{kilowatts(schedule.period_peak_kw)} so far this period")
    if schedule.limit_chance is not None:
        peak.append(f"; {percent(schedule.limit_chance)} risk to the limit")
        if schedule.limit_time and schedule.limit_chance >= 0.005:
            peak.append(f", most at {schedule.limit_time:%H:%M}")
    yield "Grid peak", peak


def _strips(schedule: Schedule, currency: str | None, columns: int) -> Iterator[Row]:
    count = slots_in_a_day(schedule)

    def strip(values: list[float], floor: float, colour: str, unit: str) -> Text:
        bars = sparkline([value - floor for value in values], max(values) - floor, columns)
        span = "\N{EN DASH}".join(dict.fromkeys(map(amount, (min(values), max(values)))))
        return Text.assemble((bars, colour), (f" {span} {unit}", "dim"))

    yield "Next 24 h", Text(_axis(schedule, columns), "dim")
    if prices := (schedule.import_price or [])[:count]:
        yield "Price", strip(prices, min(prices), _PRICE_COLOUR, currency or "")
    if schedule.has_battery:
        yield "Charge", strip(schedule.soc_kwh[:count], 0.0, LOAD_COLOUR, "kWh")
    for name, plan in schedule.flexible.items():
        if any(power_kw := plan.power_kw[:count]):
            yield printable(name), strip(power_kw, 0.0, _FLEXIBLE_COLOUR, "kW")


def _axis(schedule: Schedule, columns: int) -> str:
    count, axis = slots_in_a_day(schedule), "now"
    for slot in range(count):
        clock, column = slot_start(schedule, slot), slot * columns // count
        if clock.hour % 6 == clock.minute == 0 and len(axis) < column <= columns - 5:
            axis = f"{axis:<{column}}{clock:%H:%M}"
    return axis
