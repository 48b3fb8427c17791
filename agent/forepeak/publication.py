"""One message on its way to the broker."""

from typing import NamedTuple


class Publication(NamedTuple):
    """A retained one goes at QoS 1, and again after a reconnect. Any other goes at most once, at QoS 0."""

    topic: str
    payload: str
    retain: bool = False
