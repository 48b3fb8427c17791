"""The report's section on the limits of the connection."""

from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from forepeak.history.record import Record
from forepeak.studies.overloads import Excesses, Floats, LimitFigures, limit_figures
from forepeak.views.axes import tick_label
from forepeak.views.limits import (
    LEAST_NOTE,
    SIZES_NOTE,
    chance_rows,
    limit_sentences,
    overload_cells,
    size_rows,
)
from forepeak.views.plot import Plot, ticks_for
from forepeak.views.report.tables import Table
from forepeak.views.wording import long_date

_MOST_POINTS = 200
_LEAST_HOURS = 24


class LimitSection(NamedTuple):
    overloads: Table
    notes: list[str]
    sizes: Table | None
    sizes_note: str
    plots: list[Plot]
    chances: Table | None
    is_day_ahead: bool


def limit_section(record: Record, found: LimitFigures | None) -> LimitSection | None:
    if found is None:
        return None
    rows = [("Load alone", overload_cells(found.before))]
    rows += [("With the battery", overload_cells(found.after))] if found.after else []
    notes = _earlier(record, found)
    notes += [LEAST_NOTE] if found.proven else []
    excesses, (headings, chances) = Excesses(record), chance_rows([found])
    return LimitSection(
        Table(["", "Days over", "Hours over", "kWh over", "Worst, kW over"], rows),
        notes,
        Table(*size_rows(found.sizes)) if found.sizes else None,
        SIZES_NOTE,
        [_worst_day(excesses, found), _hardest_hours(excesses, found)],
        Table(headings, chances) if chances else None,
        bool(record.tomorrows),
    )


def _earlier(record: Record, found: LimitFigures) -> list[str]:
    """The readings from before the first forecast may hold a harder season."""
    series = record.series
    unplayed = replace(series, battery_kwh=np.full(len(series), np.nan))
    whole = limit_figures(replace(record, series=unplayed, forecasts={}, tomorrows={}, proven_battery=None))
    if whole is None or whole.before.hours == found.before.hours:
        return []
    return ["The readings go further back.", *limit_sentences([whole], "site")]


def _worst_day(excesses: Excesses, found: LimitFigures) -> Plot:
    series, timeline = excesses.series, excesses.series.timeline
    day = timeline.day_of(series.starts_s[np.nanargmax(_nearness_kw(excesses.load_kw, found))])
    starts = timeline.slot_starts(day)
    clocks = enumerate(map(timeline.local, starts))
    labels = [(slot / len(starts), f"{t:%H:%M}") for slot, t in clocks if t.hour % 6 == t.minute == 0]
    curves_kw = (excesses.on(day, each_kw) for each_kw in (excesses.load_kw, excesses.grid_kw))
    return _plot(f"The hardest day, {long_date(day)}", labels, found, *curves_kw)


def _hardest_hours(excesses: Excesses, found: LimitFigures) -> Plot:
    """A duration curve of the side on which the load came nearest to a limit."""
    load_kw, slot_hours = excesses.load_kw, excesses.series.timeline.slot_hours
    hardest_kw = load_kw[np.nanargmax(_nearness_kw(load_kw, found))]
    is_import = found.limits.export_kw is None or (found.limits.import_kw is not None and hardest_kw > 0)
    known = ~np.isnan(load_kw)
    count = min(int(known.sum()), ceil(max(2 * found.before.hours, _LEAST_HOURS) / slot_hours))
    curves_kw = (
        np.sort(each_kw[known])[:: -1 if is_import else 1][: count : ceil(count / _MOST_POINTS)]
        for each_kw in (load_kw, excesses.grid_kw)
    )
    hours = count * slot_hours
    labels = [
        (tick / hours, f"{tick_label(tick)} h") for tick in ticks_for([hours], most_steps=4) if tick < hours
    ]
    return _plot("The hardest hours, in order", labels, found, *curves_kw)


def _nearness_kw(load_kw: Floats, found: LimitFigures) -> Floats:
    """Above zero is beyond a limit."""
    return np.max([sign * (load_kw - limit_kw) for sign, limit_kw in _sides(found)], axis=0)


def _sides(found: LimitFigures) -> list[tuple[int, float]]:
    """Each limit that is set, as its direction and a grid power."""
    limits_kw = {1: found.limits.import_kw, -1: found.limits.export_kw}
    return [(sign, sign * limit_kw) for sign, limit_kw in limits_kw.items() if limit_kw is not None]


def _plot(
    title: str, labels: list[tuple[float, str]], found: LimitFigures, load_kw: Floats, grid_kw: Floats
) -> Plot:
    _, limit_kw = max(_sides(found), key=lambda side: np.nanmax(side[0] * (load_kw - side[1])))
    plot = Plot(title, "kW", labels, ticks_for(load_kw, grid_kw, [limit_kw]))
    plot.fill("without", 0.0, load_kw, "Load")
    if found.after is not None:
        plot.steps("battery", grid_kw, "With the battery")
    plot.steps("rule dashed", [limit_kw], "Limit")
    return plot
