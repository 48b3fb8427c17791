"""Choose the spells of the next day: start from the last ones, tune them, try new ones, and spare writes.

Tuning takes no account of writes, or the price of the first small step would bar a long and useful move.
Afterwards each field is put back to what is stored, unless the change pays for its write. A write is
priced at a thousandth of what a full battery's energy is worth.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forepeak_solver.storage.battery import Battery, Floats
from forepeak_solver.timetable.climbing import ACTION, FIRST, KEEP, LAST, POWER, TARGET, Moves, Writing, climb
from forepeak_solver.timetable.problem import Abilities, Action, Futures, Spell

MOST_SPELLS = 6

_TRIED_HOURS = (0.75, 2.0, 4.0, 7.0)
_TRIED_PLACES = 3
_NEAR_STEPS = 8
_POWER_PARTS = 10
_LEAST_GAIN = 0.05  # of a write's price


class Allowance(NamedTuple):
    price: float
    """Of a write."""
    left: float
    next_day: int
    """The step from which a new day's writes may be spent."""


def choose_spells(
    futures: Futures,
    battery: Battery,
    abilities: Abilities,
    allowance: Allowance,
    stored: Sequence[Spell],
    planned: Sequence[Spell],
) -> list[Spell]:
    """`stored` are the inverter's windows, used or not, and `planned` the last choice. In time order."""
    search = _Search(futures, battery, abilities, allowance, stored)
    table = np.zeros((MOST_SPELLS, len(Spell._fields)))
    for row, spell in enumerate([each for each in planned if each.action in abilities.actions][:MOST_SPELLS]):
        table[row] = np.clip(spell, *search.ranges[spell.action])
    cost = search.tune(table, range(MOST_SPELLS))
    actions = sorted(abilities.actions - {Action.OFF if _selling_can_pay(futures) else Action.EXPORT})
    for _ in range(1 if planned else MOST_SPELLS):  # later revisions add what one has left out
        before = cost
        for action in actions:
            table, cost = search.add(table, cost, action)
        if cost == before:
            break
        cost = search.tune(table, range(MOST_SPELLS))
    spells = [
        Spell(int(a), int(first), int(last), round(kw, 3), pc)
        for a, first, last, kw, pc in table.tolist()
        if a
    ]
    return sorted(spells, key=lambda spell: spell.first)


class _Search:
    def __init__(
        self,
        futures: Futures,
        battery: Battery,
        abilities: Abilities,
        allowance: Allowance,
        stored: Sequence[Spell],
    ) -> None:
        self._futures, self._battery = futures, battery
        self._step_hours = float(futures.steps.hours.max())
        self.ranges = _ranges(battery, abilities, len(futures.load_kw))
        self._priced = Writing(
            np.array(stored, np.float64).reshape(-1, len(Spell._fields)),
            self.ranges,
            float(abilities.field_writes),
            np.array(abilities.run_writes, np.float64),
            float(allowance.price),
            float(allowance.left),
            allowance.next_day,
            _LEAST_GAIN * allowance.price,
        )
        self._free = self._priced._replace(price=0.0)
        self._proposals: dict[Action, Floats] = {}

    def tune(self, table: Floats, rows: Sequence[int]) -> float:
        """In place. Returns the table's cost, with its writes."""
        rows = [row for row in rows if table[row, ACTION]]
        steps = _steps(self._battery.charge_kw / _POWER_PARTS)
        spells = np.repeat(np.array(rows, np.float64), len(steps))
        climb(table, Moves(spells, np.tile(steps, (len(rows), 1)), True, False), self._futures, self._free)
        return climb(table, self._savings(table, rows), self._futures, self._priced)

    def add(self, table: Floats, cost: float, action: Action) -> tuple[Floats, float]:
        """The table with its best new spell of this action, if that pays. It may replace the last one."""
        unused = np.flatnonzero(table[:, ACTION] == Action.OFF)
        row = int(unused[0] if len(unused) else table[:, FIRST].argmax())
        if action not in self._proposals:
            self._proposals[action] = self._propose(action)
        fields, tried = self._proposals[action], table.copy()
        rivals = Moves(np.full(len(fields), float(row)), fields, False, True)
        climb(tried, rivals, self._futures, self._free)
        tried_cost = self.tune(tried, [row])
        return (tried, tried_cost) if tried_cost < cost - self._priced.least_gain else (table, cost)

    def _propose(self, action: Action) -> Floats:
        """Spells of several lengths where prices are best for them, and the stored windows."""
        steps, storage, (least, most) = self._futures.steps, self._futures.storage, self.ranges[action]
        prices = -steps.export_price if action == Action.EXPORT else steps.import_price
        sums, part_kw = np.append(0.0, prices).cumsum(), self._battery.charge_kw / _POWER_PARTS
        rows = [
            (action, *window[1:]) for window in self._priced.stored.tolist() if window[FIRST] < window[LAST]
        ]
        for hours in _TRIED_HOURS[: 2 if action == Action.EXPORT else None]:
            length = min(max(round(hours / self._step_hours), 1), len(prices))
            parts = round(0.6 * storage.capacity_kwh / hours / part_kw)  # enough to fill most of it
            ways = {
                Action.HOLD: [(0, 0)],
                Action.EXPORT: [(most[POWER], least[TARGET]), (3 * part_kw, least[TARGET])],
                Action.CHARGE: [(parts * part_kw, 40), (parts * part_kw, 100)]
                + [(round(parts / 3) * part_kw, 100)] * (hours > 1),
            }
            for first in _cheapest_starts(sums, length):
                rows += [(action, first, first + length, *way) for way in ways[action]]
        return np.array(rows, np.float64)

    def _savings(self, table: Floats, rows: Sequence[int]) -> Moves:
        """Put a spell back to a stored window, whole or field by field, or drop it."""
        spells, moves, kept = [], [], [KEEP] * len(Spell._fields)
        stored = self._priced.stored.tolist()
        for row in rows:
            spell, own = table[row].tolist(), []
            for window in stored:
                if window[FIRST] < spell[LAST] + _NEAR_STEPS and spell[FIRST] < window[LAST] + _NEAR_STEPS:
                    own += [[KEEP, *window[1:]]]
                    own += [[*kept[:field], window[field], *kept[field + 1 :]] for field in (FIRST, LAST)]
                if spell[ACTION] != Action.HOLD:
                    own += [[*kept[:field], window[field], *kept[field + 1 :]] for field in (POWER, TARGET)]
            own.append([Action.OFF, *kept[1:]])
            spells += [row] * len(own)
            moves += own
        return Moves(
            np.array(spells, np.float64), np.array(moves, np.float64).reshape(-1, len(kept)), False, False
        )


def _cheapest_starts(sums: Floats, length: int) -> Iterator[int]:
    """Of runs of so many steps that lie well apart. `sums` is the running total of the prices."""
    totals, gap = (sums[length:] - sums[:-length]).round(5), length + _NEAR_STEPS // 2
    for _ in range(_TRIED_PLACES):
        if totals[first := int(totals.argmin())] < np.inf:
            totals[max(first - gap, 0) : first + gap] = np.inf
            yield first


def _selling_can_pay(futures: Futures) -> bool:
    """For its price, or to make room for a surplus that would pass the export limit."""
    steps, storage = futures.steps, futures.storage
    cheapest = min(steps.import_price.min(), steps.export_price.min())
    earns = (steps.export_price.max() - storage.wear_price) * storage.efficiency**2 > cheapest
    return bool(earns or steps.export_kw.min() < -futures.load_kw.min())


@lru_cache(maxsize=8)
def _ranges(battery: Battery, abilities: Abilities, count: int) -> Floats:
    """Axes: action; the least and the most; field."""
    floor = np.ceil(100 * battery.reserve_kwh / battery.capacity_kwh - 1e-9)
    part_kw, charge_kw, discharge_kw = (
        battery.charge_kw / _POWER_PARTS,
        battery.charge_kw,
        battery.discharge_kw,
    )
    least_charge_kw = part_kw if abilities.sets_charge_power else charge_kw
    least_export_kw = min(part_kw, discharge_kw) if abilities.sets_export_power else discharge_kw
    by_action = [
        (0, 0, 0, 0),
        (least_charge_kw, floor, charge_kw, 100),
        (0, 0, 0, 0),
        (least_export_kw, floor, discharge_kw, 100 if abilities.sets_export_target else floor),
    ]
    return np.array(
        [[(a, 0, 0, *each[:2]), (a, count, count, *each[2:])] for a, each in enumerate(by_action)], np.float64
    )


@lru_cache(maxsize=8)
def _steps(part_kw: float) -> Floats:
    """Large ones first. More power with a shorter spell moves the same energy."""
    halves = [
        (0, 0, 0, 0, 12),
        (0, 4, 0, 0, 0),
        (0, 0, 4, 0, 0),
        (0, 0, 0, part_kw, 0),
        (0, 2, 2, 0, 0),
        (0, 1, -1, part_kw, 0),
        (0, 1, 0, 0, 0),
        (0, 0, 1, 0, 0),
        (0, 0, 0, 0, 3),
    ]
    return np.array([[sign * value for value in move] for move in halves for sign in (1, -1)], np.float64)
