"""The stretch of time that each row covers."""

from math import gcd

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context
from forepeak.files.tables.channels import Side, Times
from forepeak.files.tables.timing import NO_TIME_OF_DAY
from forepeak.files.text.cells import Floats
from forepeak.files.text.stamps import HOUR_S
from forepeak.files.text.zones import both_instants, offsets_at
from forepeak.timeline import DAY_S

# So many equal steps in a row show the meter's interval, rather than a pattern of gaps.
_STEADY_STEPS = 12
_JITTER = 1.5


def stated_lengths(times: Times, starts_s: Floats, context: Context) -> Floats | None:
    """From the rows' own ends. Across a change of the clocks, the shortest reading of the end is right."""
    if times.end_wall_s is None:
        return None
    on_the_wall_s = times.end_wall_s - times.wall_s
    options = np.array(
        [on_the_wall_s, *(end_s - starts_s for end_s in both_instants(times.end_wall_s, context.zone))]
    )
    options[1:, ~np.isnan(times.offset_s)] = np.inf
    lengths_s = np.where(options > 0, options, np.inf).min(axis=0)
    if np.isinf(lengths_s).mean() > 0.5:
        return None
    usual_s = np.median(lengths_s[np.isfinite(lengths_s)])
    if (is_an_hour_over := lengths_s == usual_s + HOUR_S).any():
        is_an_hour_over &= np.isin(starts_s + usual_s, starts_s)
    lengths_s[np.isinf(lengths_s) | is_an_hour_over] = usual_s
    # 00:00 to 00:14 is a quarter of an hour, as is 00:00:00 to 00:14:59.
    rounded_s = np.ceil(lengths_s / 300) * 300
    is_inclusive = (rounded_s - lengths_s <= 1) | (rounded_s - lengths_s == 60)
    return np.where(
        is_inclusive, rounded_s, np.where(lengths_s % 60 >= 59, np.ceil(lengths_s / 60) * 60, lengths_s)
    )


def is_regular(at_s: Floats) -> bool:
    """Whether sorted instants keep to a timetable, gaps aside, rather than follow events."""
    steps_s = np.diff(at_s)
    if len(steps_s) == 0 or (at_s % 60 == 0).mean() > 0.9:
        return True
    return bool((np.abs(steps_s / np.median(steps_s) - 1) < 0.1).mean() > 0.9)


def usual_step_s(at_s: Floats, wall_s: Floats, *, is_counter: bool = False) -> float | None:
    """The interval of sorted, distinct instants, or None if they are too few to show it."""
    steps_s = np.diff(at_s)
    if not len(steps_s):
        return None
    if steps_s.min() > HOUR_S * _JITTER:
        if steps_s.min() > DAY_S / 2 and (len(steps_s) > 1 or not (wall_s % DAY_S).any()):
            raise InputError(NO_TIME_OF_DAY)
        if len(steps_s) >= _STEADY_STEPS:
            raise InputError(
                "its readings are over an hour apart. Download hourly or finer ones."
                + ("" if is_counter else " If most rows are just missing, give their length with --interval.")
            )
        return None
    if len(steps_s) < 2 * _STEADY_STEPS and not (wall_s % 60).any():
        return float(gcd(HOUR_S, *steps_s.astype(int).tolist()))
    lengths_s, counts = np.unique(steps_s, return_counts=True)
    if (at_s % 60 == 0).mean() > 0.9:
        return float(min(HOUR_S, lengths_s[np.argmax(counts >= counts.max() / 4)]))
    return float(min(HOUR_S, np.median(steps_s)))


def inferred_lengths(at_s: Floats, step_s: float, side: Side) -> Floats:
    """Each row reaches to its neighbour, unless a gap lies between. A meter may change its interval."""
    if side == "end":
        return inferred_lengths(-at_s[::-1], step_s, "start")[::-1]
    steps_s = np.diff(at_s, append=np.inf)
    firsts = np.flatnonzero(np.append(True, steps_s[1:] != steps_s[:-1]))
    run_lengths = np.diff(firsts, append=len(steps_s))
    steady = np.repeat(run_lengths >= _STEADY_STEPS, run_lengths) & (steps_s <= HOUR_S)
    usual_s = np.full(len(at_s), step_s)
    if steady.any():
        rows = np.arange(len(at_s))
        before = np.maximum.accumulate(np.where(steady, rows, np.argmax(steady)))
        usual_s = steps_s[before]
    lengths_s = np.where(steps_s < _JITTER * usual_s, steps_s, usual_s)
    if len(at_s) > 1 and HOUR_S % lengths_s[-2] == 0:
        lengths_s[-1] = min(lengths_s[-1], lengths_s[-2])
    return lengths_s


def distinct(times_s: Floats) -> Floats:
    """In order. Unlike `np.unique`, this takes linear time on times that are nearly in order already."""
    times_s = np.sort(times_s, kind="stable")
    return times_s[np.diff(times_s, prepend=-np.inf) > 0]


def side_by_shape(wall_s: Floats, is_utc: bool, context: Context) -> Side:
    """Downloads hold whole days, so starts run from midnight, and ends run to it."""
    step_s = float(np.diff(wall_s).min(initial=HOUR_S))
    edges = [wall_s[[0, -1]]]
    if is_utc:
        edges.append(edges[0] + offsets_at(edges[0], context.zone))
    clocks = [(first_s % DAY_S, last_s % DAY_S) for first_s, last_s in edges]
    if any(first_s == 0 for first_s, _ in clocks):
        return "start"
    if (step_s, 0) in clocks:
        return "end"
    first_s, last_s = clocks[0]
    if step_s > 60 and last_s != DAY_S - step_s and (first_s == step_s or last_s == 0):
        raise InputError(
            "its times may mark the start or the end of each interval. "
            "Say which with --stamp start or --stamp end."
        )
    context.note(
        "Warning", "the file does not say that its times are starts; if they are ends, add --stamp end"
    )
    return "start"
