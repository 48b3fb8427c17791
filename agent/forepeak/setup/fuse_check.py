"""Say whether the meter of a site with a fuse gives the current on each phase."""

import time
from collections.abc import Iterator
from contextlib import suppress

from forepeak.broker.client import Received
from forepeak.errors import RejectedError
from forepeak.meters.site_meters import SiteMeters
from forepeak.settings.root import Settings
from forepeak.setup.finding import Finding


class FuseCheck:
    """It reads the currents just as the daemon would."""

    def __init__(self, settings: Settings, site: str) -> None:
        self.site, self._limits = site, settings.sites[site].limits
        self._meters = SiteMeters(settings.sites[site], settings.timeline)
        self.filters = list(self._meters.subscriptions)

    @property
    def is_done(self) -> bool:
        return self._limits.phases == 1 or self._meters.currents is not None

    def hear(self, message: Received) -> None:
        with suppress(RejectedError):  # the meter's own check tells of it
            self._meters.receive(message.topic, message.payload, time.time(), retained=message.retained)

    def findings(self) -> Iterator[Finding]:
        subject, limits, currents = f"{self.site}.limits", self._limits, self._meters.currents
        fuse = f"the fuse of {limits.phase_amps:g} A"
        if currents is not None:
            amps = ", ".join(f"L{phase} {amps:.1f} A" for phase, amps in enumerate(currents.amps, 1))
            yield Finding("ok", subject, f"the meter gives the currents for {fuse}: {amps}")
            if limits.phases == 1 and sum(map(bool, currents.amps)) > 1:
                advice = "It reports more than one phase. If the connection has three, set phases = 3."
                yield Finding("note", subject, advice)
        elif limits.phases == 1:
            yield Finding(
                "ok", subject, f"the meter gives no currents, but on one phase its power does for {fuse}"
            )
        else:
            yield Finding(
                "note",
                subject,
                f"The meter gave no current for each phase. To keep within {fuse}, forepeak assumes that the "
                "house's whole load may be on a device's phase, so a car or battery may charge more slowly "
                "than it could. If the meter has currents, turn them on, or name them in meter.currents.",
            )
