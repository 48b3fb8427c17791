"""The newest message on each of a daemon's topics."""

from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from forepeak.messages import (
    Away,
    Command,
    FlexibleCommand,
    Forecast,
    Health,
    LimitsInForce,
    Message,
    OneOffPrices,
    Overrides,
    Request,
    Schedule,
    Score,
    Today,
)
from forepeak.settings.fleet import SITE_NAME

_TOPICS: dict[str, tuple[str, type[Message]]] = {
    "forecast": ("forecast", Forecast),
    "forecast/tomorrow": ("tomorrow", Forecast),
    "today": ("today", Today),
    "schedule": ("schedule", Schedule),
    "command": ("command", Command),
    "score": ("score", Score),
    "health": ("health", Health),
    "override": ("override", Overrides),
    "limits": ("limits", LimitsInForce),
    "prices": ("prices", OneOffPrices),
    "away": ("away", Away),
}
_LOAD_TOPICS: dict[str, tuple[str, type[Message]]] = {
    "request": ("requests", Request),
    "command": ("load_commands", FlexibleCommand),
}


@dataclass
class SiteState:
    forecast: Forecast | None = None
    tomorrow: Forecast | None = None
    today: Today | None = None
    schedule: Schedule | None = None
    command: Command | None = None
    score: Score | None = None
    health: Health | None = None
    override: Overrides | None = None
    limits: LimitsInForce | None = None
    prices: OneOffPrices | None = None
    away: Away | None = None
    requests: dict[str, Request] = field(default_factory=dict)
    """By the flexible load's name, as are its commands."""
    load_commands: dict[str, FlexibleCommand] = field(default_factory=dict)
    unreadable: set[str] = field(default_factory=set)
    """Topics whose newest payload is not one of ours."""

    @property
    def messages(self) -> dict[str, Message | None]:
        return {key: getattr(self, key) for key, _ in _TOPICS.values()}

    @property
    def load_so_far_kw(self) -> list[float | None]:
        """Empty unless it belongs under the forecast: the two change at different moments around midnight."""
        today, forecast = self.today, self.forecast
        if today is None or forecast is None:
            return []
        same_slots = (today.day, today.slot_minutes) == (forecast.day, forecast.slot_minutes)
        return today.load_kw if same_slots else []

    @property
    def problems(self) -> list[str]:
        reported = self.health.problems if self.health else []
        return reported + [f"The message on {topic} cannot be read." for topic in sorted(self.unreadable)]

    @property
    def needs_attention(self) -> bool:
        return bool(self.unreadable) or (self.health is not None and not self.health.ok)


@dataclass
class Board:
    prefix: str
    only_site: str | None = None
    status: str | None = None
    """The daemon's `online` or `offline`, or `unreachable` while a watcher has lost the broker."""
    sites: dict[str, SiteState] = field(default_factory=dict)

    @property
    def filters(self) -> list[str]:
        endings = [*_TOPICS, *(f"flexible/+/{leaf}" for leaf in _LOAD_TOPICS)]
        return [f"{self.prefix}/status", *(f"{self.prefix}/+/{ending}" for ending in endings)]

    def receive(self, topic: str, payload: bytes) -> None:
        name, _, ending = topic.removeprefix(f"{self.prefix}/").partition("/")
        if (name, ending) == ("status", ""):
            self.status = payload.decode() if payload in (b"online", b"offline") else None
        elif ending in _TOPICS and SITE_NAME.fullmatch(name) and self.only_site in (None, name):
            site = self.sites.setdefault(name, SiteState())
            key, model = _TOPICS[ending]
            message = _parse(model, payload)
            setattr(site, key, message)
            site.unreadable.discard(topic)
            # An empty payload is how a retained topic is cleared.
            if payload and message is None:
                site.unreadable.add(topic)
            if site == SiteState():
                del self.sites[name]
        elif ending.startswith("flexible/") and SITE_NAME.fullmatch(name) and self.only_site in (None, name):
            load, _, leaf = ending.removeprefix("flexible/").partition("/")
            key, model = _LOAD_TOPICS[leaf]
            if message := _parse(model, payload):
                getattr(self.sites.setdefault(name, SiteState()), key)[load] = message
            elif name in self.sites:
                getattr(self.sites[name], key).pop(load, None)

    def as_json(self) -> dict[str, Any]:
        sites = {
            name: {key: message and message.model_dump(mode="json") for key, message in site.messages.items()}
            | {"unreadable": sorted(site.unreadable)}
            for name, site in sorted(self.sites.items())
        }
        return {"status": self.status, "sites": sites}


def _parse(model: type[Message], payload: bytes) -> Message | None:
    try:
        message = model.model_validate_json(payload)
    except ValidationError:
        return None
    if isinstance(message, Forecast):
        return message if message.load_kw and 0 < message.slot_minutes <= 60 else None
    if isinstance(message, Schedule):
        lists = (message.battery_kw, message.grid_min_kw, message.grid_max_kw, message.soc_kwh)
        whole = message.soc_kwh and len({len(values) for values in lists}) == 1
        return message if whole and 0 < message.slot_minutes <= 60 else None
    return message
