"""A small network, fitted beforehand, that corrects the forecast of a smooth load from its `clues`.

`benchmarks/forecast_network.py` fits it, and writes `network_weights.py`.
"""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from forepeak_solver.forecasting.auto.clues import clues_for, roughness
from forepeak_solver.forecasting.auto.network_weights import INNER, OUTER
from forepeak_solver.forecasting.auto.recent import Recent
from forepeak_solver.forecasting.auto.scenarios import Scenarios
from forepeak_solver.forecasting.early_biased_parts import Floats

DAYS = (14, 28)
"""The correction fades in between these lengths of history."""
_ROUGHNESS = (0.06, 0.1)
"""It fades out between these. On a home, or a sum of twenty, it gains nothing."""
_BAND_SHARE = 0.8
"""The quantiles already allow for the skew that is part of the correction."""


class Network(NamedTuple):
    inner: Floats
    """Rows for the clues and the bias. Columns for the hidden units, and for a term that bypasses them."""
    outer: Floats
    """Rows for the hidden units and the bias. Columns for the opinions' shares, and for a plain term."""

    def layers(self, table: Floats, opinions: Floats) -> tuple[Floats, Floats, Floats]:
        """The hidden units, the share that each opinion gets, and the correction in usual misses."""
        sums = table @ self.inner[:-1] + self.inner[-1]
        hidden = np.tanh(sums[:, :-1])
        outputs = hidden @ self.outer[:-1] + self.outer[-1]
        shares = 0.5 + 0.5 * np.tanh(outputs[:, :-1])
        return hidden, shares, (shares * opinions).sum(axis=1) + outputs[:, -1] + sums[:, -1]


def corrected(
    found: Scenarios,
    recent: Recent,
    day: int,
    days_off: frozenset[int],
    clock_changes: Mapping[int, float],
    belief: float = 1.0,
) -> Scenarios:
    belief *= np.interp(recent.trust.sum(), DAYS, (0, 1)) * np.interp(
        roughness(recent, found), _ROUGHNESS, (1, 0)
    )
    if not belief or (clues := clues_for(recent, found, day, days_off, clock_changes)) is None:
        return found
    change_kw = belief * clues.usual_miss_kw * _fitted().layers(clues.table, clues.opinions)[-1]
    return found._replace(
        mean_kw=found.mean_kw + change_kw,
        days_kw=found.days_kw + change_kw,
        quantiles_kw=found.quantiles_kw + _BAND_SHARE * change_kw,
    )


@cache
def _fitted() -> Network:
    return Network(*(np.loadtxt(text.splitlines()) / 1000 for text in (INNER, OUTER)))
