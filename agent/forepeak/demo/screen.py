"""What the demo shows."""

from collections.abc import Sequence
from statistics import fmean

from rich.console import Group
from rich.text import Text

from forepeak.demo.car import CAR_KW
from forepeak.demo.scenario import Scenario
from forepeak.demo.stage import Day
from forepeak.views.chart import LOAD_COLOUR, day_chart, sparkline
from forepeak.views.table import blank_table
from forepeak.views.wording import counted, kilowatts, long_date, percent, printable, short_date

GRID_COLOUR = "color(35)"
_CAR_COLOUR = "color(134)"
_CHART_ROWS = 10  # a day then fits a terminal of 24 rows
_LABEL_COLUMNS = 8


def introduction(scenario: Scenario, file_name: str | None) -> Text:
    battery = scenario.battery
    load = "a simulated home" if file_name is None else printable(file_name)
    return Text.assemble(
        ("forepeak demo", "bold"),
        f"\nThe real daemon, on a broker of its own, forecasts {counted(len(scenario.days), 'day')} of ",
        (load, "bold"),
        f" and commands a simulated battery ({battery.capacity_kwh:,g} kWh, {battery.power_kw:,g} kW) ",
        f"and a car's charger ({CAR_KW:g} kW) " if scenario.evenings else "",
        f"to cut each day's peak{' and bill' * scenario.has_tariff}. ",
        "The meter is seconds late and the inverter slow, as real ones are.\n",
    )


def day_view(day: Day, load_name: str, width: int) -> Group:
    forecast = day.forecast
    title = Text.assemble(
        (f"{forecast.day:%A} {long_date(forecast.day)}", "bold"),
        (
            f"  {printable(load_name)}, forecast from {counted(forecast.history_days, 'day')} of history",
            "dim",
        ),
        no_wrap=True,
        overflow="ellipsis",
    )
    chart = day_chart(forecast, day.load_kw, width=width, height=_CHART_ROWS - bool(day.car_kw))
    columns = len(chart.plain.partition("\n")[0]) - _LABEL_COLUMNS
    top_kw = max(*forecast.load_kw, *day.load_kw, *day.car_kw, *day.grid_kw)

    def strip(label: str, values: Sequence[float], top: float, style: str) -> Text:
        slots = len(forecast.load_kw)
        bars = sparkline([*values, *[0.0] * (slots - len(values))], top, columns)
        return Text.assemble((f"{label:>6}  ", "dim"), (bars[: columns * len(values) // slots], style))

    return Group(
        title,
        chart,
        "",
        strip("charge", day.soc_percent, 100, "dim"),
        strip("load", day.load_kw, top_kw, LOAD_COLOUR),
        *([strip("car", day.car_kw, top_kw, _CAR_COLOUR)] if day.car_kw else []),
        strip("grid", day.grid_kw, top_kw, GRID_COLOUR),
        "",
        _outcome(day),
        "\n",
    )


def summary(days: Sequence[Day]) -> Group:
    helper = "forepeak" if days[0].car_kw else "battery"
    peaks = f"Peak without\n{helper}", f"Peak with\n{helper}"
    table = blank_table("", "", "Day", ("Adjusted\nerror", "Pointwise\nerror", *peaks, "Cut"))
    rows = {
        f"{score.day:%a} {short_date(score.day)}": [
            score.adjusted_error,
            score.pointwise_error,
            max(day.unplanned_kw),
            max(day.grid_kw),
        ]
        for day in days
        if (score := day.score)
    }
    rows["Mean"] = [fmean(column) for column in zip(*rows.values(), strict=True)]
    for name, figures in rows.items():
        table.add_row(name, *map(kilowatts, figures), _cut(*figures[2:]))
    table.rows[-1].style = "bold"
    return Group(
        table,
        Text("\nThe adjusted error forgives a peak that is up to 90 minutes early or late;", "dim"),
        Text("the pointwise error counts it twice, as a miss and as a false alarm.\n", "dim"),
        Text.assemble("Your own meter file:  ", ("forepeak demo FILE", "bold")),
        Text.assemble("Your own meter, live: ", ("forepeak init", "bold")),
    )


def invitation(url: str, slot_s: float) -> Text:
    return Text.assemble(
        "\nSee the plan, and overrule it, at ",
        (url, "bold"),
        f"\nThe days go on, at half an hour in every {slot_s:g} seconds. Ctrl-C ends the demo.",
    )


def _outcome(day: Day) -> Text:
    line = Text.assemble(
        (f"{'peak':>6}  ", "dim"),
        (kilowatts(max(day.unplanned_kw)), f"bold {LOAD_COLOUR}"),
        " with no battery and the car charged at once, " if day.car_kw else " without the battery, ",
        (kilowatts(max(day.grid_kw)), f"bold {GRID_COLOUR}"),
        " as planned" if day.car_kw else " with it",
    )
    if day.score is not None:
        line.append(f"\n{'score':>6}  ", "dim").append(kilowatts(day.score.adjusted_error), "bold")
        line.append(f" adjusted error, {kilowatts(day.score.pointwise_error)} pointwise")
    return line


def _cut(without_kw: float, with_kw: float) -> str:
    return percent(1 - with_kw / without_kw) if without_kw > 0 else "-"
