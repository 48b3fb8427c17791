"""A home with an inverter that follows windows, run through the real control code."""

import json

from forepeak.core.battery.timetable.windows import OFF, Window
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.settings.site import SiteSettings
from forepeak.simulation.home import BATTERY_TOPIC, METER_TOPIC, SITE_TOPIC, SimulatedHome
from forepeak.simulation.plant import Plant, Traits
from forepeak.timeline import DAY_S
from tests.agent.control.homes import QUARTERS, SELF_CONSUMPTION, START_S, follow

STEP_S = 10
POLLED = Traits(meter_period_s=10, meter_lag_s=5, delay_s=3, report_period_s=20, report_lag_s=5)


def window(action, start, end, power_kw=3.0, target_percent=None):
    """Times in hours."""
    if target_percent is None:
        target_percent = 100.0 if action == "charge" else 0.0
    return Window(action, round(60 * start), round(60 * end), power_kw, target_percent)


class HybridHome(SimulatedHome):
    """`windows` stand in for the planner's, unless there is a `history`."""

    def __init__(
        self, make, windows=(), *, start_s=START_S + 12 * 3600, history=None, battery=None, clock=None, **more
    ):
        table = {"capacity_kwh": 20, "power_kw": 3, "state_topic": BATTERY_TOPIC, **(battery or {})}
        table["controller"] = {"enabled": True, **make.controller}
        options = {key: more.pop(key) for key in ("lost_share", "seed") if key in more}
        settings = SiteSettings.model_validate(
            {"meter": {"topic": METER_TOPIC, "measures": "grid"}, "battery": table, **more}
        )
        past = history or Series.blank(QUARTERS, start_s, start_s)
        plant = Plant(POLLED, settings.battery, past.end_s)
        inverter = make(clock or past.timeline.zone, lambda: plant.soc_percent, **options)
        self._windows = None if history else list(windows)
        archive = MemoryArchive(past.between(past.timeline.floor(past.start_s), past.end_s + 3 * DAY_S))
        super().__init__(settings, past.timeline, archive, plant, inverter)

    def start(self):
        super().start()
        if self._windows is not None:
            follow(self, SELF_CONSUMPTION)
            self.site.battery.planner.revision_job = lambda *_: None
            self.plan(*self._windows)

    def plan(self, *windows):
        self._windows = self.site.battery.planner.timetable.windows = [*windows] or [OFF]

    def run(self, minutes, load_kw=1.0):
        """Returns the battery's power at the end. The load wavers, as a working meter shows it."""
        for _ in range(round(60 * minutes / STEP_S)):
            self.step(load_kw + 0.01 * (self.plant.now_s // STEP_S % 3 - 1), STEP_S)
        return round(self.plant.battery_kw, 1)

    def command(self, topic, **fields):
        self.send(f"{SITE_TOPIC}/{topic}/set", json.dumps(fields))

    def problem_ids(self):
        return {problem.id for problem in self.runtime.equipment_problems()} - {"battery.floor"}
