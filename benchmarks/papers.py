"""The papers' tables, worked out again on public data, with the published figures beside ours.

    python -m benchmarks.papers DATA [--only SECTION]... [--meters N]

DATA holds the folders `london-homes` (a calendar year of half hours for each home) and `paris` (hourly).
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from pathlib import Path

import click
import numpy as np
from scipy.stats import gaussian_kde

from benchmarks.meter_data import read_meters
from forepeak.core.forecasting import wall_clock_days
from forepeak.history.series import Series
from forepeak.settings.site import SiteSettings
from forepeak.studies.tariff_choice import CRITERIA, EXAMPLE_TARIFFS, compare
from forepeak_solver import adjusted_error
from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.fitting import REFIT_DAYS
from forepeak_solver.forecasting.method import DayForecast, Question
from forepeak_solver.forecasting.past import weekday
from forepeak_solver.forecasting.persistence import PAPER_WINDOWS, best_windows, window_means
from forepeak_solver.forecasting.scores import score_day
from forepeak_solver.measure import Measure


class Meter:
    """A meter's wall-clock days, which are counted from its first."""

    def __init__(self, series: Series) -> None:
        self.series = series
        self.first_day = series.timeline.day_of(series.start_s).toordinal()
        self.days_kw = wall_clock_days(series, series.timeline.day_of(series.end_s))
        self._memo: dict = {}

    def question(self, day: int, days_ahead: int = 1) -> Question:
        return Question(self.days_kw[:day], self.first_day + day, days_ahead, memo=self._memo)

    def complete(self, days: Iterable[int]) -> list[int]:
        return [day for day in days if day < len(self.days_kw) and not np.isnan(self.days_kw[day]).any()]

    @cached_property
    def eighth_month(self) -> int:
        """The first day after seven months on which parameters are fitted anew."""
        return 210 + -(self.first_day + 209) % REFIT_DAYS


def show(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in (headings, ["---"] * len(headings), *rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)


def early_biased(homes: list[Meter]) -> None:
    """The early-biased paper's section 3, on its own week of the year (to 3 October) and three others."""
    measure = Measure(window=None)

    def outcome(home: Meter, day: int) -> list[bool]:
        question = replace(home.question(day), measure=measure)
        forecasts = [catalog.forecast(n, question)[0] for n in ("early-biased", "last-week", "weekday-mean")]
        own, last_week, mean = (
            adjusted_error(forecast.load_kw, home.days_kw[day], **measure._asdict()) for forecast in forecasts
        )
        return [own < last_week, own < mean, own > forecasts[0].spread_kw * np.log(20)]

    rows = [["Paper", 3801, *(f"{count / 3801:.1%}" for count in (2924, 2677, 120))]]
    for label, first in {"27 September": 269, "16 April": 105, "2 July": 182, "3 December": 336}.items():
        outcomes = [outcome(home, day) for home in homes for day in home.complete(range(first, first + 7))]
        rows.append([f"Ours, from {label}", len(outcomes), *map("{:.1%}".format, np.mean(outcomes, axis=0))])
    show(
        f"Early-biased forecast, with no window: {len(homes)} homes",
        ["Week", "Days", "Beats last week", "Beats the ten-week mean", "Error above sigma ln 20"],
        rows,
    )


def haben(homes: list[Meter]) -> None:
    """Haben et al., section 3.2: the tenth week of each run of ten, graded against the flat forecast."""
    grades = ("Poor", "Good after adjustment", "Good")
    published = {
        "averaged-adjustment": (32, 208, 360),
        "last-week": (225, 270, 105),
        "permutation-merge": None,
    }
    counts: Counter[tuple[str, str]] = Counter()
    trials = [(home, start) for home in homes for start in range(0, len(home.days_kw) - 69, 70)]
    trials = [
        (home, start, days)
        for home, start in trials
        if (days := home.complete(range(start + 63, start + 70)))
    ]
    for home, start, days in trials:
        errors = {name: np.zeros(2) for name in ("flat", *published)}
        for day in days:
            question = Question(home.days_kw[start:day], home.first_day + day)
            for name, totals in errors.items():
                load_kw = catalog.forecast(name, question)[0].load_kw
                totals += [adjusted_error(load_kw, home.days_kw[day], window=window) for window in (0, 3)]
        counts.update((name, grades[np.sum(errors[name] < errors["flat"])]) for name in published)
    show(
        f"Haben's grades: {len(trials)} ten-week runs of {len(homes)} homes, ours (paper)",
        ["Method", *grades],
        (
            [name]
            + [
                f"{counts[name, grade] / len(trials):.0%}"
                + (f" ({theirs[index] / 600:.0%})" if theirs else "")
                for index, grade in enumerate(grades)
            ]
            for name, theirs in published.items()
        ),
    )


def densities(homes: list[Meter]) -> None:
    """Arora & Taylor, section 4: a week ahead from four midnights of the eighth month, on scaled load."""
    published = dict.fromkeys(("kd-w", "ckd-w", "ckd-wd", "kd-ic", "ckd-ic"), "among the five best")
    published |= {"ckd-lag": "worst CKD", "kd-u": "not competitive", "holt-winters-taylor": "not competitive"}
    results = {}
    for name in published:
        scores = []
        for home in homes:
            highest_kw = np.nanmax(home.days_kw)
            for origin in range(home.eighth_month, home.eighth_month + REFIT_DAYS, 8):
                forecasts = catalog.forecast(name, home.question(origin, 7))
                for day in home.complete(range(origin, origin + 7)):
                    score = score_day(home.days_kw[day], forecasts[day - origin], Measure())
                    scores.append([score.crps_kw / highest_kw, score.mae_kw / highest_kw, score.coverage])
        results[name] = np.mean(scores, axis=0)
    show(
        f"Density methods by CRPS: {len(homes)} homes, load scaled by each home's highest",
        ["Method", "CRPS", "MAE", "In the 5-95% band", "Paper"],
        (
            [name, f"{crps:.5f}", f"{mae:.5f}", f"{coverage:.0%}", published[name]]
            for name, (crps, mae, coverage) in sorted(results.items(), key=lambda item: item[1][0])
        ),
    )


def tariffs(homes: list[Meter]) -> None:
    """Arora & Taylor's Table 3, with each home allocated each of the trial's five tariffs in turn."""
    savings, inside = [], []
    for home in homes:
        end_s = home.series.timeline.day_start(date.fromordinal(home.first_day + home.eighth_month + 28))
        series = home.series.between(home.series.start_s, end_s)
        comparison = compare(series, SiteSettings(), list(EXAMPLE_TARIFFS.values()), weeks=4)
        savings += [paid - comparison.paid_by_switching for paid in comparison.paid_by_staying[1:]]
        for week in comparison.past_weeks:
            low, high = np.quantile(week.outlook.costs, [0.05, 0.95], axis=1)
            inside.append((low <= week.paid) & (week.paid <= high))
    cents = (100 * np.array(savings)).round(6)
    rows = [
        ("Switching is cheaper, %", 100 * np.mean(cents > 0, axis=0), (74.1, 90.2, 92.1)),
        ("Staying is cheaper, %", 100 * np.mean(cents < 0, axis=0), (10.0, 4.3, 3.8)),
        ("No difference, %", 100 * np.mean(cents == 0, axis=0), (15.9, 5.5, 4.1)),
        ("Mean saving, cents", cents.mean(axis=0), (168, 202, 211)),
    ]
    show(
        f"Switching tariffs for four weeks: {len(homes)} homes, ours (paper)",
        ["Chosen by", *CRITERIA],
        ([label, *map("{:.1f} ({})".format, ours, theirs)] for label, ours, theirs in rows),
    )
    print(f"\nWeeks whose cost fell in its 5-95% band: {np.mean(inside):.0%}")


def speed(homes: list[Meter]) -> None:
    """A KD-IC week ahead, beside SciPy's weighted estimate of the same 96 densities at 100 points."""
    home = Meter(homes[0].series)
    questions = [home.question(home.eighth_month + day, 7) for day in range(REFIT_DAYS)]

    def with_scipy(question: Question) -> None:
        window_kw = question.past_kw[-182:]
        weekend = (np.arange(question.first_day - 182, question.first_day) - 1) % 7 >= 5
        weights, points_kw = 0.998 ** (np.arange(182)[::-1] // 7), np.linspace(0, np.nanmax(window_kw), 100)
        for column_kw in window_kw.T:
            for rows in np.array([weekend, ~weekend]) & ~np.isnan(column_kw):
                gaussian_kde(column_kw[rows], weights=weights[rows])(points_kw)

    def each_ms(run: Callable[[Question], object]) -> float:
        started_s = time.process_time()
        for question in questions:
            run(question)
        return 1000 * (time.process_time() - started_s) / len(questions)

    catalog.forecast("kd-ic", home.question(7))
    times_ms = {
        "kd-ic, with its share of a fit": each_ms(lambda question: catalog.forecast("kd-ic", question)),
        "kd-ic, already fitted": each_ms(lambda question: catalog.forecast("kd-ic", question)),
        "scipy.stats.gaussian_kde, with no fit or quantiles": (peer_ms := each_ms(with_scipy)),
    }
    show(
        "A week ahead from 26 weeks of half hours",
        ["Estimate", "CPU ms", "Ratio to SciPy"],
        ([label, f"{each:.1f}", f"{each / peer_ms:.2f}"] for label, each in times_ms.items()),
    )


def persistence(home: Meter) -> None:
    """Abed and Milosavljević's Table 2, over every complete day after the first week."""
    published = {
        "long-run-average": 98.81,
        "persistence": 81.68,
        "moving-average": 74.55,
        "hourly-windows": 66.53,
        "neural-network": 61.16,
        "linear-svm": 58.79,
        "nearest-neighbours": 47.83,
    }
    days = home.complete(range(7, len(home.days_kw)))

    def marpe(forecasts: Iterator[DayForecast]) -> str:
        scores = map(score_day, home.days_kw[days], forecasts, [Measure(window=0)] * len(days))
        return f"{np.mean([score.marpe_percent for score in scores]):.1f}"

    rows = [
        [name, theirs, marpe(catalog.forecast(name, home.question(day))[0] for day in days)]
        for name, theirs in published.items()
    ]
    all_kw = home.days_kw
    in_sample = best_windows(all_kw, home.first_day + len(all_kw))
    checks = {
        ("The mean of all days, future included", 98.81): lambda day: np.nanmean(all_kw, axis=0),
        ("The windows of the paper's Table 1", 66.53): lambda day: window_means(all_kw[:day], PAPER_WINDOWS),
        ("Windows chosen on the scored days", 66.53): lambda day: window_means(
            all_kw[:day], in_sample[weekday(home.first_day + day)]
        ),
        ("The 20% quantile of 28 days", ""): lambda day: np.nanquantile(all_kw[:day][-28:], 0.2, axis=0),
    }
    rows += [[*label, marpe(DayForecast(load_kw(day)) for day in days)] for label, load_kw in checks.items()]
    show(f"MARPE on the Paris home, %: {len(days)} days", ["Method", "Paper", "Ours"], rows)


ON_HOMES = {
    "early-biased": early_biased,
    "haben": haben,
    "densities": densities,
    "tariffs": tariffs,
    "speed": speed,
}
SECTIONS = [*ON_HOMES, "persistence"]


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--only", type=click.Choice(SECTIONS), multiple=True, default=SECTIONS, help="Sections to run.")
@click.option("--meters", type=click.IntRange(1), help="Use only the first few homes.")
def main(data: Path, only: Sequence[str], meters: int | None) -> None:
    if on_homes := [ON_HOMES[name] for name in only if name in ON_HOMES]:
        homes = [Meter(file.series) for file in read_meters(data / "london-homes", 30, meters)]
        for section in on_homes:
            section(homes)
    if "persistence" in only:
        persistence(Meter(next(read_meters(data / "paris", 60)).series))
    print(f"\nCPU time: {time.process_time():.0f} s")


if __name__ == "__main__":
    main()
