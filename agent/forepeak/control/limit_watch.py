"""Notice a hard limit that stays passed for longer than any battery needs to answer."""

from math import inf

from forepeak.settings.battery import LimitSettings

_LASTING_S = 90.0
_SHOWN_S = 600.0
_TOLERANCE, _TOLERANCE_KW = 0.02, 0.1


class LimitWatch:
    def __init__(self, limits: LimitSettings) -> None:
        self._limits_kw = {
            name: limit_kw
            for name, limit_kw in (("import", limits.import_kw), ("export", limits.export_kw))
            if limit_kw is not None
        }
        self.has_limits = bool(self._limits_kw)
        self._since_s = dict.fromkeys(self._limits_kw, inf)
        self._passed: dict[str, tuple[float, float]] = {}

    def read(self, now_s: float, grid_kw: float, mean_over_s: float) -> None:
        for name, limit_kw in self._limits_kw.items():
            flow_kw = grid_kw if name == "import" else -grid_kw
            is_over = flow_kw > limit_kw * (1 + _TOLERANCE) + _TOLERANCE_KW
            self._since_s[name] = min(self._since_s[name], now_s - mean_over_s) if is_over else inf
            if now_s - self._since_s[name] >= _LASTING_S:
                self._passed[name] = (now_s, self._passed.get(name, (0, flow_kw))[1])

    def problems(self, now_s: float, remedy: str) -> list[str]:
        self._passed = {
            name: seen
            for name, seen in self._passed.items()
            if self._since_s[name] < inf or abs(now_s - seen[0]) < _SHOWN_S
        }
        return [
            f"The {name} limit of {self._limits_kw[name]:g} kW was passed, with {flow_kw:.1f} kW. {remedy}"
            for name, (_, flow_kw) in self._passed.items()
        ]
