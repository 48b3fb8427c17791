"""Overrides, limits, the chance of passing one, and the bound that decided a command, in words."""

from datetime import datetime

from forepeak.messages import Decider, Forecast, Limit, LimitsInForce, OverrideAction, Overrides
from forepeak.views.wording import kilowatts, percent, short_date

DECIDERS: dict[Decider, str] = {
    "fuse": "to keep the main fuse",
    "import_limit": "to keep the import limit",
    "export_limit": "to keep the export limit",
    "lowered_limit": "to keep the lowered limit",
    "network": "to keep the network's limit",
    "unknown_load": "while the load is not known",
    "reserve": "to keep its reserve",
    "settings": "as the settings allow",
    "override": "as you asked",
    "deadline": "to be ready in time",
    "plan": "as planned",
    "probe": "to test the meter",
}
_ACTIONS: dict[OverrideAction, str] = {
    "charge": "Charge to {:.0f}%",
    "reserve": "Keep at least {:.0f}%",
    "hold": "Hold the charge",
    "export": "Export down to {:.0f}%",
    "pause": "Leave the battery to itself",
}


def override_sentences(overrides: Overrides | None) -> list[str]:
    """The one in force, then those to come."""
    if overrides is None:
        return []
    spans = [(overrides.action, overrides.percent, None, overrides.until)] * (overrides.action != "auto")
    coming = [(each.action, each.percent, each.start, each.until) for each in overrides.coming]
    return [
        f"{_ACTIONS.get(action, '').format(percent or 0)}{_span(start, until)}."
        for action, percent, start, until in (*spans, *coming)
    ]


def limit_sentences(limits: LimitsInForce | None) -> list[str]:
    """Of those from outside."""
    reasons = [*limits.reasons, *limits.coming] if limits else []
    return [_limit(each) for each in reasons if each.source in ("lowered_limit", "network")]


def _limit(limit: Limit) -> str:
    kinds = {"import": limit.import_kw, "export": limit.export_kw, "charging": limit.devices_kw}
    what = " and ".join(f"{name} to {kilowatts(kw)}" for name, kw in kinds.items() if kw is not None)
    who = "The network limits" if limit.source == "network" else "A command limits"
    return f"{who} {what}{_span(limit.start, limit.until)}."


def _span(start: datetime | None, until: datetime | None) -> str:
    return "".join(
        f" {word} {time:%a} {short_date(time)} {time:%H:%M}"
        for word, time in (("from", start), ("until", until))
        if time
    )


def risk_words(forecast: Forecast) -> str:
    """Empty if the forecast gives no chance."""
    if forecast.limit_chance is None:
        return ""
    words = f"{percent(forecast.limit_chance)} chance of passing a limit"
    if forecast.limit_time and percent(forecast.limit_chance) != percent(0):
        words += f", most at {forecast.limit_time:%H:%M}"
        if forecast.limit_chance_with_battery is not None:
            words += f"; {percent(forecast.limit_chance_with_battery)} with the battery"
    return words
