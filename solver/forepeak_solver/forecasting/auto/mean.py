"""The mean load, from a blend that was made on the softened scale and so lacks its share of the spikes."""

import numpy as np

from forepeak_solver.forecasting.auto.bands import fitted_sum_kw
from forepeak_solver.forecasting.auto.hindsight import Hindsight
from forepeak_solver.forecasting.auto.recent import Recent
from forepeak_solver.forecasting.early_biased_parts import Floats

_HALF_LIFE_DAYS = 40
_START_WEIGHTS = np.array([(1.0, 1.0, 0.6), (0.05, 0.05, 0.05), (0.1, 0.1, 0.1)])


def means_kw(recent: Recent, lead_days: int, middles_kw: Floats) -> Floats:
    """`middles_kw` is the blend's answer for each recent day, and then for the day to forecast."""
    hindsight = Hindsight(recent, lead_days)
    misses_kw = hindsight.misses_kw(middles_kw)
    usual_miss_kw = hindsight.mean(misses_kw, _HALF_LIFE_DAYS)
    unusual_kw = middles_kw - hindsight.mean(middles_kw[:-1], _HALF_LIFE_DAYS)
    unusual_kw[hindsight.seen == 0] = 0
    # Spikes come with activity, so an empty house is due none.
    activity_kw = np.maximum(middles_kw - recent.base_kw, 0).mean(axis=1, keepdims=True)
    usual_activity_kw = hindsight.mean(activity_kw[:-1], _HALF_LIFE_DAYS)
    share = np.minimum(2 * activity_kw / np.where(usual_activity_kw > 0, usual_activity_kw, np.inf), 1)
    corrections_kw = [
        share * usual_miss_kw,
        share * (hindsight.mean(misses_kw, 4) - usual_miss_kw),
        share * unusual_kw,
    ]
    worths = np.ones(len(corrections_kw))
    added_kw = fitted_sum_kw(corrections_kw, _START_WEIGHTS, worths, misses_kw, hindsight.trial_weights)
    return middles_kw + added_kw
