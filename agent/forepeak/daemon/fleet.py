"""Make a site for each meter that appears on the fleet's wildcard."""

import logging
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping

from forepeak.daemon.intake import MAX_PAYLOAD_BYTES
from forepeak.errors import InputError, RejectedError
from forepeak.history.archive import Archive, MemoryArchive
from forepeak.history.roster import enrol
from forepeak.history.series import Series
from forepeak.history.store import Store
from forepeak.meters.decoding.topics import levels, passes
from forepeak.meters.site_meters import SiteMeters
from forepeak.problems import Problem
from forepeak.publication import Delivery
from forepeak.runtime.notices import Notices
from forepeak.runtime.site import SiteRuntime
from forepeak.runtime.throttle import Throttle
from forepeak.settings.fleet import ANY_SITE
from forepeak.settings.root import Settings
from forepeak.settings.site import SiteSettings

log = logging.getLogger(__name__)

_WELCOME_S = 5
_TRIES_PER_SECOND, _TRY_BURST = 20, 12_000


class Fleet:
    def __init__(
        self, settings: Settings, notices: Notices, make: Callable[[str, Settings, Archive], SiteRuntime]
    ) -> None:
        self._settings, self._notices, self._make = settings, notices, make
        self._has_grown, self._welcomes = False, Throttle(1 / _WELCOME_S, burst=1, steady_s=time.monotonic)
        alone = settings.model_copy(update={"sites": {ANY_SITE: settings.site_from_defaults(ANY_SITE)}})
        model = make(ANY_SITE, alone, MemoryArchive(Series.blank(settings.timeline, 0, 0)))
        self._filters: dict[str, int] = {}
        for topic, qos, _ in model.routes():
            wide = "/".join("+" if ANY_SITE in level else level for level in levels(topic))
            self._filters[wide] = max(qos, self._filters.get(wide, 0))
        self._patterns = [_pattern(t) for t in self._main_meter(ANY_SITE).subscriptions if ANY_SITE in t]
        self._tries, self._complaints = (
            Throttle(_TRIES_PER_SECOND, _TRY_BURST, steady_s=time.monotonic),
            Throttle(1 / 60, burst=3, steady_s=time.monotonic),
        )

    def widened(self, subscriptions: Mapping[str, int]) -> dict[str, int]:
        """Filters for any site that may come, in place of those they take in: else messages come twice."""
        widened = dict(self._filters)
        for topic, qos in subscriptions.items():
            wide = next((wide for wide in self._filters if passes(levels(wide), levels(topic))), topic)
            widened[wide] = max(qos, widened.get(wide, 0))
        return widened

    def newcomers(self, deliveries: Iterable[Delivery], store: Store) -> Iterator[SiteRuntime]:
        """Adds each to the settings. It takes a message that its meter can read."""
        for delivery in deliveries:
            matches = (pattern.fullmatch(delivery.topic) for pattern in self._patterns)
            name = next((match["site"] for match in matches if match), None)
            if name is not None and name not in self._settings.sites and self._admit(name, delivery):
                self._has_grown = True
                yield self._make(name, self._settings, store.site(name))

    def take_growth(self) -> bool:
        """Whether it is time to announce the new sites, and to fetch what is retained for them."""
        is_due = self._has_grown and self._welcomes.allows()
        self._has_grown &= not is_due
        return is_due

    def _admit(self, name: str, delivery: Delivery) -> bool:
        try:
            self._settings.check_room_for(name)
            # A flood of junk under ever new names must not take all of the loop's time.
            if not (0 < len(delivery.payload) <= MAX_PAYLOAD_BYTES and self._tries.allows()):
                return False
            self._main_meter(name).receive(delivery.topic, delivery.payload, time.time())
        except (InputError, RejectedError) as error:
            if self._complaints.allows():
                self._notices.add(
                    Problem(
                        "fleet.site_refused",
                        "fleet",
                        f"No site was made for {delivery.topic[:100]!r}: {error}",
                        "note",
                    )
                )
            return False
        self._settings.add_site(name)
        log.info("%s is a new site.", name)
        try:
            enrol(self._settings, name)
        except OSError as error:
            log.warning("%s could not be listed (%s). After a restart, it waits for a reading.", name, error)
        return True

    def _main_meter(self, name: str) -> SiteMeters:
        meter = self._settings.site_from_defaults(name).meter
        return SiteMeters(SiteSettings(meter=meter), self._settings.timeline)


def _pattern(topic_filter: str) -> re.Pattern[str]:
    wildcards = re.escape(topic_filter).replace(r"\+", "[^/]*").replace(r"/\#", "(?:/.*)?")
    return re.compile(wildcards.replace(ANY_SITE, "(?P<site>[^/]+)", 1).replace(ANY_SITE, "(?P=site)"))
