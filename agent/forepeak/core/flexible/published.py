"""A load's request and its expected draw, as they are published."""

from typing import Literal

import numpy as np

from forepeak.commands import next_time_s
from forepeak.core.battery.incurred_peaks import PeakLedger
from forepeak.core.battery.planner import DECIMALS, money_fields
from forepeak.core.battery.prices import Prices
from forepeak.core.battery.pricing import Floats
from forepeak.core.flexible.equipment import FlexibleEquipment, open_hours
from forepeak.core.flexible.planner import Course, FlexiblePlanner
from forepeak.core.flexible.requests import Change, Requests
from forepeak.messages import Request, Schedule
from forepeak.timeline import DAY_S, Timeline

_KWH_DECIMALS = 2
_DRAWING_KWH = 1e-3


def request_message(name: str, requests: Requests, course: Course, equipment: FlexibleEquipment) -> Request:
    timeline, turn = equipment.connection.slots, course.turns.get(name)
    if (request := requests.open) is None:
        kwh, by, now = requests.waiting(course.time_s).over(
            Change(requests.settings.energy_kwh, requests.settings.ready_by)
        )
        by_s = next_time_s(by, course.time_s, timeline.zone) if isinstance(by, str) else by
        return Request(by=None if by_s is None else timeline.local(int(by_s)), kwh=kwh, now=bool(now))
    draws_kw = slot_draws_kw(name, course, equipment)
    drawing = np.flatnonzero(draws_kw * timeline.slot_hours > _DRAWING_KWH)
    state: Literal["done", "charging", "waiting"] = "done"
    if turn is not None:
        state = "charging" if turn.power_kw and (not len(draws_kw) or draws_kw[0]) else "waiting"
    ready_s = timeline.floor(course.time_s) + (drawing[-1] + 1) * timeline.slot_s if len(drawing) else None
    shortfall_kwh = course.shortfalls_kwh.get(name, 0.0)
    return Request(
        state=state,
        start=timeline.local(int(request.start_s)),
        by=timeline.local(int(request.by_s)),
        kwh=round(request.kwh, _KWH_DECIMALS),
        now=request.now,
        by_source=request.by_source,
        kwh_source=request.kwh_source,
        delivered_kwh=round(request.delivered_kwh, _KWH_DECIMALS),
        shortfall_kwh=round(shortfall_kwh, _KWH_DECIMALS),
        ready=None if ready_s is None or shortfall_kwh else timeline.local(int(ready_s)),
    )


def schedule_without_battery(
    now_s: float, course: Course, planner: FlexiblePlanner, ledger: PeakLedger, prices: Prices
) -> Schedule:
    equipment = planner.equipment
    slots, steps = equipment.connection.slots, equipment.connection.steps
    starts_s = np.arange(slots.floor(now_s), slots.floor(now_s) + DAY_S + slots.slot_s, slots.slot_s)
    usual_kw = planner.load_kw(now_s, planner.step(starts_s[-1]) + 1).mean(axis=0)
    load_kw = usual_kw.take((starts_s - steps.floor(now_s)) // steps.slot_s, mode="clip")
    load_kw += sum(slot_draws_kw(name, course, equipment, len(starts_s)) for name in equipment.loads)
    grid_kwh = load_kw * open_hours(starts_s, slots, now_s, np.inf)
    zeros, no_bounds = [0.0] * len(starts_s), [None] * len(starts_s)
    return Schedule(
        start=slots.local(starts_s[0]),
        slot_minutes=slots.slot_minutes,
        issued=slots.local(int(now_s)),
        battery_kw=zeros,
        grid_min_kw=[*no_bounds],
        grid_max_kw=[*no_bounds],
        soc_kwh=zeros,
        soc_source="assumed",
        period_peak_kw=round(ledger.billed_kw(slots.day_of(now_s)), DECIMALS),
        load_kw=load_kw.round(DECIMALS).tolist(),
        grid_kw=load_kw.round(DECIMALS).tolist(),
        has_battery=False,
        **(money_fields(prices, starts_s, grid_kwh) if equipment.has_tariff else {}),
    )


def slot_draws_kw(
    name: str, course: Course, equipment: FlexibleEquipment, count: int | None = None
) -> Floats:
    """From the present slot: `count` of them, or as many as the course covers."""
    slots, steps = equipment.connection.slots, equipment.connection.steps
    draws_kwh = course.draws_kwh.get(name, np.empty(0))
    draws_kw = (draws_kwh / step_hours(steps, course.time_s, len(draws_kwh))).repeat(
        steps.slot_s // slots.slot_s
    )
    draws_kw = draws_kw[(slots.floor(course.time_s) - steps.floor(course.time_s)) // slots.slot_s :]
    return (draws_kw if count is None else np.r_[draws_kw, np.zeros(count)][:count]).round(DECIMALS)


def step_hours(steps: Timeline, now_s: float, count: int) -> Floats:
    """What is left of the present step, and then whole ones."""
    return open_hours(steps.floor(now_s) + steps.slot_s * np.arange(count), steps, now_s, np.inf)
