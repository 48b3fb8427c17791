"""The payloads that forepeak publishes. Field docstrings become the published JSON Schemas."""

from forepeak.messages.base import Message
from forepeak.messages.forecasts import Averages, Forecast, Score
from forepeak.messages.orders import (
    Answer,
    Away,
    Decider,
    Limit,
    LimitsInForce,
    OneOff,
    OneOffPrices,
    Override,
    OverrideAction,
    Overrides,
)
from forepeak.messages.plans import (
    Action,
    Command,
    FlexibleCommand,
    FlexiblePlan,
    Phase,
    PriceSource,
    Request,
    Schedule,
)
from forepeak.messages.status import Health, Latest, Powers, ProblemDetail, Today

__all__ = [
    "Action",
    "Answer",
    "Averages",
    "Away",
    "Command",
    "Decider",
    "FlexibleCommand",
    "FlexiblePlan",
    "Forecast",
    "Health",
    "Latest",
    "Limit",
    "LimitsInForce",
    "Message",
    "OneOff",
    "OneOffPrices",
    "Override",
    "OverrideAction",
    "Overrides",
    "Phase",
    "Powers",
    "PriceSource",
    "ProblemDetail",
    "Request",
    "Schedule",
    "Score",
    "Today",
]
