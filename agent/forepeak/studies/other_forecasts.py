"""Other tools' forecasts: columns headed as a forecast, a mean or a quantile, or else any meter file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.errors import InputError
from forepeak.files import Hints, MeterFile, read_meter_file
from forepeak.files.hints import Context
from forepeak.files.meaning.naming import selected
from forepeak.files.tables.channels import Channel
from forepeak.files.tables.documents import channels_in
from forepeak.files.text import vocabulary
from forepeak.history.series import Series
from forepeak.studies.forecast_files import Forecasts
from forepeak_solver.forecasting.method import LEVELS

Floats = NDArray[np.float64]

_FORECAST = re.compile(
    r"forecast\w*?(?![a-z])|fcst|predict[a-z]*|pred(?![a-z])|y_?hat|prognos[a-z]*|expected"
)
_MEAN = re.compile(r"(?<![a-z])mean(?![a-z])")
_NUMBER = r"(\d\d?(?:[.,]\d+)?)(?!\d)"
_QUANTILE = re.compile(
    rf"(?<![a-z])(?:quantile|percentile|pct|q|p)[ _=-]?p?{_NUMBER}|{_NUMBER} ?%|^(0[.,]\d+)$"
)
_BOUND = re.compile(rf"(?<![a-z])(?:(lo|low|lower)|hi|high|upper)(?![a-z])[ _-]?(?:{_NUMBER})?")
_LIKELY_RATIOS = (0.6, 3.0)
"""Of a forecast's size to the load's. Half hours' kWh, taken for kW, would give a half."""


class OtherFile(NamedTuple):
    forecasts: list[Forecasts]
    summary: list[str]


class _Columns(NamedTuple):
    points: list[Channel]
    means: list[Channel]
    quantiles: dict[float, Channel]


def read_other_file(path: Path, actual: Series, hints: Hints) -> OtherFile:
    """In the slots of `actual`, whose size shows whether a missing unit can be kW."""
    columns = _Columns([], [], {}) if hints.import_column else _columns_in(path, actual, hints)
    channels = [*columns.points, *columns.means, *columns.quantiles.values()]
    if not channels:
        file = read_meter_file(path, actual.timeline, hints)
        return OtherFile(
            [_forecasts(file.name, file.series, _whole_kw(file.series)[:, None])], file.describe()
        )

    units = {channel.unit.name for channel in channels if channel.unit}
    shared_unit = units.pop() if len(units) == 1 else "kW"

    def read(channel: Channel) -> MeterFile:
        unit = hints.unit or (channel.unit.name if channel.unit else shared_unit)
        own = replace(
            hints, import_column=(channel.name,), export_column=("none",), unit=unit, values="interval"
        )
        return read_meter_file(path, actual.timeline, own)

    files = {channel: read(channel) for channel in channels}
    first = files[channels[0]]
    span = (
        min(each.series.start_s for each in files.values()),
        max(each.series.end_s for each in files.values()),
    )
    blank = Series.blank(actual.timeline, *span)
    loads_kw = {channel: _whole_kw(file.series.between(*span)) for channel, file in files.items()}
    summary = [
        line for line in first.describe() if line.startswith(("Format", "Time", "Rows", "Zone", "Span"))
    ]
    if hints.unit is None and not any(channel.unit for channel in channels):
        _check_kilowatts(path, np.array([*loads_kw.values()]), actual.between(*span).load_kw)
        summary.append("Unit: none is given, so kW")

    others_kw = _mean_and_quantiles_kw(columns, loads_kw, len(blank))
    points: Sequence[Channel | None] = columns.points
    points = points or [columns.quantiles.get(0.5) or next(iter(columns.means), None)]
    if points == [None] and len(columns.quantiles) < 2:
        raise InputError(
            f'{path.name}: "{channels[0].name}" is a lone quantile. Name it with --import-column.'
        )
    summary += _described(columns, points)
    forecasts = []
    for point in points:
        point_kw = others_kw[:, 1 + len(LEVELS) // 2] if point is None else loads_kw[point]
        # Among several forecasts, it is not known whose the mean and the quantiles are.
        if len(points) > 1 and point is not None:
            forecasts.append(_forecasts(point.name, blank, point_kw[:, None]))
        else:
            forecasts.append(_forecasts(first.name, blank, np.column_stack([point_kw, others_kw])))
    return OtherFile(forecasts, summary)


def _columns_in(path: Path, actual: Series, hints: Hints) -> _Columns:
    columns = _Columns([], [], {})
    try:
        channels = selected(
            channels_in(path, context=Context(hints, hints.timezone or actual.timeline.zone)), hints
        )
    except InputError:
        return columns  # the meter files' reader will say what is wrong
    is_named = any(_FORECAST.search(channel.label.lower()) for channel in channels)
    for channel in channels:
        heading = channel.label.lower()
        rest = _QUANTILE.sub(" ", _FORECAST.sub(" ", heading))
        if channel.is_outgoing or vocabulary.NOT_LOAD(rest):
            continue
        if (level := _level(heading)) is not None:
            if columns.quantiles.setdefault(level, channel) is not channel:
                raise InputError(
                    f'{path.name}: "{columns.quantiles[level].name}" and "{channel.name}" are the same '
                    "quantile. Pick one forecast with --select or --import-column."
                )
        elif _MEAN.search(heading):
            columns.means.append(channel)
        elif not _BOUND.search(heading) and (_FORECAST.search(heading) if is_named else heading == "load_kw"):
            columns.points.append(channel)
    # Without a word of forecasts, "P1" and "P2" are phases or tariffs, and a mean is a meter's.
    return columns if is_named or max(columns.quantiles, default=0) >= 0.5 else _Columns([], [], {})


def _level(heading: str) -> float | None:
    """Of a quantile, as in q05, P90, 0.1, median, or the bounds lo-80 and hi-80 of an interval."""
    if "median" in heading:
        return 0.5
    if (bound := _BOUND.search(heading)) and bound[2]:
        width = float(bound[2].replace(",", ".")) / 100
        return round(0.5 + width / (-2 if bound[1] else 2), 6)
    if found := _QUANTILE.search(heading):
        number = float(next(filter(None, found.groups())).replace(",", "."))
        return round(number if number < 1 else number / 100, 6) or None
    return None


def _mean_and_quantiles_kw(columns: _Columns, loads_kw: dict[Channel, Floats], slots: int) -> Floats:
    """A column for the mean, and one for each of `LEVELS`; NaN where the file lacks them.

    Between and beyond the given quantiles, the load is taken to be spread like a normal variable.
    """
    table_kw = np.full((slots, 1 + len(LEVELS)), np.nan)
    if len(columns.means) == 1:
        table_kw[:, 0] = loads_kw[columns.means[0]]
    if len(levels := sorted(columns.quantiles)) > 1:
        given_kw = np.column_stack([loads_kw[columns.quantiles[level]] for level in levels])
        given_kw = np.where(np.isnan(given_kw).any(axis=1, keepdims=True), np.nan, np.sort(given_kw))
        given, wanted = (np.array([*map(NormalDist().inv_cdf, each)]) for each in (levels, LEVELS))
        upper = np.searchsorted(given, wanted).clip(1, len(given) - 1)
        shares = (wanted - given[upper - 1]) / (given[upper] - given[upper - 1])
        table_kw[:, 1:] = (1 - shares) * given_kw[:, upper - 1] + shares * given_kw[:, upper]
    return table_kw


def _check_kilowatts(path: Path, loads_kw: Floats, actual_kw: Floats) -> None:
    known = ~np.isnan(loads_kw + actual_kw).any(axis=0)
    if not actual_kw[known].any():
        return
    ratio = np.abs(loads_kw[:, known]).mean() / np.abs(actual_kw[known]).mean()
    if not _LIKELY_RATIOS[0] < ratio < _LIKELY_RATIOS[1]:
        raise InputError(
            f"{path.name}: its columns have no unit, and as kW they would be {ratio:.3g} times the readings. "
            "Name the unit with --unit."
        )


def _described(columns: _Columns, points: Sequence[Channel | None]) -> list[str]:
    lines = ["Forecast: " + ", ".join(point.name if point else "the median" for point in points)]
    if len(points) == 1 and len(columns.means) == 1:
        lines.append(f"Mean: {columns.means[0].name}")
    if len(points) == 1 and len(columns.quantiles) > 1:
        levels = ", ".join(f"{100 * level:g}" for level in sorted(columns.quantiles))
        is_whole = set(LEVELS.tolist()) <= columns.quantiles.keys()
        lines.append(f"Quantiles: {levels}%" + ("" if is_whole else "; the others are interpolated"))
    return lines


def _whole_kw(series: Series) -> Floats:
    return np.where(series.estimated, np.nan, series.load_kw)


def _forecasts(name: str, series: Series, values_kw: Floats) -> Forecasts:
    known = ~np.isnan(values_kw[:, 0])
    return Forecasts(name, series.starts_s[known], values_kw[known])
