"""Where in a device's messages one value is."""

from pydantic import Field

from forepeak.settings.section import Section, Topic


class Place(Section):
    topic: Topic
    """Its topic."""
    field: str = ""
    """A path such as "car.plugged". Unless set, the payload is the value."""


class Flag(Place):
    """Where to find a yes or a no."""

    yes: list[str] = Field(default=["true", "on", "1"], min_length=1)
    """The texts that mean yes, in any case."""
    no: list[str] = Field(default=["false", "off", "0"], min_length=1)
    """The texts that mean no. Any other text says nothing."""

    def read(self, text: str) -> bool | None:
        is_yes, is_no = (text.lower() in map(str.lower, texts) for texts in (self.yes, self.no))
        return True if is_yes else False if is_no else None
