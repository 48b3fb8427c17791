"""Notice a limit that is passed for longer, or more often, than any device's delay explains."""

from collections.abc import Iterable, Iterator
from math import inf

from forepeak.core.bounds.bound import Bound, Rank
from forepeak.core.bounds.lowered_limits import grid_limits_kw
from forepeak.problems import Problem

_LASTING_S = 60.0
_TOLERATED_SHARE = 0.1  # of the time
_SHOWN_S = 600.0
_TOLERANCE, _TOLERANCE_KW = 0.02, 0.1
_TOLERANCE_AMPS = 1.0  # some meters give whole amperes


class LimitWatch:
    """Times are those of a clock that never jumps."""

    def __init__(self) -> None:
        self.is_passed = False
        """At the newest reading."""
        self._read_s = inf
        self._over_s: dict[str, float] = {}
        """Time spent over each limit, which time under it slowly wipes out."""
        self._passed: dict[str, tuple[float, str]] = {}

    def read(
        self, now_s: float, bounds: Iterable[Bound], grid_kw: float, amps: Iterable[float], mean_over_s: float
    ) -> None:
        passed_s, self._read_s = mean_over_s or min(max(now_s - self._read_s, 0.0), _LASTING_S / 2), now_s
        excesses = dict(_excesses([each for each in bounds if each.rank is Rank.LIMIT], grid_kw, amps))
        self.is_passed = bool(excesses)
        for name in {*excesses, *self._over_s}:
            over_s = self._over_s.pop(name, 0.0) + passed_s * (
                (name in excesses) - _TOLERATED_SHARE * (name not in excesses)
            )
            if name in excesses and over_s >= _LASTING_S:
                self._passed[name] = now_s, self._passed.get(name, (0, excesses[name]))[1]
            if over_s > 0:
                self._over_s[name] = min(over_s, _LASTING_S)

    def problems(self, now_s: float, remedy: str) -> list[Problem]:
        self._passed = {name: seen for name, seen in self._passed.items() if now_s - seen[0] < _SHOWN_S}
        return [
            Problem(f"limits.{name}_passed", "limits", f"{words} {remedy}")
            for name, (_, words) in self._passed.items()
        ]


def _excesses(limits: list[Bound], grid_kw: float, amps: Iterable[float]) -> Iterator[tuple[str, str]]:
    for name, flow_kw, limit_kw in zip(
        ("import", "export"), (grid_kw, -grid_kw), grid_limits_kw(limits), strict=True
    ):
        if flow_kw > limit_kw * (1 + _TOLERANCE) + _TOLERANCE_KW:
            yield name, f"The {name} limit of {limit_kw:g} kW was passed, with {flow_kw:.1f} kW."
    fuse_amps = min((each.high for each in limits if each.target == "phase"), default=inf)
    most_amps, phase = max(((abs(each), place + 1) for place, each in enumerate(amps)), default=(0.0, 0))
    if most_amps > fuse_amps * (1 + _TOLERANCE) + _TOLERANCE_AMPS:
        yield "fuse", f"The main fuse of {fuse_amps:.3g} A was passed, with {most_amps:.0f} A on L{phase}."
