"""Keep the planner's timetable in the inverter, but for what an override or the arbiter says."""

from collections.abc import Callable
from math import ceil, inf
from zoneinfo import ZoneInfo

from forepeak.control.battery.inverter.departures import Departures, Means
from forepeak.control.battery.inverter.layout import Wish
from forepeak.control.battery.inverter.writer import WindowWriter
from forepeak.control.devices.device import Record
from forepeak.core.battery.dispatcher import Dispatcher
from forepeak.core.battery.timetable.windows import DAY_MINUTES, OFF, Window
from forepeak.messages import Command
from forepeak.publication import Publication
from forepeak.settings.battery import BatterySettings
from forepeak.settings.controller import ControllerSettings
from forepeak_solver.timetable.problem import Action

_EDGE_MINUTES = 15  # every inverter takes such times
_LONGEST_MINUTES = 180  # of a window that is not the plan's, which would recur daily if forepeak died
_NEAR_PERCENT, _RESUMED_PERCENT = 2.0, 5.0
# With the load unknown, windows end after the first or second of these, and the owner's settings come back
# after the third. A meter that drops out often must not wear the flash.
_UNWATCHED_UNDER_LIMIT_S, _UNWATCHED_S, _RELEASED_AFTER_S = 20.0, 300.0, 1800.0


class WindowDriver(WindowWriter):
    def __init__(
        self,
        settings: ControllerSettings,
        battery: BatterySettings,
        record: Record,
        zone: ZoneInfo,
        wall_s: Callable[[], float],
        dispatcher: Dispatcher,
    ) -> None:
        super().__init__(settings, battery, record, zone, wall_s)
        assert dispatcher.planner.timetable is not None
        self._dispatcher, self._keeper, words = dispatcher, dispatcher.planner.timetable, self._words
        abilities = self._keeper.inverter.abilities
        self._departures = Departures(
            Means(
                words.charge_kw, words.discharge_kw, abilities.sets_charge_power, abilities.sets_export_power
            )
        )
        self._laid = self._reached = OFF
        """The last window that was not the plan's, and the last whose target was reached."""
        self._unwatched_since_s = inf

    def drive(
        self, command: Command, load_kw: float, now_s: float, *, is_urgent: bool = False
    ) -> list[Publication]:
        wall_s, minute, self._unwatched_since_s = self._wall_s(), self._minute(), inf
        if self._is_hurried:
            self._departures.forget()
            self._is_hurried = False
        has_plan = self._dispatcher.planner.has_plan(wall_s)
        windows = [window for window in self._keeper.windows if window.is_on and has_plan]
        planned = next((window for window in windows if window.covers(minute)), OFF)
        overridden, minutes_left = self._override(wall_s)
        meant = self._at_its_target(planned if overridden is None else overridden)
        departure = self._departures.window(now_s, meant, command, load_kw, is_owners=overridden is not None)
        if (
            departure is not None
            and departure.action == "hold"
            and self._is_at_floor
            and meant.action == "off"
        ):
            departure = None
        running = meant if departure is None else departure
        stored = planned if overridden is None else overridden
        if departure is not None or not self._layout.stops_at_target(stored.action):
            stored = running
        if stored != planned:
            laid = self._lay(self._possible(stored), minute, minutes_left)
            windows = [laid] * laid.is_on + [w for w in windows if w != planned and not w.overlaps(laid)]
        windows.sort(
            key=lambda window: -1 if window.covers(minute) else (window.start - minute) % DAY_MINUTES
        )
        sent = self.follow(
            now_s,
            Wish(tuple(windows), running._replace(start=0, end=0)),
            is_owners=overridden is not None,
            is_urgent=is_urgent,
            may_charge_unwatched=overridden is None and not self._dispatcher.bounds.limits_drawing(wall_s),
        )
        self._inform_planner()
        return sent

    def release(
        self, now_s: float, *, is_ignored: bool = False, is_urgent: bool = False
    ) -> list[Publication]:
        wall_s, bounds = self._wall_s(), self._dispatcher.bounds
        self._unwatched_since_s = min(self._unwatched_since_s, now_s)
        unwatched_s, override = now_s - self._unwatched_since_s, bounds.override_at(wall_s)
        is_paused = override is not None and override.action == "pause"
        if (
            is_paused
            or unwatched_s >= _RELEASED_AFTER_S
            or not self.device.is_held
            or self.device.is_waiting_for_disk
        ):
            return super().release(now_s)
        is_pressing = self._is_hurried or self._running.action == "export"
        patience_s = _UNWATCHED_UNDER_LIMIT_S if bounds.limits_drawing(wall_s) else _UNWATCHED_S
        sent = (
            self.follow(now_s, Wish())
            if is_pressing or unwatched_s >= patience_s or self._goal == Wish()
            else []
        )
        self.in_force = None
        return sent

    @property
    def is_answerable(self) -> bool:
        """Not near a target or the floor, where the inverter stops by its own count of the charge."""
        window = self._running
        short = window.target_percent - self._dispatcher.charge_percent
        is_near = window.action in ("charge", "export") and abs(short) < _RESUMED_PERCENT
        return super().is_answerable and not (
            is_near or self._reached != OFF or (self._is_at_floor and window == OFF)
        )

    @property
    def _is_at_floor(self) -> bool:
        return self._dispatcher.charge_percent <= self.floor_percent + _NEAR_PERCENT

    def _override(self, wall_s: float) -> tuple[Window | None, int]:
        """The owner's window, without its times, and for how many minutes more it holds."""
        span, battery = self._dispatcher.bounds.override_at(wall_s), self._battery
        if span is None or span.action not in ("charge", "hold", "export"):
            return None, DAY_MINUTES
        window = Window("hold")
        if span.action == "charge" and battery.charge_from_grid:
            window = Window("charge", 0, 0, self._words.charge_kw, span.percent or 0.0)
        elif span.action == "export":
            window = (
                Window("export", 0, 0, self._words.discharge_kw, span.percent or 0.0)
                if battery.may_export
                else OFF
            )
        return window, ceil((span.until_s - wall_s) / 60)

    def _at_its_target(self, window: Window) -> Window:
        """From its target on, a window holds. It resumes only once the charge has clearly left that."""
        if window.action not in ("charge", "export"):
            self._reached = OFF
            return window
        short = (window.target_percent - self._dispatcher.charge_percent) * (
            1 if window.action == "charge" else -1
        )
        is_same = (window.action, window.target_percent) == (
            self._reached.action,
            self._reached.target_percent,
        )
        # An inverter that stops by itself may charge until then, so limits must go on counting it.
        slack = _RESUMED_PERCENT * (is_same and not self._layout.stops_at_target(window.action))
        self._reached = window if short <= slack else OFF
        if self._reached == OFF:
            return window
        return OFF if window.action == "export" and self._is_at_floor else Window("hold")

    def _possible(self, window: Window) -> Window:
        """Without a window that holds, one that charges to the present charge does."""
        if window.action != "hold" or self._layout.can("hold", self._owners()):
            return window
        is_laid = (
            self._laid.action == "charge" and self._laid.target_percent <= self._dispatcher.charge_percent + 1
        )
        return (
            self._laid
            if is_laid
            else Window("charge", 0, 0, self._words.charge_kw, int(self._dispatcher.charge_percent))
        )

    def _lay(self, window: Window, minute: int, minutes_left: int) -> Window:
        """Give it times, unless it has the plan's. They move on only when they are about to run out."""
        if (window.minutes and window != self._laid) or window.action == "off":
            return window
        old, wanted_minutes = self._laid, min(minutes_left, _LONGEST_MINUTES)
        if old.covers(minute) and min(wanted_minutes, 10) <= (old.end - minute) % DAY_MINUTES:
            start, end = old.start, old.end
        else:
            start = minute // _EDGE_MINUTES * _EDGE_MINUTES
            end = ceil((minute + wanted_minutes) / _EDGE_MINUTES) * _EDGE_MINUTES % DAY_MINUTES
        self._laid = window._replace(start=start, end=end)
        return self._laid

    def _inform_planner(self) -> None:
        keeper, budget = self._keeper, self.device.budget
        keeper.device_writes_left = inf if budget is None else budget.left
        if self.device.is_held:
            own = self.device.own or {}
            keeper.lacking = frozenset(
                each for each in Action if not self._layout.can(each.name.lower(), own)
            )
