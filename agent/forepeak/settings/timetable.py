"""What an inverter that takes daily windows can do."""

from typing import Literal

from pydantic import Field

from forepeak.settings.section import Section

Action = Literal["charge", "hold", "export"]

STORED_WRITES_PER_DAY = 26
"""Under 100,000 in ten years."""


class TimetableSettings(Section):
    windows: int = Field(default=4, ge=1, le=10)
    """How many it stores."""
    writes_per_day: int = Field(default=24, ge=6, le=10_000)
    """The most fields that are changed in a local day."""
    actions: list[Action] = Field(default=["charge", "hold", "export"], min_length=1)
    """What a window can do."""
    sets_power: bool = True
    """False if a window always runs at the battery's full power."""
