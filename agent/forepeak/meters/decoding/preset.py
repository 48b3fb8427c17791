"""The form of a preset: the settings' own description of a meter, once for each kind of message."""

import re
from functools import cache
from typing import Literal

from pydantic import Field

from forepeak.meters.decoding.payload import ABSENT, find
from forepeak.presets import preset_table
from forepeak.settings.meter import CurrentsDescription, Description
from forepeak.settings.section import Section

Role = Literal["meter", "solar", "exclude", "battery"]


class Layout(Description):
    """One way in which a device reports. Its topics are endings, which follow the device's base topic.

    In an ending, `+` stands for a channel, and channels are added up; `*` and `[...]` match names.
    Layouts are alternatives: the first that finds a quantity in a message gives it, unless that is a
    counter at zero. The nth value of a quantity is the same register in all of them.
    """

    role: Role = "meter"
    """A role that has no layouts of its own uses the meter's."""
    topics: list[str] = Field(default_factory=lambda: [""])
    """The endings for values that name none. The empty one is the user's topic as it stands."""
    time_topic: str | None = None
    """The ending on which the time comes, ahead of the values that it belongs to."""
    void_at_zero: bool = False
    """An import counter of zero means that the message's other zeros are placeholders too."""
    when: dict[str, bool] = Field(default_factory=dict)
    """Fields that a message must have (true) or lack (false) to be of this layout."""
    on_change: bool = False
    """The device sends this power only when it changes."""

    def fits(self, document: object) -> bool:
        return all((find(document, path) is not ABSENT) == wanted for path, wanted in self.when.items())


class PresetCurrents(CurrentsDescription):
    """One way in which a device reports its phases. Its topics are endings."""

    beside: str | None = None
    """The ending of the power that those topics go with."""
    phases: list[int] = Field(default_factory=lambda: [1, 3])
    """How many there can be. Two are mostly two clamps on one phase, or three phases with one missing."""
    null_is_a_phase: bool = False
    on_change: bool = False
    """The device sends each of these only when it changes."""


class Prompt(Section):
    """An empty message on some topic makes the device publish all its values at once."""

    heard: str
    """A regular expression for the start of a topic of the device."""
    topic: str
    """Where to send the message, built from that expression's groups."""

    def topic_for(self, heard_topic: str) -> str | None:
        match = re.match(self.heard, heard_topic)
        return match.expand(self.topic) if match else None


class Keepalive(Prompt):
    """For a device that publishes only for as long as it is prompted."""

    quiet_payload: str
    """Asks only for changes."""
    greeting: str
    """A filter on which it makes itself known unasked."""


class Preset(Section):
    title: str
    root: str | None = None
    """The usual first level of its topics, so that the device's bare name will do as `topic`."""
    strict: bool = False
    """Refuse a message with a wrong time or value, other than a counter, instead of using the rest."""
    on_change: bool = False
    skip: list[str] = Field(default_factory=list)
    """Patterns of topics that are read only if the user names them."""
    fallback: list[str] = Field(default_factory=list)
    """Patterns of topics that are read only until any other gives a reading."""
    battery_is_dc: bool = False
    prompt: Prompt | None = None
    """Used only by `init` and `check`, so that nobody has to wait for a slow device."""
    keepalive: Keepalive | None = None
    layouts: list[Layout]
    currents: list[PresetCurrents] = Field(default_factory=list)

    def layouts_for(self, role: Role) -> list[Layout]:
        own = [layout for layout in self.layouts if layout.role == role]
        return own or [layout for layout in self.layouts if layout.role == "meter"]


@cache
def load_preset(name: str) -> Preset:
    return Preset.model_validate(preset_table("meters", name))
