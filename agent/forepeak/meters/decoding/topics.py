"""Work out a device's topics from whichever of them the user gave."""

from fnmatch import fnmatchcase
from typing import NamedTuple

Levels = tuple[str, ...]


def levels(topic: str) -> Levels:
    return tuple(topic.split("/")) if topic else ()


def has_wildcard(topic: str) -> bool:
    return "+" in topic or "#" in topic


class Pattern(NamedTuple):
    """The topics that pass a filter and have an ending."""

    filter: Levels
    ending: Levels = ()

    @property
    def guesses(self) -> bool:
        """Its ending goes by a sensor's name, which several sensors may fit."""
        return any("*" in level for level in self.ending)

    def device(self, topic: Levels) -> str | None:
        """The device that a topic belongs to, named by what the wildcards matched. None if no match."""
        base = len(topic) - len(self.ending)
        if base < 0 or not passes(self.filter, topic) or not all(map(_fits, topic[base:], self.ending)):
            return None
        open_from = len(self.filter) - 1 if self.filter[-1] == "#" else len(topic)
        return "/".join(
            level
            for place, level in enumerate(topic)
            if (place >= open_from or self.filter[place] == "+")
            and (place < base or self.ending[place - base] == "+")
        )


def passes(topic_filter: Levels, topic: Levels) -> bool:
    """MQTT's own matching. Given a second filter as `topic`, it says whether the first takes in all of it."""
    if topic_filter[-1] == "#":
        topic_filter = topic_filter[:-1]
        topic = topic[: len(topic_filter)]
    return len(topic_filter) == len(topic) and all(
        level != "#" and wanted in ("+", level) for wanted, level in zip(topic_filter, topic, strict=True)
    )


def overlap(given: Levels, ending: Levels) -> int:
    """How many levels of an ending the user's topic already spells out."""
    for count in range(min(len(given), len(ending)), 0, -1):
        if all(map(_fits, given[-count:], ending)) and set(given[-count:]) != {"+"}:
            return count
    return 0


def complete(base: Levels, spelt: Levels, ending: Levels) -> Pattern:
    """Add an ending to a base topic, keeping the channel or name that the user spelt out."""
    tail = [
        (spelt[place] if place < len(spelt) else "+") if _is_open(level) else level
        for place, level in enumerate(ending)
    ]
    return Pattern((*base, *tail), ending)


def _is_open(level: str) -> bool:
    return level == "+" or "*" in level or "[" in level


def _fits(level: str, wanted: str) -> bool:
    if not _is_open(wanted):
        return level == wanted
    return "+" in (wanted, level) or fnmatchcase(level.lower(), wanted)
