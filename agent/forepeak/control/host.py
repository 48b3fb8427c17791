"""What a site needs of whatever runs it: the daemon, or a simulation."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from forepeak.publication import Publication

LIFETIME_S = 60
"""Of a command."""
REFRESH_S = 20
"""A command is published again this often, so that one lost message trips no watchdog of 60 s."""


class Host(NamedTuple):
    now_s: Callable[[], float]
    """The wall clock, which may jump."""
    steady_s: Callable[[], float]
    """A clock that never does."""
    publish: Callable[[Publication], None]
    is_connected: Callable[[], bool] = lambda: True
    is_on_disk: Callable[[str], bool] = lambda _: True
    """Whether the site's document of this name, as last saved, would survive a power cut."""
    warn: Callable[[str], None] = lambda _: None
    """Writes a line to the log."""

    def publish_all(self, publications: Iterable[Publication]) -> None:
        for publication in publications:
            self.publish(publication)
