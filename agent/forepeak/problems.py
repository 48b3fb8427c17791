"""Something wrong, or worth knowing, at a site. Code asks for its id, and people read its sentence."""

from typing import Literal, NamedTuple

Severity = Literal["fault", "note"]


class Problem(NamedTuple):
    id: str
    """The kind of problem, such as "meter.silent". It stays the same when the wording changes."""
    subject: str
    """What it is about, by its name in the settings: "meter", "battery", "flexible.car", "prices"."""
    sentence: str
    """The cause and the fix."""
    severity: Severity = "fault"
    """A fault needs attention. A note tells of a standing assumption, or of a fault that has mended."""
