"""The owner's overrides of the battery's plan. Where two overlap, the later command holds."""

from collections.abc import Iterator
from math import inf
from typing import Any, NamedTuple, get_args

from forepeak.commands import FURTHEST_DAYS, quoted, read_command, read_flag, read_number, read_span
from forepeak.core.bounds.bound import Bound, Rank
from forepeak.errors import RejectedError
from forepeak.messages import Override, OverrideAction, Overrides
from forepeak.settings.battery import BatterySettings
from forepeak.timeline import DAY_S, Timeline

MOST_ENTRIES = 32

_KEYS = ("action", "percent", "from", "until", "hours", "amend")
_EXAMPLE = '{"action": "charge", "until": "19:00"}'
_WITH_PERCENT = ("charge", "reserve", "export")


class OverrideSpan(NamedTuple):
    action: OverrideAction
    percent: float | None
    from_s: float
    """Minus infinity for one that began at once, which a clock that goes back then cannot postpone."""
    until_s: float

    def bounds(self, capacity_kwh: float) -> Iterator[Bound]:
        """In their order of precedence."""
        bound = Bound("override", Rank.OWNER, "charge", from_s=self.from_s, until_s=self.until_s)
        kwh = capacity_kwh * (self.percent or 0.0) / 100
        if self.action in ("charge", "reserve"):
            yield bound._replace(low=kwh, is_prepared=self.action == "reserve")
        if self.action == "export":
            yield bound._replace(high=kwh)
            yield bound._replace(target="battery", low=0.0, high=0.0)
        if self.action in ("charge", "hold"):
            yield bound._replace(target="battery", low=0.0)
        # Self-consumption. That is also what plans expect of a battery which is left to itself.
        if self.action in ("charge", "hold", "pause"):
            yield bound._replace(target="grid", low=0.0, high=0.0)


def with_command(
    spans: list[OverrideSpan],
    payload: bytes,
    now_s: float,
    battery: BatterySettings | None,
    timeline: Timeline,
) -> list[OverrideSpan]:
    """In time order, without overlaps. Raises RejectedError."""
    command = read_command(payload, _KEYS, _EXAMPLE)
    if battery is None:
        raise RejectedError("this site has no battery to override")
    if read_flag(command, "amend"):
        command, spans = _amended(spans, command, now_s, timeline)
    actions = get_args(OverrideAction)
    action: OverrideAction = command.get("action", "")
    if action not in actions:
        raise RejectedError(f"action is {quoted(action)}; use one of {', '.join(actions)}")
    if action == "auto":
        if stray := sorted(command.keys() - {"action"}):
            raise RejectedError(f"auto ends all overrides at once, and takes no {stray[0]}")
        return []
    from_s, until_s = _span_s(command, now_s, timeline)
    percent = _percent(action, read_number(command, "percent", 0, 100), battery)
    new = OverrideSpan(action, percent, from_s if from_s > now_s else -inf, until_s)
    parts = [
        part
        for span in spans
        for part in (
            span._replace(until_s=min(span.until_s, new.from_s)),
            span._replace(from_s=max(span.from_s, new.until_s)),
        )
        if part.until_s > max(part.from_s, now_s)
    ]
    if len(parts) >= MOST_ENTRIES:
        raise RejectedError(f"{MOST_ENTRIES} overrides are set already; send auto to end them")
    return sorted([*parts, new], key=lambda span: span.until_s)


def overrides_message(spans: list[OverrideSpan], now_s: float, timeline: Timeline) -> Overrides:
    coming = [
        Override(
            action=span.action,
            percent=span.percent,
            start=timeline.local(int(span.from_s)),
            until=timeline.local(int(span.until_s)),
        )
        for span in spans
        if span.from_s > now_s
    ]
    for span in spans:
        if span.from_s <= now_s < span.until_s:
            until = timeline.local(int(span.until_s))
            return Overrides(action=span.action, percent=span.percent, until=until, coming=coming)
    return Overrides(coming=coming)


def _amended(
    spans: list[OverrideSpan], command: dict[str, Any], now_s: float, timeline: Timeline
) -> tuple[dict[str, Any], list[OverrideSpan]]:
    """A whole command, with what it leaves out taken from the override in force; and the other overrides."""
    if (old := next((span for span in spans if span.from_s <= now_s < span.until_s), None)) is None:
        raise RejectedError("no override is in force to amend; choose an action first")
    kept = {"action": old.action, "percent": old.percent}
    ending = {} if "hours" in command else {"until": timeline.local(old.until_s).isoformat()}
    return kept | ending | command, [span for span in spans if span != old]


def _span_s(command: dict[str, Any], now_s: float, timeline: Timeline) -> tuple[float, float]:
    if (hours := read_number(command, "hours", 0.001, 24 * FURTHEST_DAYS)) is None:
        return read_span(command, now_s, timeline.zone)
    if "until" in command:
        raise RejectedError("give until or hours, not both")
    latest = timeline.local(int(now_s) + FURTHEST_DAYS * DAY_S).isoformat()
    from_s, _ = read_span(command | {"until": latest}, now_s, timeline.zone)
    return from_s, from_s + 3600 * hours


def _percent(action: OverrideAction, percent: float | None, battery: BatterySettings) -> float | None:
    if action not in _WITH_PERCENT:
        if percent is not None:
            raise RejectedError(f"{action} takes no percent; leave it out")
        return None
    if action == "export":
        return max(percent or 0.0, battery.reserve_percent)
    if action == "reserve" and percent is None:
        raise RejectedError('reserve needs the charge to keep, such as "percent": 80')
    return 100.0 if percent is None else percent
