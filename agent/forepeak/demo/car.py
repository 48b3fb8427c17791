"""The simulated home's car, which is plugged in most evenings and draws as each slot's command says."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from forepeak.history.series import Series
from forepeak.messages import FlexibleCommand

CAR_KW = 7.4
_HOME_HOUR, _LEAVING_HOUR = 18.0, 7.0
_TRIP_KWH = (5.0, 13.0)


class Evening(NamedTuple):
    start_s: int
    by_s: int
    kwh: float


def evenings_of(days: Sequence[Series]) -> list[Evening]:
    """One for each of these days, the same on every run."""
    random = np.random.default_rng(0)
    return [
        Evening(
            day.timeline.floor(day.start_s + 3600 * random.normal(_HOME_HOUR, 0.6)),
            day.timeline.floor(day.end_s + 3600 * _LEAVING_HOUR),
            round(random.uniform(*_TRIP_KWH), 1),
        )
        for day in days
    ]


class SimulatedCar:
    def __init__(self, evenings: Sequence[Evening]) -> None:
        self.needed_kwh = self._unplanned_kwh = 0.0
        self.expect(evenings)

    def expect(self, evenings: Sequence[Evening]) -> None:
        self._evenings = {evening.start_s: evening for evening in evenings}

    def arrive(self, now_s: int) -> Evening | None:
        """Its request, if it is plugged in just now."""
        if (evening := self._evenings.get(now_s)) is not None:
            self.needed_kwh = self._unplanned_kwh = evening.kwh
        return evening

    def obey(self, command: FlexibleCommand, load_kw: float, hours: float) -> tuple[float, float]:
        """Returns its mean power, and what that would be if it charged at once."""
        room_kw = inf if command.load_max_kw is None else command.load_max_kw - load_kw
        draw_kw = max(min(command.power_kw, room_kw, self.needed_kwh / hours), 0.0)
        at_once_kw = min(CAR_KW, self._unplanned_kwh / hours)
        self.needed_kwh -= draw_kw * hours
        self._unplanned_kwh -= at_once_kw * hours
        return draw_kw, at_once_kw
