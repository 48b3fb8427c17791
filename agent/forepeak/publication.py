"""One message on its way to the broker, or from it."""

from typing import NamedTuple


class Publication(NamedTuple):
    """A retained one goes at QoS 1, and again after a reconnect. Any other goes at most once, at QoS 0."""

    topic: str
    payload: str
    retain: bool = False


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    backlog: bool
    """It waited at the broker while we were away, so its age is unknown."""
    receipt: tuple[int, int] | None
    """The connection and packet to acknowledge; None at QoS 0."""
