"""A day's forecast against its load, drawn with characters. It stays readable without colour."""

from collections.abc import Sequence
from math import ceil, floor, isnan

from rich.text import Text

from forepeak.messages import Forecast
from forepeak.views.axes import round_step, tick_label

LOAD_COLOUR, FORECAST_COLOUR = "color(31)", "color(208)"
_EIGHTHS = " ▁▂▃▄▅▆▇█"
_BAND = "·"
_MARGIN = 8

Cell = tuple[str, str]
"""A character and its style."""


def day_chart(
    forecast: Forecast, load_kw: Sequence[float | None], *, width: int = 80, height: int = 12
) -> Text:
    """Bars for the load so far (None or NaN is a gap), under the forecast's line and its 90% band.

    The result is exactly `height` + 2 lines, with the hours and a legend, so that it can be redrawn in place.
    """
    slots = len(forecast.load_kw)
    # A whole number of columns for each hour keeps the labels evenly spaced.
    columns = 24 * min(max((width - _MARGIN) // 24, 1), 4)
    quantiles = forecast.quantiles_kw or {}
    curves = [
        _columns(values, slots, columns)
        for values in (forecast.load_kw, load_kw, quantiles.get("0.05", []), quantiles.get("0.95", []))
    ]
    # The band may run off the top: scaled to it, the day itself would be a flat line.
    shown = [value for curve in curves[:2] for value in curve if value is not None]
    row_kw, rows_per_mark = min(
        (round_step(shown, height, parts) / parts, parts)
        for parts in (2, 3, 4)
        if parts <= max(height // 2, 2)
    )
    line, bars, low, high = ([None if kw is None else kw / row_kw for kw in curve] for curve in curves)
    bottom = floor(min([0, *shown]) / row_kw)

    def mark(edge: int) -> str:
        return tick_label(edge * row_kw).replace(",", "") if edge % rows_per_mark == 0 else ""

    chart = Text(no_wrap=True, overflow="crop")
    for row in reversed(range(bottom, bottom + height)):
        # A label names the top edge of its row.
        label = mark(row + 1)
        chart.append(f"{label:>{_MARGIN - 2}} {'▔' if label else ' '}", "dim")
        for column in range(columns):
            behind = _bar(bars[column], row) or _band(low[column], high[column], row)
            chart.append(*_line(line, column, row, behind, bottom + height - 1))
        chart.append("\n")
    foot = mark(bottom) if bottom < 0 else ""
    chart.append(f"{foot:>{_MARGIN - 2}} {'▔' if foot else ' '}{_hours(forecast, columns)}\n", "dim")
    chart.append(f"{'kW':>{_MARGIN - 2}}  ", "dim").append("██", LOAD_COLOUR).append(" load  ")
    chart.append("──", FORECAST_COLOUR).append(" forecast")
    if quantiles:
        chart.append("  ").append(2 * _BAND, "dim").append(" 90% band")
    return chart


def sparkline(values: Sequence[float], top: float, columns: int) -> str:
    """Values from zero to `top` as one line of bars."""
    levels = [(value or 0.0) / top if top > 0 else 0.0 for value in _columns(values, len(values), columns)]
    return "".join(_EIGHTHS[min(max(round(8 * level), 1), 8)] for level in levels)


def _columns(values: Sequence[float | None], slots: int, columns: int) -> list[float | None]:
    """Where slots share a column the one furthest from zero shows, so that no peak is lost."""
    picked = []
    for column in range(columns):
        first = column * slots // columns
        last = max((column + 1) * slots // columns, first + 1)
        known = [value for value in values[first:last] if value is not None and not isnan(value)]
        picked.append(max(known, key=abs, default=None))
    return picked


def _bar(level: float | None, row: int) -> Cell | None:
    """Levels count rows from zero; row 0 spans levels 0 to 1."""
    if level is None or (level >= 0) != (row >= 0):
        return None
    if row >= 0:
        # A measured slot always shows, to tell it from a gap.
        eighths = max(round(8 * (level - row)), int(row == 0))
        return (_EIGHTHS[min(eighths, 8)], LOAD_COLOUR) if eighths > 0 else None
    depth = row + 1 - level
    return ("█" if depth > 0.75 else "▀" if depth > 0.3 else "▔", LOAD_COLOUR) if depth > 0 else None


def _band(low: float | None, high: float | None, row: int) -> Cell:
    inside = low is not None and high is not None and floor(low) <= row < ceil(high)
    return (_BAND, "dim") if inside else (" ", "")


def _line(levels: list[float | None], column: int, row: int, behind: Cell, top_row: int) -> Cell:
    before, here = (min(floor(levels[index] or 0), top_row) for index in (max(column - 1, 0), column))
    # Covered by the line, a bar less than a row high would look like a gap.
    short_bar = row in (-1, 0) and behind[1] == LOAD_COLOUR and behind[0] != "█"
    if short_bar or not min(before, here) <= row <= max(before, here):
        return behind
    if before == here:
        glyph = "─"
    elif row == here:
        glyph = "╭" if here > before else "╰"
    elif row == before:
        glyph = "╯" if here > before else "╮"
    else:
        glyph = "│"
    on_bar = behind[0] in "▄▅▆▇█"
    return glyph, f"{FORECAST_COLOUR} on {LOAD_COLOUR}" if on_bar else FORECAST_COLOUR


def _hours(forecast: Forecast, columns: int) -> str:
    day_hours = len(forecast.load_kw) * forecast.slot_minutes / 60
    every = 3 if columns >= 48 else 6
    axis = "00:00"
    for hour in range(every, 24, every):
        # Clocks change in the small hours, so later hours are counted back from the day's end.
        column = round(columns * (1 - (24 - hour) / day_hours))
        if column > len(axis):
            axis = f"{axis:<{column}}{hour:02}:00"
    return axis
