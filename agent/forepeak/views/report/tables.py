"""The tables that compare meters, and those that compare methods."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from statistics import fmean
from typing import NamedTuple

from forepeak.studies.overloads import LimitFigures
from forepeak.views.report.summary import Summary, pooled_average, pooled_peaks
from forepeak.views.wording import amount, money, percent

BLANK = "\N{EN DASH}"

_Group = Sequence[Summary]


class Table(NamedTuple):
    headings: list[str]
    rows: list[tuple[str, list[str]]]
    """A name and its figures."""


class _Column(NamedTuple):
    heading: str
    read: Callable[[_Group], float | None]
    write: Callable[[float], str]


def _cut(group: _Group) -> float | None:
    peaks = pooled_peaks(group)
    return peaks.cut if peaks else None


def _saved(group: _Group) -> float | None:
    totals = [each.money.saved for each in group if each.money.days]
    return fmean(totals) if totals else None


def _over_self_consumption(group: _Group) -> float | None:
    totals = [each.money.over_self_consumption for each in group if each.money.compared_days]
    return fmean(totals) if totals else None


def _over_limit(group: _Group, read: Callable[[LimitFigures], float | None]) -> float | None:
    figures = [figure for each in group if each.limits and (figure := read(each.limits)) is not None]
    return fmean(figures) if figures else None


_COLUMNS = (
    _Column("Hours over the limit", partial(_over_limit, read=lambda found: found.before.hours), amount),
    _Column(
        "With the battery", partial(_over_limit, read=lambda found: found.after and found.after.hours), amount
    ),
    _Column(
        "Battery needed, kWh",
        partial(_over_limit, read=lambda found: found.proven.capacity_kwh if found.proven else None),
        amount,
    ),
    _Column("Saved", _saved, money),
    _Column("Over self-consumption", _over_self_consumption, money),
    _Column("Peak cut", _cut, percent),
    _Column("Skill", partial(pooled_average, name="skill"), percent),
    _Column("Biased error, kW", partial(pooled_average, name="biased_error"), amount),
    _Column("MAE, kW", partial(pooled_average, name="mae_kw"), amount),
    _Column("CRPS, kW", partial(pooled_average, name="crps_kw"), amount),
    _Column("In 90% band", partial(pooled_average, name="coverage"), percent),
    _Column("Days", lambda group: fmean(each.days for each in group), "{:,.0f}".format),
)


def comparison(heading: str, groups: Mapping[str, _Group]) -> Table:
    """A row of means for each group, the most skilful first. A column with no figures is left out."""
    columns = [
        column for column in _COLUMNS if any(column.read(group) is not None for group in groups.values())
    ]
    rows = [
        (name, [_cell(column, groups[name]) for column in columns])
        for name in sorted(groups, key=lambda name: -skill_of(groups[name]))
    ]
    return Table([heading, *(column.heading for column in columns)], rows)


def skill_of(group: _Group) -> float:
    """For ranking: a group that has no skill yet comes last."""
    skill = pooled_average(group, "skill")
    return float("-inf") if skill is None else skill


def _cell(column: _Column, group: _Group) -> str:
    figure = column.read(group)
    return BLANK if figure is None else column.write(figure)
