"""The limits of the grid connection, and the network's signal that lowers them."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from forepeak.settings.place import Flag
from forepeak.settings.section import Section, Topic

FROM_DIGITS = BeforeValidator(
    lambda value: int(value) if isinstance(value, str) and value.isdecimal() else value
)
"""For a choice among numbers, which an environment variable gives as text."""


class DimmingSettings(Flag):
    topic: Topic
    """Where the signal is on or off. For evcc, the start of its topics, such as "evcc"."""
    preset: Literal["evcc"] | None = None
    """With "evcc", its limits on drawing and on feeding in are both followed."""
    power_kw: float = Field(default=4.2, ge=0)
    """What the battery and the flexible loads may draw from the grid together, unless the signal says."""


class LimitSettings(Section):
    phase_amps: float | None = Field(default=None, gt=0)
    """The main fuse, on each phase. It also sets `import_kw`, unless that is lower."""
    phases: Annotated[Literal[1, 3] | None, FROM_DIGITS] = None
    """Of the connection. Unless set, three is assumed for a `phase_amps`, or an `import_kw` of 11 to 55."""
    volts: float = Field(default=230.0, ge=90, le=420)
    """Of each phase."""
    import_kw: float | None = Field(default=None, gt=0, validate_default=True)
    """A fuse or transformer rating for all phases together, kept ahead of every other aim."""
    export_kw: float | None = Field(default=None, ge=0)
    """The most that may be exported, as a positive number."""
    dimming: DimmingSettings | None = None
    """A signal by which the network limits controllable devices, as under Germany's section 14a."""

    @field_validator("import_kw")
    @classmethod
    def _within_the_fuse(cls, import_kw: float | None, info: ValidationInfo) -> float | None:
        if (amps := info.data.get("phase_amps")) is None or "volts" not in info.data:
            return import_kw
        fused_kw = round(amps * info.data["volts"] * (info.data.get("phases") or 3) / 1000, 6)
        return min(import_kw or fused_kw, fused_kw)
