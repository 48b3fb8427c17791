"""The three learnt regressions of Abed and Milosavljević's Table 2.

"On the persistence forecast of single home electricity power consumption". The paper leaves its 36 features,
its networks and its way of combining neighbours to a thesis, so all of those are our own. Days beyond the
first are forecast from the forecasts before them. With too little to learn from, each method gives the
seven-day moving average.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.fitting import latest_fit
from forepeak_solver.forecasting.method import DayForecast, Question
from forepeak_solver.forecasting.past import moving_window, weekday
from forepeak_solver.forecasting.persistence import moving_average

_NEIGHBOURS = 12
_TRAINING_DAYS = 364
_MOST_EXAMPLES = 9000

Array = NDArray[np.float64]
Layers = list[tuple[Array, Array]]
"""The weights and biases of each layer, with a rectifier between layers."""


def nearest_neighbours(question: Question) -> list[DayForecast]:
    """For each slot, the mean of the 12 past days whose features at that time of day were nearest."""
    window_kw = moving_window(question.past_kw, _TRAINING_DAYS)
    known = ~np.isnan(window_kw[1:])
    if known.sum(axis=0).min() < _NEIGHBOURS:
        return moving_average(question)
    scale_kw = _scale_kw(window_kw)
    examples, targets = _examples(window_kw / scale_kw, question.first_day)

    def predict(today: Array) -> Array:
        distances = np.array([np.square(example - today).sum(axis=1) for example in examples])
        # Newest first, so that a tie goes to the more recent day.
        order = np.argsort(np.where(known, distances, np.inf)[::-1], axis=0, kind="stable")
        return np.take_along_axis(targets[::-1], order[:_NEIGHBOURS], axis=0).mean(axis=0)

    return _roll_forward(question, scale_kw, predict)


def linear_svm(question: Question) -> list[DayForecast]:
    """One linear support vector regression for all slots, fitted every four weeks. Needs scikit-learn."""
    return _forecast_with("linear-svm", _train_svm, question)


def neural_network(question: Question) -> list[DayForecast]:
    """One perceptron with 16 hidden units for all slots, fitted every four weeks. Needs scikit-learn."""
    return _forecast_with("neural-network", _train_network, question)


def features(days: Array, next_day: int) -> Array:
    """36 features for each slot of the day after each of `days`, which are scaled loads without gaps.

    For each of the seven days before: the load at that time, an hour earlier and an hour later, and the day's
    mean (28). The means of the last hour and the last four (2). The time of day (4) and of the week (2).
    """
    count, columns = days.shape
    hour = max(columns // 24, 1)
    padded = np.vstack([np.repeat(days[:1], 6, axis=0), days])
    views = [np.roll(padded, hour, axis=1), padded, np.roll(padded, -hour, axis=1)]
    views.append(padded.mean(axis=1, keepdims=True))
    parts = [view[back : back + count] for view in views for back in range(7)]
    parts += [days[:, -hours * hour :].mean(axis=1, keepdims=True) for hours in (1, 4)]
    of_day = 2 * np.pi * np.arange(columns) / columns
    of_week = 2 * np.pi * (weekday(next_day) + np.arange(1 - count, 1)[:, np.newaxis]) / 7
    parts += [wave(angle) for angle in (of_day, 2 * of_day, of_week) for wave in (np.sin, np.cos)]
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def _scale_kw(days_kw: Array) -> float:
    return float(np.sqrt(np.nanmean(np.square(days_kw)))) or 1.0


def _without_gaps(days: Array) -> Array:
    """Each gap takes the latest earlier reading at its time of day, or else the first."""
    known = ~np.isnan(days)
    rows = np.where(known, np.arange(len(days))[:, np.newaxis], known.argmax(axis=0))
    return np.take_along_axis(days, np.maximum.accumulate(rows, axis=0), axis=0)


def _examples(days: Array, next_day: int) -> tuple[Array, Array]:
    """The features of every day but the first, and its loads, gaps included."""
    return features(_without_gaps(days), next_day)[:-1], days[1:]


def _roll_forward(
    question: Question, scale_kw: float, predict: Callable[[Array], Array]
) -> list[DayForecast]:
    days = _without_gaps(question.past_kw)[-7:] / scale_kw
    for ahead in range(question.days_ahead):
        days = np.vstack([days, predict(features(days[-7:], question.first_day + ahead)[-1])])
    return [DayForecast(day * scale_kw) for day in days[-question.days_ahead :]]


def _forecast_with(
    name: str, train: Callable[[Array, Array], Layers], question: Question
) -> list[DayForecast]:
    fitted = latest_fit(question, name, partial(_fit, train), days=_TRAINING_DAYS, least_days=14)
    if fitted is None:
        return moving_average(question)
    scale_kw, layers = fitted

    def predict(values: Array) -> Array:
        for weights, biases in layers[:-1]:
            values = np.maximum(values @ weights + biases, 0)
        weights, biases = layers[-1]
        return (values @ weights + biases).ravel()

    return _roll_forward(question, scale_kw, predict)


def _fit(
    train: Callable[[Array, Array], Layers], training_kw: Array, next_day: int
) -> tuple[float, Layers] | None:
    from sklearn.exceptions import ConvergenceWarning

    if np.nanmin(training_kw) == np.nanmax(training_kw):
        return None
    scale_kw = _scale_kw(training_kw)
    examples, targets = _examples(training_kw / scale_kw, next_day)
    chosen = np.random.default_rng(0).permutation(np.flatnonzero(~np.isnan(targets)))[:_MOST_EXAMPLES]
    with warnings.catch_warnings():
        # The passes are capped on purpose.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return scale_kw, train(examples.reshape(targets.size, -1)[chosen], targets.ravel()[chosen])


def _train_svm(examples: Array, targets: Array) -> Layers:
    from sklearn.svm import LinearSVR

    model: Any = LinearSVR(epsilon=0.02, C=0.1, max_iter=300, random_state=0).fit(examples, targets)
    return [(model.coef_[:, np.newaxis], model.intercept_)]


def _train_network(examples: Array, targets: Array) -> Layers:
    from sklearn.neural_network import MLPRegressor

    passes = max(200_000 // len(targets), 1)
    model: Any = MLPRegressor(
        hidden_layer_sizes=(16,), alpha=0.1, learning_rate_init=0.003, max_iter=passes, random_state=0
    ).fit(examples, targets)
    return list(zip(model.coefs_, model.intercepts_, strict=True))
