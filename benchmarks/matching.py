"""Time the adjusted error beside SciPy's and lap's assignment solvers, on real days and one thread.

    python -m benchmarks.matching DATA_PATH [--forecasts]

Each day is forecast by the same day a week before. Contenders take turns, each keeps its least CPU time, and
all must give the same errors.
"""

import time
import tracemalloc
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from unittest import mock

import click
import lap
import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment

from benchmarks.meter_data import read_meters, whole_days_kw
from forepeak.core.forecasting import ForecastJob
from forepeak.history.series import Series
from forepeak.settings.site import SiteSettings
from forepeak_solver import adjusted_error, adjusted_errors, match
from forepeak_solver.forecasting import early_biased_parts
from forepeak_solver.matching import Rematcher, match_many
from forepeak_solver.measure import Measure

Floats = NDArray[np.float64]

WINDOWS = {
    48: (0, 1, 2, 3, 4, 5, 6, 8, 12, 24, None),
    96: (3, 6, 12, 24, 48, None),
    288: (3, 18, 72, None),
}
# Each timed call covers about this many slots: short, so that some calls escape other processes.
SLOTS_PER_TURN = 1_000
TURNS = 10
BATCH_SLOTS = 12_000


class Peers:
    """The usual way: a full matrix of costs. What depends only on the measure is prepared once, untimed."""

    def __init__(self, slots: int, measure: Measure) -> None:
        shifts = np.arange(slots) - np.arange(slots)[:, None]
        outside = np.abs(shifts) > (slots if measure.window is None else measure.window)
        self._bar = np.where(outside, np.inf, 0) if outside.any() else None
        rates = np.where(shifts < 0, measure.early, measure.late) * np.abs(shifts)
        self._rates = rates if rates.any() else None
        self._costs, self._penalties = np.empty((2, slots, slots))

    def scipy(self, forecast: Floats, actual: Floats) -> float:
        costs = self._matrix(forecast, actual)
        return costs[linear_sum_assignment(costs)].sum() ** 0.25

    def lap(self, forecast: Floats, actual: Floats) -> float:
        return lap.lapjv(self._matrix(forecast, actual))[0] ** 0.25

    def _matrix(self, forecast: Floats, actual: Floats) -> Floats:
        costs = np.subtract(forecast, actual[:, None], out=self._costs)
        costs *= costs
        costs *= costs
        if self._rates is not None:
            costs += np.multiply(self._rates, np.square(actual * actual)[:, None], out=self._penalties)
        if self._bar is not None:
            costs += self._bar
        return costs


def least_times_s(contenders: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    best = dict.fromkeys(contenders, np.inf)
    for _ in range(rounds):
        for name, contender in contenders.items():
            # Untimed, to refill the caches that the last contender emptied.
            contender()
            start = time.process_time()
            contender()
            best[name] = min(best[name], time.process_time() - start)
    return best


def pair_times_us(forecasts: Floats, actuals: Floats, measure: Measure, rounds: int) -> dict[str, float]:
    """Each contender's time for a pair, over the same sample of pairs."""
    slots, (window, _, early, late) = actuals.shape[1], measure
    peers = Peers(slots, measure)
    per_turn = max(1, SLOTS_PER_TURN // slots)
    sample = np.random.default_rng(0).permutation(len(actuals))[: per_turn * TURNS]
    copies = max(1, BATCH_SLOTS // (len(sample) * slots))
    batch = np.tile(forecasts[sample], (copies, 1)), np.tile(actuals[sample], (copies, 1))
    totals_s: dict[str, float] = {}
    for turn in np.array_split(sample, TURNS):
        pairs = list(zip(forecasts[turn], actuals[turn], strict=True))
        contenders: dict[str, Callable[[], ArrayLike]] = {
            "scipy": lambda pairs=pairs: [peers.scipy(f, a) for f, a in pairs],
            "lap": lambda pairs=pairs: [peers.lap(f, a) for f, a in pairs],
            "one": lambda pairs=pairs: [
                adjusted_error(f, a, window=window, early=early, late=late) for f, a in pairs
            ],
            "match": lambda pairs=pairs: [
                match(f, a, window=window, early=early, late=late).error for f, a in pairs
            ],
        }
        expected = contenders["scipy"]()
        for name, contender in contenders.items():
            np.testing.assert_allclose(contender(), expected, rtol=1e-9, err_msg=name)
        np.testing.assert_allclose(
            adjusted_errors(forecasts[turn], actuals[turn], **measure._asdict()), expected, rtol=1e-9
        )
        contenders["batch"] = lambda: adjusted_errors(*batch, window=window, early=early, late=late)
        for name, time_s in least_times_s(contenders, rounds).items():
            totals_s[name] = totals_s.get(name, 0) + time_s
    totals_s["batch"] /= copies * TURNS
    return {name: 1e6 * total_s / len(sample) for name, total_s in totals_s.items()}


def race(homes: list[Floats], rounds: int) -> None:
    print("Microseconds per pair at p = 4, then SciPy's time over ours. Worst: the faster peer over `match`.")
    print("slots window penalties    scipy      lap      one    match    batch |    one  match  batch  worst")
    for slots, windows in WINDOWS.items():
        # Longer profiles are runs of days: splitting the readings instead would give the peers easy ties.
        forecasts, actuals = (
            np.concatenate(side) for side in zip(*(cut(home, slots) for home in homes), strict=True)
        )
        for window in windows:
            for measure in (Measure(window, 4, 0, 0), Measure(window)):
                us = pair_times_us(forecasts, actuals, measure, rounds)
                times = "".join(f"{time_us:9.2f}" for time_us in us.values())
                ratios = "".join(f"{us['scipy'] / us[name]:7.1f}" for name in ("one", "match", "batch"))
                worst = min(us["scipy"], us["lap"]) / us["match"]
                label = f"{slots:5} {window!s:>6} {'yes' if measure.late else 'no':>9}"
                print(f"{label}{times} |{ratios}{worst:7.1f}", flush=True)


def descents(series: Series, count: int) -> list[tuple[Floats, Measure, list[Floats]]]:
    """What forecasts of this meter match: some days, under a measure, to one profile after another."""
    timeline, asked = series.timeline, []

    class Noting(Rematcher):
        def __init__(self, actuals: Floats, measure: Measure) -> None:
            super().__init__(actuals, measure)
            asked.append((actuals, measure, []))

        def match(self, forecast: Floats) -> tuple[Floats, NDArray[np.intp]]:
            asked[-1][2].append(forecast)
            return super().match(forecast)

    with mock.patch.object(early_biased_parts, "Rematcher", Noting):
        for time_s in np.linspace(series.start_s, series.end_s, count + 2)[1:-1]:
            ForecastJob(timeline, SiteSettings(), series, timeline.day_of(time_s), days_ahead=1).run()
    return asked


def race_descents(meters: Iterable[Series], rounds: int) -> None:
    """Every contender gives each pair's permutation and error."""
    totals_s, pairs = Counter[str](), 0
    for days, measure, profiles in (descent for series in meters for descent in descents(series, 3)):
        times_s = least_times_s(descent_contenders(days, measure, profiles), rounds)
        totals_s.update(times_s)
        pairs += len(days) * len(profiles)
    print(f"Forecasts of {days.shape[1]} slots, at a window of {measure.window}, match {pairs:,} pairs.")
    for name, total_s in totals_s.items():
        ratio = totals_s["scipy"] / total_s
        print(f"{name:>8}: {1e6 * total_s / pairs:6.1f} microseconds a pair, {ratio:4.1f} times SciPy")


def descent_contenders(
    days: Floats, measure: Measure, profiles: list[Floats]
) -> dict[str, Callable[[], object]]:
    peers = Peers(days.shape[1], measure)

    def resumed() -> list[Floats]:
        rematcher = Rematcher(days, measure)
        return [rematcher.match(profile)[0] for profile in profiles]

    contenders = {
        "scipy": lambda: [[peers.scipy(profile, day) for day in days] for profile in profiles],
        "afresh": lambda: [match_many(profile, days, measure)[0] for profile in profiles],
        "resumed": resumed,
    }
    np.testing.assert_allclose(resumed(), contenders["scipy"](), rtol=1e-9)
    return contenders


def cut(days: Floats, slots: int) -> tuple[Floats, Floats]:
    """A home's load as rows of `slots`: the forecasts, from seven whole days earlier, and the actuals."""
    forecast, actual = days[:-7].ravel(), days[7:].ravel()
    end = len(actual) // slots * slots
    return forecast[:end].reshape(-1, slots), actual[:end].reshape(-1, slots)


def peak_bytes(function: Callable[[], object]) -> int:
    """The kernels allocate nothing themselves, so this sees all their memory."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(homes: list[Floats], slots: int, measure: Measure, rounds: int) -> tuple[float, float]:
    """The time and memory of `match` on ten times the slots, over those on each tenth of the same load."""
    options, short_s, long_s = measure._asdict(), 0.0, 0.0
    for home in homes:
        forecast, actual = (side[0] for side in cut(home, 10 * slots))
        tenths = list(zip(forecast.reshape(10, -1), actual.reshape(10, -1), strict=True))
        contenders = {
            "short": lambda tenths=tenths: [match(*pair, **options) for pair in tenths],
            "long": lambda pair=(forecast, actual): match(*pair, **options),
        }
        times_s = least_times_s(contenders, rounds)
        short_s, long_s = short_s + times_s["short"] / 10, long_s + times_s["long"]
    return long_s / short_s, peak_bytes(contenders["long"]) / peak_bytes(lambda: match(*tenths[0], **options))


def scale(homes: list[Floats], rounds: int) -> None:
    print("\n`match` on ten times the slots: the ratios of time and of memory.")
    print("         slots window penalties   time memory")
    for slots in (48, 144, 1440):
        long_enough = [home for home in homes if home[7:].size >= 10 * slots]
        for window in (3, 6, 12) if long_enough else ():
            for measure in (Measure(window, 4, 0, 0), Measure(window)):
                ratios = "".join(f"{ratio:7.1f}" for ratio in growth(long_enough, slots, measure, rounds))
                print(
                    f"{slots:5} to {10 * slots:5} {window:6} {'yes' if measure.late else 'no':>9}{ratios}",
                    flush=True,
                )


@click.command(help=__doc__)
@click.argument("data_path", type=click.Path(exists=True, path_type=Path))
@click.option("--homes", default=10, show_default=True, help="How many meters to read.")
@click.option("--rounds", default=5, show_default=True, help="How often each timing is repeated.")
@click.option("--forecasts", is_flag=True, help="Time what 15-minute forecasts ask for instead.")
def main(data_path: Path, homes: int, rounds: int, forecasts: bool) -> None:
    numba.config.NUMBA_NUM_THREADS = 1
    if forecasts:
        race_descents((meter.series for meter in read_meters(data_path, 15, homes)), rounds)
        return
    days = [whole_days_kw(meter.series) for meter in read_meters(data_path, limit=homes)]
    race(days, rounds)
    scale(days, rounds)


if __name__ == "__main__":
    main()
