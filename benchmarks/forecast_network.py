"""Fit the network that corrects `auto`'s forecasts of smooth loads, and score it on days that it never saw.

    python -m benchmarks.forecast_network DATA --write
    python -m benchmarks.forecast_network DATA --without substation

It learns from each data set's meters, from the sum of each set of homes, and from random sums of two of
those. `HELD_OUT` names the months that it is never shown. With `--without`, it sees nothing of a data set.
A figure is the mean daily RMSE with the correction over that without it.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from numpy.typing import NDArray

from benchmarks.meter_data import read_meters
from forepeak.core.forecasting import clock_changes, wall_clock_days
from forepeak_solver.forecasting.auto import network
from forepeak_solver.forecasting.auto.clues import clues_for, roughness
from forepeak_solver.forecasting.auto.daylight import past_in_coming_daylight
from forepeak_solver.forecasting.auto.levelling import levelled
from forepeak_solver.forecasting.auto.network import Network
from forepeak_solver.forecasting.auto.recent import MOST_DAYS, recent_days
from forepeak_solver.forecasting.auto.scenarios import scenarios
from forepeak_solver.forecasting.method import Question

Floats = NDArray[np.float64]

METERS = {"substation": 30, "solar-sum": 30, "london-feeders": 30, "buildings": 60, "dutch-substations": 30}
SUMMED = {"london-homes": 30, "solar-hourly": 60}
"""Each with its slot's minutes."""
HELD_OUT = {
    "substation": [(date(2019, 1, 1), date(2020, 2, 1)), (date(2020, 4, 1), date(2020, 6, 1))],
    "solar-sum": [(date(2011, 5, 1), date(2011, 8, 1)), (date(2012, 6, 1), date(2012, 8, 1))],
    "london-feeders": [(date(2013, 7, 1), date(2013, 9, 1))],
    "buildings": [(date(2019, 2, 1), date(2019, 6, 1))],
}
SHARES = {"substation": 3, "solar-sum": 2, "london-feeders": 1, "buildings": 1.5, "mixed": 10}
"""Of the examples drawn. Any other set has 0.5."""
MOST_ROUGHNESS = 0.13
SOFTNESS = 0.3
"""Added to a day's mean square. Without it, the fit would pull the mean towards the median day."""
MIXED_EXAMPLES, LEADS_DAYS = 5000, (1, 1, 1, 1, 1, 2, 2, 4)
HIDDEN, STEPS, BATCH_DAYS, RATE, DECAY = 16, 5000, 48, 0.006, 0.35


class Meter(NamedTuple):
    data_set: str
    first_day: int
    days_kw: Floats
    clock_changes: dict[int, float]

    def is_held_out(self, day: int) -> bool:
        return any(a.toordinal() <= day < b.toordinal() for a, b in HELD_OUT.get(self.data_set, ()))


class Examples(NamedTuple):
    """A row for each day, with 48 slots. Loads are in units of the day's usual miss."""

    tables: Floats
    opinions: Floats
    units: Floats
    misses: Floats


def read(data: Path) -> Iterator[Meter]:
    for name, slot_minutes in (METERS | SUMMED).items():
        meters = []
        for file in read_meters(data / name, slot_minutes):
            timeline = file.series.timeline
            days_kw = wall_clock_days(file.series, end_day := timeline.day_of(file.series.end_s))
            changes = clock_changes(timeline, end_day, len(days_kw))
            meters.append(Meter(name, end_day.toordinal() - len(days_kw), days_kw, changes))
        if name in METERS:
            yield from meters
            continue
        same_days = [each for each in meters if each.first_day == meters[-1].first_day]
        days_kw = np.ma.masked_invalid([each.days_kw for each in same_days]).mean(axis=0).filled(np.nan)
        yield meters[-1]._replace(days_kw=days_kw)


def example(meter: Meter, row: int, lead_days: int, history_days: int) -> tuple[Floats, ...] | None:
    """None for a day with gaps, or a load that is too rough."""
    end = row + 1 - lead_days
    past_kw, actual_kw = meter.days_kw[max(end - history_days, 0) : end], meter.days_kw[row]
    if np.isnan(actual_kw).any() or end < network.DAYS[0] or np.isnan(past_kw[-14:]).mean() > 0.3:
        return None
    today, day = meter.first_day + end, meter.first_day + row
    changes = {each: hours for each, hours in meter.clock_changes.items() if 0 <= today - each <= MOST_DAYS}
    past_kw = past_in_coming_daylight(Question(past_kw, today, clock_changes=changes))
    recent = recent_days(levelled(past_kw, today, frozenset()).past_kw, today)
    found = scenarios(recent, day, frozenset())
    clues = clues_for(recent, found, day, frozenset(), changes)
    if clues is None or roughness(recent, found) > MOST_ROUGHNESS:
        return None
    overall_kw = np.sqrt(np.mean(clues.usual_miss_kw**2))
    parts = (
        clues.table,
        clues.opinions,
        clues.usual_miss_kw / overall_kw,
        (actual_kw - found.mean_kw) / overall_kw,
    )
    return tuple(part.repeat(48 // len(actual_kw), axis=0).astype(np.float32) for part in parts)


def random_example(meter: Meter, row: int, random: np.random.Generator) -> tuple[Floats, ...] | None:
    history_days = MOST_DAYS if random.random() < 0.85 else int(random.integers(network.DAYS[0], MOST_DAYS))
    return example(meter, row, int(random.choice(LEADS_DAYS)), history_days)


def mixed_example(meters: list[Meter], random: np.random.Generator) -> tuple[Floats, ...] | None:
    """From a sum of two meters' weeks, so that the network meets more kinds of site than there are."""
    names = [each.data_set for each in meters]
    odds = np.array([SHARES.get(name, 0.5) / names.count(name) for name in names])
    pair = [meters[index] for index in random.choice(len(meters), 2, p=odds / odds.sum())]
    rows = [int(random.integers(len(each.days_kw))) for each in pair]
    rows[1] -= (pair[1].first_day + rows[1] - pair[0].first_day - rows[0]) % 7
    count = min(*rows, MOST_DAYS + max(LEADS_DAYS))
    if count < 60 or any(
        each.is_held_out(each.first_day + row) for each, row in zip(pair, rows, strict=True)
    ):
        return None
    slots, total_kw = min(each.days_kw.shape[1] for each in pair), np.zeros(1)
    for each, row, share in zip(pair, rows, (1, random.uniform(0.1, 0.7)), strict=True):
        days_kw = each.days_kw[row - count : row + 1].reshape(count + 1, slots, -1).mean(axis=2)
        total_kw = total_kw + share * days_kw / np.nanstd(days_kw[7:] - days_kw[:-7])
    mixed = pair[0]._replace(first_day=pair[0].first_day + rows[0] - count, days_kw=total_kw)
    return random_example(mixed, count, random)


def gathered(examples: Iterator[tuple[Floats, ...] | None]) -> Examples:
    return Examples(*map(np.array, zip(*filter(None, examples), strict=True)))


def lessons(meters: list[Meter]) -> dict[str, Examples]:
    random = np.random.default_rng(0)
    by_set = {
        name: gathered(
            random_example(meter, row, random)
            for meter in meters
            for row in range(len(meter.days_kw))
            if meter.data_set == name and not meter.is_held_out(meter.first_day + row)
        )
        for name in dict.fromkeys(meter.data_set for meter in meters)
    }
    return by_set | {"mixed": gathered(mixed_example(meters, random) for _ in range(2 * MIXED_EXAMPLES))}


def gradients(net: Network, batch: Examples) -> list[Floats]:
    """Of the mean of the days' RMSEs, in which one wild day counts for less than in a sum of squares."""
    table, opinions = (each.reshape(batch.units.size, -1) for each in batch[:2])
    hidden, shares, correction = net.layers(table, opinions)
    left = batch.units * correction.reshape(batch.units.shape) - batch.misses
    slopes = (batch.units * left / np.sqrt((left**2).mean(axis=1, keepdims=True) + SOFTNESS)).reshape(-1, 1)
    at_outputs = np.hstack([slopes * opinions * 2 * shares * (1 - shares), slopes]) / left.size
    at_sums = np.hstack([at_outputs @ net.outer[:-1].T * (1 - hidden**2), at_outputs[:, -1:]])
    return [np.vstack([rows.T @ at, at.sum(axis=0)]) for rows, at in ((table, at_sums), (hidden, at_outputs))]


def fit(by_set: dict[str, Examples], seed: int = 0) -> Network:
    """Adam with weight decay, at a rate that falls to zero."""
    random, every = (
        np.random.default_rng(seed),
        Examples(*map(np.concatenate, zip(*by_set.values(), strict=True))),
    )
    odds = np.concatenate(
        [np.full(len(each.units), SHARES.get(name, 0.5) / len(each.units)) for name, each in by_set.items()]
    )
    clues, opinions = every.tables.shape[-1], every.opinions.shape[-1]
    net = Network(
        random.normal(0, 0.08, (clues + 1, HIDDEN + 1)).astype(np.float32),
        np.zeros((HIDDEN + 1, opinions + 1), np.float32),
    )
    net.inner[:, -1], net.outer[-1, :-1] = 0, -0.75
    means, squares = ([np.zeros_like(weights) for weights in net] for _ in range(2))
    for step, rows in enumerate(random.choice(len(odds), (STEPS, BATCH_DAYS), p=odds / odds.sum()), 1):
        rate = RATE * min(step / 100, 1) * (1 - step / STEPS)
        batch = Examples(*(each[rows, step % 2 :: 2] for each in every))
        for weights, gradient, mean, square in zip(net, gradients(net, batch), means, squares, strict=True):
            mean += 0.1 * (gradient - mean)
            square += max(0.01, 1 / step) * (gradient**2 - square)
            weights[:-1] *= 1 - rate * DECAY
            weights -= rate * mean / (np.sqrt(square) + 1e-8)
    return net


def ratio(net: Network, days: Examples) -> float:
    correction = net.layers(*(each.reshape(days.units.size, -1) for each in days[:2]))[-1]
    left = days.misses - days.units * correction.reshape(days.units.shape)
    return float(np.sqrt((left**2).mean(axis=1)).mean() / np.sqrt((days.misses**2).mean(axis=1)).mean())


def exam(meters: list[Meter], name: str, *, whole: bool) -> Examples:
    return gathered(
        example(meter, row, 1, MOST_DAYS)
        for meter in meters
        for row in range(2 * network.DAYS[1], len(meter.days_kw))
        if meter.data_set == name and (whole or meter.is_held_out(meter.first_day + row))
    )


def write(net: Network) -> None:
    tables = (
        f'{name} = """\\\n'
        + "".join(" ".join(f"{1000 * each:z.0f}" for each in row) + "\n" for row in weights)
        + '"""\n'
        for name, weights in zip(("INNER", "OUTER"), net, strict=True)
    )
    heading = (
        '"""The weights of `network`, in thousandths. benchmarks/forecast_network.py writes this file."""\n'
    )
    Path(network.__file__).with_name("network_weights.py").write_text("\n".join([heading, *tables]))


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, path_type=Path))
@click.option("--without", multiple=True, type=click.Choice(list(METERS)), help="Hold this set out whole.")
@click.option("--write", "writes", is_flag=True, help="Put the weights in the solver.")
def main(data: Path, without: tuple[str, ...], writes: bool) -> None:
    meters = list(read(data))
    net = fit(lessons([meter for meter in meters if meter.data_set not in without]))
    for name in without or HELD_OUT:
        days = exam(meters, name, whole=name in without)
        print(f"{name:20}{len(days.units):5} days{ratio(net, days):8.3f}")
    if writes:
        write(net)


if __name__ == "__main__":
    main()
