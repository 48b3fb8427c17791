"""What every table of the settings file has in common."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict

from forepeak.settings.entity_topic import EntityTopic, is_entity_topic


class Section(BaseModel):
    """Field docstrings become the settings reference, so they are written for users."""

    model_config = ConfigDict(
        defer_build=True,  # a table that is only checked as part of another needs no validator of its own
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
    )


def number_from_environment(value: object) -> object:
    """For a choice among numbers, which is not converted from text as other numbers are."""
    return int(value) if isinstance(value, str) and value.isdecimal() else value


def _check_filter(topic: str) -> str:
    if not topic or not topic.isprintable() or len(topic.encode()) > 1024:
        raise ValueError("a topic must be printable text of 1 to 1024 bytes")
    if is_entity_topic(topic):
        EntityTopic.of(topic)
    levels = topic.split("/")
    if any(len(level) > 1 and {"+", "#"} & set(level) for level in levels) or "#" in levels[:-1]:
        raise ValueError("+ must fill a whole level of the topic, and # the whole last level")
    return topic


def _check_topic(topic: str) -> str:
    if "+" in topic or "#" in topic:
        raise ValueError("write one exact topic, without + or #")
    return _check_filter(topic)


TopicFilter = Annotated[str, AfterValidator(_check_filter)]
"""A topic to subscribe to, which may hold wildcards."""

Topic = Annotated[str, AfterValidator(_check_topic)]
