"""Send a site's commands to the broker and its controller, and let go of the battery when they must stop."""

from collections.abc import Callable

from forepeak.control.devices import Controller
from forepeak.core.battery.dispatcher import Dispatcher
from forepeak.live import Live
from forepeak.messages import Command
from forepeak.meters.site_meters import SiteMeters
from forepeak.publication import Publication

LIFETIME_S = 60
REFRESH_S = 20
SHORTEST_INTERVAL_S = 0.9  # so that each reading of a 1 Hz meter gets its command


class BatteryLoop:
    def __init__(
        self,
        battery: Dispatcher,
        meters: SiteMeters,
        controller: Controller | None,
        topic: str,
        publish: Callable[[Publication], None],
        monotonic: Callable[[], float],
    ) -> None:
        self._monotonic = monotonic
        self._battery, self._meters, self._controller = battery, meters, controller
        self._topic, self._publish = topic, publish
        self._command: Command | None = None
        self._basis: tuple[Live, int] | None = None
        self._sent_at = 0.0
        self._may_be_held = False

    def send(self, command: Command, now_s: float) -> None:
        self._meters.assume_battery(now_s, command.setpoint_kw)
        self._publish(Publication(self._topic, command.model_dump_json()))
        self._command, self._sent_at = command, self._monotonic()

    def follow(self, now_s: float, live: Live, slot_start_s: int) -> None:
        """On the wall clock: a new command for a new reading or slot, and before the last one expires."""
        age_s = self._monotonic() - self._sent_at
        is_news = (live, slot_start_s) != self._basis and age_s >= SHORTEST_INTERVAL_S
        command = self._command
        if command is None or is_news or age_s >= REFRESH_S:
            command = self._battery.command(now_s, live, int(now_s) + LIFETIME_S)
            self._basis = (live, slot_start_s)
            self.send(command, now_s)
        if self._controller is not None:
            self._may_be_held = True
            for publication in self._controller.drive(command, live.load_kw, self._monotonic()):
                self._publish(publication)

    def reconnected(self) -> None:
        """A release may have been lost while the broker was away, or never sent by a killed daemon."""
        self._may_be_held = True

    def release(self, now_s: float) -> None:
        if self._command is not None:
            self._command = None
            self._battery.release(now_s)
            self._meters.assume_battery(now_s, 0)
        if self._controller is not None and self._may_be_held:
            self._may_be_held = False
            for publication in self._controller.release():
                self._publish(publication)
