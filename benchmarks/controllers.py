"""How much of the daily peak is cut through each kind of controller, in a closed loop with the real core.

    python -m benchmarks.controllers DATA/london-homes

The hardware is simulated. It acts on each reading a minute late; the load is level within a slot.
"""

import sys
from math import sqrt
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.table import Table

from benchmarks.meter_data import read_meters
from forepeak.control.devices import make_controller
from forepeak.core.site import Site
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.live import BatteryReport, Live
from forepeak.settings.site import SiteSettings
from forepeak.timeline import DAY_S
from forepeak_solver.storage.battery import Battery
from tests.agent.control.devices.hardware import PORTAL, EvccSite, VictronGx, exchange

HOMES, DAYS, STEP_S = 6, 7, 60
VICTRON, EVCC = {"kind": "victron", "portal_id": PORTAL}, {"kind": "evcc"}
# The controller's settings, its hardware, and the share of the battery's power at which it charges.
CASES = {
    "victron": (VICTRON, VictronGx, 1.0),
    "evcc": (EVCC, EvccSite, 1.0),
    "evcc, charging at a quarter of the power": (EVCC, EvccSite, 0.25),
}


def grid_kw(
    series: Series, start_s: int, table: dict[str, object], device: VictronGx | EvccSite
) -> list[float]:
    """The mean of each slot from `start_s` on."""
    timeline, settings = series.timeline, SiteSettings.model_validate({"battery": table})
    site = Site(settings, timeline, MemoryArchive(series.between(series.start_s, series.end_s)))
    ours, controller = settings.battery, make_controller(settings.battery)
    battery = Battery(ours.capacity_kwh, ours.charge_kw, ours.power_kw, sqrt(ours.round_trip_efficiency))
    charge_kwh, hours, means_kw = battery.capacity_kwh / 2, STEP_S / 3600, []
    for slot in series.between(start_s, start_s + DAYS * DAY_S).slots():
        while job := site.next_job(slot.start_s):
            site.finish(job, job.run())
        load_kw, battery_kwh = slot.kwh / timeline.slot_hours, 0.0
        for now_s in range(slot.start_s, slot.start_s + timeline.slot_s, STEP_S):
            device.advance(now_s)
            power_kw = float(battery.deliverable(device.battery_kw(load_kw), charge_kwh, hours))
            site.battery.report(BatteryReport(now_s, 100 * charge_kwh / battery.capacity_kwh, power_kw))
            command = site.battery.command(now_s, Live(now_s, load_kw, sampled=True), now_s + STEP_S)
            for tick_s in (now_s, now_s + controller.settling_s):
                exchange(controller, device, controller.drive(command, load_kw, tick_s))
            charge_kwh += float(battery.stored_kwh(power_kw * hours))
            battery_kwh += power_kw * hours
        site.observe(slot._replace(battery_kwh=battery_kwh))
        means_kw.append(load_kw + battery_kwh / timeline.slot_hours)
    return means_kw


def main(folder: Path) -> None:
    cuts, raised, changes = ({name: [] for name in CASES} for _ in range(3))
    for meter in read_meters(folder, limit=HOMES):
        series, timeline = meter.series, meter.series.timeline
        start_s = timeline.day_start(timeline.day_of(series.end_s - (DAYS + 1) * DAY_S))
        load_kw = series.between(start_s, start_s + DAYS * DAY_S).load_kw
        if np.isnan(load_kw).any():
            continue
        peaks_kw = load_kw.reshape(DAYS, -1).max(axis=1)
        size = float(24 * load_kw.mean() / 5)  # it holds a fifth of a day's energy, and empties in an hour
        for name, (controller, hardware, charging_share) in CASES.items():
            table = {"capacity_kwh": size, "power_kw": size, "charge_kw": charging_share * size}
            device = hardware()
            means_kw = grid_kw(
                series, start_s, table | {"controller": controller | {"enabled": True}}, device
            )
            shaved_kw = np.reshape(means_kw, (DAYS, -1)).max(axis=1)
            cuts[name].append(1 - shaved_kw.sum() / peaks_kw.sum())
            raised[name].append(np.mean(shaved_kw > 1.01 * peaks_kw))
            changes[name].append(getattr(device, "mode_changes", 0) / DAYS)
    result = Table("Controller", "Homes", "Peak cut", "Peaks raised", "Mode changes a day")
    for name in CASES:
        figures = (
            f"{np.mean(cuts[name]):.0%}",
            f"{np.mean(raised[name]):.0%}",
            f"{np.mean(changes[name]):.0f}",
        )
        result.add_row(name, str(len(cuts[name])), *figures)
    Console().print(result)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
