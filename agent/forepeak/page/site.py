"""One site at one moment: all that its page is drawn from."""

from dataclasses import dataclass
from datetime import datetime

from forepeak.messages import Schedule
from forepeak.settings.site import SiteSettings
from forepeak.timeline import Timeline
from forepeak.views.status.board import SiteState

_LATE_S = 300


@dataclass(frozen=True)
class ShownSite:
    name: str
    settings: SiteSettings
    timeline: Timeline
    currency: str | None
    state: SiteState
    now: datetime
    """On the site's clock."""
    is_online: bool

    def is_old(self, time: datetime) -> bool:
        """For what is renewed in every slot."""
        return self.now.timestamp() - time.timestamp() > 2 * self.timeline.slot_s + _LATE_S

    @property
    def has_old_readings(self) -> bool:
        health = self.state.health
        if health is None or health.last_reading is None:
            return False
        return self.is_old(health.last_reading) or any(each.id == "meter.silent" for each in health.details)

    @property
    def is_planned(self) -> bool:
        return self.settings.battery is not None or bool(self.settings.flexible)

    @property
    def current_schedule(self) -> Schedule | None:
        schedule = self.state.schedule
        return schedule if schedule and not self.is_old(schedule.start) else None
