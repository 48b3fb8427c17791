"""How fast the battery really charges: a cold or ageing one takes less than its rating.

A limit is reported, or shows in slots in which the battery took steadily less than it was asked. A plan that
kept to the limit would never see it lift, so wherever it wants about the limit, a little more is asked.
"""

import json
from math import inf, isnan
from statistics import fmean
from typing import NamedTuple

from forepeak.history.archive import Archive
from forepeak.history.series import Slot
from forepeak.timeline import DAY_S, Timeline
from forepeak_solver.storage.battery import Battery, Rule

_DOCUMENT = "charge_limit"
_LASTS_S = 7 * DAY_S  # without a new sign of it
_SAVED_EVERY_S = 3600
_TAPER_SHARE = 0.85  # of the capacity: above this, every battery slows
_CLEAR_SHARE = 0.1  # of the rating: a smaller difference may be noise, and is not worth a new plan
_FEWEST_SLOTS = 2
_LATEST_SHARE = 0.1  # of a slot: a rule chosen later than this does not explain the slot


class _Asked(NamedTuple):
    rules: list[Rule]
    charge_kwh: float
    """At the slot's start."""


class ChargeLimit:
    def __init__(self, battery: Battery, timeline: Timeline, archive: Archive) -> None:
        self._battery, self._timeline, self._archive = battery, timeline, archive
        self._clear_kw = _CLEAR_SHARE * battery.charge_kw
        saved = json.loads(archive.load(_DOCUMENT) or "{}")
        self._limit_kw: float = saved.get("limit_kw", inf)
        self._seen_s: float = saved.get("seen_s", -inf)
        self._saved = self._limit_kw, self._seen_s
        self._asked: dict[int, _Asked] = {}
        self._short_kw: list[float] = []
        """What it took in the newest run of slots in which it fell short."""

    def kw(self, now_s: float) -> float:
        limit_kw = self._limit_kw if now_s - self._seen_s <= _LASTS_S else inf
        return min(max(limit_kw, self._clear_kw), self._battery.charge_kw)

    def differs(self, now_s: float, planned_kw: float) -> bool:
        return abs(self.kw(now_s) - planned_kw) > self._clear_kw

    def note(self, now_s: float, limit_kw: float, charge_kwh: float = 0.0) -> None:
        """Near full, a lower limit is only the taper."""
        if limit_kw < self.kw(now_s) and charge_kwh > _TAPER_SHARE * self._battery.capacity_kwh:
            return
        self._limit_kw, self._seen_s = limit_kw, now_s
        if abs(limit_kw - self._saved[0]) > self._clear_kw or now_s - self._saved[1] > _SAVED_EVERY_S:
            self._archive.save(_DOCUMENT, json.dumps({"limit_kw": limit_kw, "seen_s": now_s}))
            self._saved = limit_kw, now_s

    def testing(self, now_s: float, rule: Rule, load_kw: float, highest_kw: float) -> Rule:
        """The rule, asking clearly more than a limit that it reaches. Its cap may rise to `highest_kw`."""
        limit_kw = self.kw(now_s)
        more_kw = min(limit_kw + 2 * self._clear_kw, self._battery.charge_kw)
        if limit_kw == more_kw or not limit_kw - self._clear_kw / 2 <= rule.wanted_kw(load_kw) < more_kw:
            return rule
        cap_kw = max(rule.grid_max_kw, min(load_kw + more_kw, highest_kw))
        return Rule(more_kw, rule.grid_min_kw, cap_kw)

    def ask(self, now_s: float, rule: Rule, charge_kwh: float) -> None:
        """This rule holds from now on."""
        start_s, slot_s = self._timeline.floor(now_s), self._timeline.slot_s
        if start_s in self._asked:
            self._asked[start_s].rules.append(rule)
        elif now_s - start_s <= _LATEST_SHARE * slot_s:
            self._asked = {
                then_s: asked for then_s, asked in self._asked.items() if then_s == start_s - slot_s
            }
            self._asked[start_s] = _Asked([rule], charge_kwh)

    def record(self, slot: Slot) -> None:
        """Learn from a finished slot, with the battery's part filled in."""
        battery, hours = self._battery, self._timeline.slot_hours
        asked = self._asked.pop(slot.start_s, None)
        if asked is None or slot.estimated or isnan(slot.battery_kwh + slot.soc_kwh):
            return
        end_s, load_kw = slot.start_s + self._timeline.slot_s, (slot.kwh + slot.excluded_kwh) / hours
        asked_kw = min(battery.beside(0.0).charge_kw, *(rule.wanted_kw(load_kw) for rule in asked.rules))
        taken_kw = self._taken_kw(slot, asked.charge_kwh)
        is_short = (
            self._clear_kw < taken_kw < asked_kw - self._clear_kw
            and slot.soc_kwh <= _TAPER_SHARE * battery.capacity_kwh
            and abs(load_kw + taken_kw) > self._clear_kw  # or it may be in self-consumption, heeding no rule
        )
        if not is_short or (self._short_kw and abs(taken_kw - fmean(self._short_kw)) > self._clear_kw):
            self._short_kw = []
        if is_short:
            self._short_kw.append(taken_kw)
        if len(self._short_kw) >= _FEWEST_SLOTS:
            self.note(end_s, fmean(self._short_kw))
        elif taken_kw > self.kw(end_s) + self._clear_kw:
            self.note(end_s, taken_kw)

    def _taken_kw(self, slot: Slot, start_kwh: float) -> float:
        """Unless its power is reported, the slot holds only what was asked, and the charge must tell."""
        battery, hours = self._battery, self._timeline.slot_hours
        power_kw = slot.battery_kwh / hours
        stored_kw = ((slot.soc_kwh - start_kwh) / hours + battery.standby_kw) / battery.efficiency
        rounding_kw = battery.capacity_kwh / 100 / hours
        return stored_kw if stored_kw < power_kw - max(self._clear_kw, rounding_kw) else power_kw
