"""Limits that are lowered from outside for a time. Where two overlap, the lower holds."""

from collections.abc import Iterable
from math import inf

from forepeak.commands import read_command, read_flag, read_number, read_span
from forepeak.core.bounds.bound import Bound, Rank
from forepeak.core.bounds.overrides import MOST_ENTRIES
from forepeak.errors import RejectedError
from forepeak.messages import Limit, LimitsInForce
from forepeak.timeline import Timeline

_KEYS = ("import_kw", "export_kw", "from", "until", "cancel")
_EXAMPLE = '{"import_kw": 4.2, "until": "19:00"}'
_MOST_KW = 1e6


def with_command(
    lowered: list[Bound], payload: bytes, now_s: float, standing: Iterable[Bound], timeline: Timeline
) -> list[Bound]:
    """With `cancel`, any new limit replaces the old ones. Raises RejectedError."""
    command = read_command(payload, _KEYS, _EXAMPLE)
    cancels = read_flag(command, "cancel")
    kept = [] if cancels else [bound for bound in lowered if bound.until_s > now_s]
    import_kw, export_kw = (read_number(command, key, 0, _MOST_KW) for key in _KEYS[:2])
    if import_kw is None and export_kw is None:
        if cancels and len(command) == 1:
            return []
        raise RejectedError(f'give import_kw or export_kw, as in {_EXAMPLE}, or just {{"cancel": true}}')
    from_s, until_s = read_span(command, now_s, timeline.zone)
    throughout = [each for each in (*standing, *kept) if each.from_s <= from_s and until_s <= each.until_s]
    for key, kw, limit_kw in zip(_KEYS, (import_kw, export_kw), grid_limits_kw(throughout), strict=False):
        if kw is not None and kw > limit_kw:
            raise RejectedError(
                f"{key} is {kw:g}, above the {limit_kw:g} kW that holds then; limits can only be lowered"
            )
    if len(kept) >= MOST_ENTRIES:
        raise RejectedError(f"{MOST_ENTRIES} lowered limits are set already; cancel them first")
    low, high = -inf if export_kw is None else -export_kw, inf if import_kw is None else import_kw
    # One that begins at once has no start, which a clock that goes back could postpone.
    new = Bound("lowered_limit", Rank.LIMIT, "grid", low, high, from_s if from_s > now_s else -inf, until_s)
    return [*(bound for bound in kept if bound != new), new]


def grid_limits_kw(bounds: Iterable[Bound]) -> tuple[float, float]:
    """The lowest import limit and export limit among these."""
    import_kw = export_kw = inf
    for bound in bounds:
        if bound.rank is Rank.LIMIT and bound.target == "grid":
            import_kw, export_kw = min(import_kw, bound.high), min(export_kw, 0.0 - bound.low)
    return import_kw, export_kw


def limits_message(in_force: Iterable[Bound], coming: Iterable[Bound], timeline: Timeline) -> LimitsInForce:
    reasons = [_limit(bound, timeline, is_coming=False) for bound in in_force if bound.rank is Rank.LIMIT]
    lowest = {
        key: min((value for reason in reasons if (value := getattr(reason, key)) is not None), default=None)
        for key in ("import_kw", "export_kw", "phase_amps", "devices_kw")
    }
    ends = [reason.until for reason in reasons if reason.until is not None]
    return LimitsInForce(
        **lowest,
        until=min(ends, default=None),
        reasons=reasons,
        coming=[_limit(bound, timeline, is_coming=True) for bound in coming],
    )


def _limit(bound: Bound, timeline: Timeline, *, is_coming: bool) -> Limit:
    key = {"grid": "import_kw", "phase": "phase_amps", "devices": "devices_kw"}[bound.target]
    values = {key: bound.high, "export_kw": 0.0 - bound.low if bound.target == "grid" else inf}
    return Limit(
        source=bound.source,
        start=timeline.local(int(bound.from_s)) if is_coming else None,
        until=timeline.local(int(bound.until_s)) if bound.source == "lowered_limit" else None,
        **{name: round(value, 3) for name, value in values.items() if value < inf},
    )
