"""Faults that have mended themselves, kept in `health` long enough to be seen."""

from collections.abc import Callable

from forepeak.problems import Problem

NOTICE_S = 600


class Notices:
    def __init__(self, steady_s: Callable[[], float], warn: Callable[[str], None]) -> None:
        self._steady_s, self._warn = steady_s, warn
        self._by_id: dict[str, tuple[Problem, float]] = {}

    def add(self, problem: Problem, lasting_s: float = NOTICE_S) -> None:
        """It replaces the last notice with its id."""
        if problem not in self.current():
            self._warn(problem.sentence)
        self._by_id[problem.id] = (problem, self._steady_s() + lasting_s)

    def current(self) -> list[Problem]:
        return [problem for problem, until in self._by_id.values() if self._steady_s() < until]
