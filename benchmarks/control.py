"""Two weeks of real homes, second by second, through the real plan and control loop on simulated plants.

    python -m benchmarks.control DATA/minute-homes [--days N] [CASE...]

Each minute's energy is kept, but is drawn by appliances that switch within the minute. The plan's history is
the same fortnight, moved back: all plants get the same forecasts, and it is they that are compared.
"""

import argparse
import csv
import gzip
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from rich.console import Console
from rich.table import Table

from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.settings.site import SiteSettings
from forepeak.simulation.home import BATTERY_TOPIC, METER_TOPIC, SimulatedHome
from forepeak.simulation.plant import PROMPT, SLOW, TYPICAL, Plant, Traits
from forepeak.timeline import DAY_S, Timeline
from tests.agent.control.devices.hardware import PORTAL, EvccSite, NumberInverter, VictronGx

Floats = NDArray[np.float64]

BATTERY = {"capacity_kwh": 5.0, "power_kw": 3.0}
NUMBER = {"kind": "number", "topic": "inverter/set", "unit": "W", "positive": "charge"}
EVCC_PLANT = Traits(meter_period_s=30, meter_lag_s=1, delay_s=3, ramp_kw_per_s=1, report_period_s=30)
CASES: dict[str, tuple[Traits, dict[str, Any], type, dict[str, float]]] = {
    "prompt": (PROMPT, NUMBER, NumberInverter, {}),
    "typical": (TYPICAL, NUMBER, NumberInverter, {}),
    "slow": (SLOW, NUMBER, NumberInverter, {}),
    "victron": (TYPICAL, {"kind": "victron", "portal_id": PORTAL}, VictronGx, {}),
    "evcc": (EVCC_PLANT, {"kind": "evcc"}, EvccSite, {"charge_kw": 0.75}),
}
QUARTER_S = 900
APPLIANCE_KW = 2.0


class Played(NamedTuple):
    peak_cut_kw: float
    over_caps: list[tuple[float, bool]]
    """For each held quarter hour that the battery could hold with foresight: the excess as a share of its
    cap, and whether it could without, because the load never passed the cap by more than its power."""
    true_kwh: Floats
    learnt_kwh: Floats
    """NaN where the slot is estimated."""
    alarms: list[str]


def read_minutes(path: Path, timeline: Timeline) -> tuple[int, Floats]:
    """Whole days, with any gap bridged."""
    with gzip.open(path, "rt") as file:
        rows = [
            (datetime.fromisoformat(r["timestamp"]).timestamp(), float(r["kwh"]))
            for r in csv.DictReader(file)
        ]
    times_s, kwh = np.transpose(rows)
    start_s = timeline.day_end(timeline.day_of(times_s[0] - 1))
    return start_s, 60 * np.interp(
        np.arange(start_s, timeline.day_start(timeline.day_of(times_s[-1] + 60)), 60), times_s, kwh
    )


def by_the_second(minutes_kw: Floats, seed: int = 0) -> Floats:
    """A minute between two levels holds a switch, and one above both its neighbours holds a pulse."""
    random, padded = np.random.default_rng(seed), np.pad(minutes_kw, 1, mode="edge")
    seconds_kw = np.repeat(minutes_kw, 60).reshape(-1, 60)
    for row, before, mean, after in zip(seconds_kw, padded, minutes_kw, padded[2:], strict=False):
        if min(before, after) < mean < max(before, after) and abs(after - before) > 0.1:
            row[:] = before
            row[round(60 * (after - mean) / (after - before)) :] = after
        elif mean > max(before, after) + 0.1:
            base = min(before, after)
            length = max(round(60 * min((mean - base) / APPLIANCE_KW, 0.9)), 1)
            row[:], first = base, random.integers(61 - length)
            row[first : first + length] += 60 * (mean - base) / length
        row += random.normal(0, 0.01, 60)
        row += mean - row.mean()
    return seconds_kw.ravel()


def play(case: str, timeline: Timeline, start_s: int, load_kw: Floats, days: int) -> Played:
    traits, controller, hardware, changes = CASES[case]
    battery = BATTERY | changes | {"state_topic": BATTERY_TOPIC, "controller": controller | {"enabled": True}}
    settings = SiteSettings.model_validate(
        {"meter": {"topic": METER_TOPIC, "measures": "grid"}, "battery": battery}
    )
    quarters_kw = load_kw.reshape(-1, QUARTER_S)
    series = Series.blank(timeline, start_s - len(load_kw), start_s + len(load_kw))
    series.kwh[: len(quarters_kw)] = quarters_kw.mean(axis=1) / 4
    plant = Plant(traits, settings.battery, start_s)
    home = SimulatedHome(settings, timeline, MemoryArchive(series), plant, hardware())
    quarters_kw, imports_kw, over_caps, alarms = quarters_kw[: 96 * days], [], [], []
    for quarter_kw in quarters_kw:
        grid_kw, least_percent = [], plant.soc_percent
        for part_kw in quarter_kw.reshape(-1, 10).tolist():
            decision = home.site.battery.planner.decision
            grid_kw += home.play(part_kw)
            least_percent = min(least_percent, plant.soc_percent)
            alarms += [each.sentence for each in home.problems() if each.sentence not in alarms]
        imports_kw.append(np.maximum(grid_kw, 0).mean())
        cap_kw = (
            decision.state.banked_kw + decision.state.open_share * decision.rule.grid_max_kw
            if decision
            else np.inf
        )
        could_hold = least_percent > 2 and np.maximum(quarter_kw - BATTERY["power_kw"], 0).mean() < cap_kw
        if 0 < cap_kw < quarter_kw.mean() and could_hold:
            over_caps.append((imports_kw[-1] / cap_kw - 1, quarter_kw.max() - BATTERY["power_kw"] <= cap_kw))
    home.play([load_kw[-1]] * 60)
    stored = home.slots
    slots = [stored.get(start_s + QUARTER_S * place) for place in range(len(quarters_kw))]
    learnt_kwh = np.array([np.nan if slot is None or slot.estimated else slot.kwh for slot in slots])
    before_kw, after_kw = (
        np.reshape(kw, (-1, 96)).max(axis=1).mean() for kw in (quarters_kw.mean(axis=1), imports_kw)
    )
    return Played(before_kw - after_kw, over_caps, quarters_kw.mean(axis=1) / 4, learnt_kwh, alarms)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--days", type=int, default=14)
    given = parser.parse_args()
    timeline = Timeline(ZoneInfo((given.folder / "TIMEZONE").read_text().strip()), 15)
    homes = [read_minutes(path, timeline) for path in sorted(given.folder.glob("*.csv.gz"))]
    homes = [(start_s, by_the_second(minutes_kw)) for start_s, minutes_kw in homes]
    table = Table("Plant", "Peak cut, kW", "Held within 3%", "Worst", "With those that needed foresight")
    for heading in ("Learnt energy", "Mean error of a slot", "Slots estimated", "Alarms"):
        table.add_column(heading)
    for case in given.cases:
        runs = [play(case, timeline, *home, min(given.days, len(home[1]) // DAY_S)) for home in homes]
        over, is_in_reach = np.transpose([each for run in runs for each in run.over_caps])
        in_reach = over[is_in_reach > 0]
        true_kwh, learnt_kwh = (np.concatenate([run[place] for run in runs]) for place in (2, 3))
        known, alarms = ~np.isnan(learnt_kwh), [alarm for run in runs for alarm in run.alarms]
        errors_kwh = (learnt_kwh - true_kwh)[known]
        table.add_row(
            case,
            f"{np.mean([run.peak_cut_kw for run in runs]):.2f}",
            f"{np.sum(in_reach <= 0.03)} of {len(in_reach)}",
            f"{in_reach.max():+.1%}",
            f"{np.sum(over <= 0.03)} of {len(over)}",
            f"{errors_kwh.sum() / true_kwh[known].sum():+.1%}",
            f"{np.abs(errors_kwh).sum() / true_kwh[known].sum():.1%}",
            f"{1 - known.mean():.1%}",
            str(len(alarms)),
        )
        for alarm in alarms:
            print(f"{case}: {alarm}")
    Console(width=140).print(table)


if __name__ == "__main__":
    main()
