"""Faults that have mended themselves, kept in `health` long enough to be seen."""

import logging
import time

from forepeak.problems import Problem

log = logging.getLogger(__name__)

NOTICE_S = 600


class Notices:
    def __init__(self) -> None:
        self._by_id: dict[str, tuple[Problem, float]] = {}

    def add(self, problem: Problem, lasting_s: float = NOTICE_S) -> None:
        """It replaces the last notice with its id."""
        if problem not in self.current():
            log.warning("%s", problem.sentence)
        self._by_id[problem.id] = (problem, time.monotonic() + lasting_s)

    def current(self) -> list[Problem]:
        return [problem for problem, until in self._by_id.values() if time.monotonic() < until]
