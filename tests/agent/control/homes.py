"""Simulated homes, run second by second through the real control code."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from forepeak.core.battery.planner import Decision
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.settings.site import SiteSettings
from forepeak.simulation.home import BATTERY_TOPIC, METER_TOPIC, Follower, SimulatedHome
from forepeak.simulation.plant import PROMPT, Plant
from forepeak.timeline import DAY_S, Timeline
from forepeak_solver.storage.battery import Rule
from tests.agent.control.devices.hardware import NumberInverter
from tests.homes import LONDON, MONDAY

QUARTERS = Timeline(LONDON.zone, 15)
START_S = QUARTERS.day_start(MONDAY)
NUMBER = {"enabled": True, "kind": "number", "topic": "inverter/set", "unit": "W", "positive": "charge"}
SELF_CONSUMPTION = Rule(0, 0, 0)


def home(
    traits=PROMPT,
    rule=SELF_CONSUMPTION,
    *,
    controller=NUMBER,
    hardware=None,
    battery=None,
    measures="grid",
    soc_percent=50,
    seed=0,
    history=None,
    **tables,
):
    """A `rule` stands in for the plan. With None, there is a real plan if there is `history`."""
    table = {"capacity_kwh": 10, "power_kw": 3, "controller": controller} | (battery or {})
    if traits.report_period_s is not None:
        table["state_topic"] = BATTERY_TOPIC
    meter = {"topic": METER_TOPIC, "measures": measures} | tables.pop("meter", {})
    settings = SiteSettings.model_validate({"meter": meter, "battery": table, **tables})
    past = history or Series.blank(QUARTERS, START_S, START_S)
    archive = MemoryArchive(past.between(past.start_s, past.end_s + DAY_S))
    plant = Plant(traits, settings.battery, past.end_s, soc_percent, seed)
    hardware = hardware or (NumberInverter() if controller else Follower())
    simulated = SimulatedHome(settings, past.timeline, archive, plant, hardware)
    if rule is not None:
        follow(simulated, rule)
    return simulated


def follow(simulated, rule):
    planner = simulated.site.battery.planner

    def decide(now_s, *_):
        planner.decision = Decision(now_s, SimpleNamespace(peak_kw=max(min(rule[2], 99), 0)), rule)
        return planner.decision

    planner.has_plan, planner.decide, planner.decision = lambda _: True, decide, None
    planner.usual_kw = lambda _: 0.4


def run(simulated, load_kw, seconds):
    """The grid's true power in each second."""
    return np.array(simulated.play([load_kw] * seconds))


def until_flagged(simulated, load_kw, most_s=120):
    """The problems, and the battery's greatest power on the way."""
    greatest_kw = 0.0
    for _ in range(most_s):
        simulated.step(load_kw)
        greatest_kw = max(greatest_kw, abs(simulated.plant.battery_kw))
        if problems := simulated.problems():
            return words(problems), greatest_kw
    return "", greatest_kw


def words(problems):
    return " ".join(problem.sentence for problem in problems)


def but(traits, **changes):
    return replace(traits, **changes)
