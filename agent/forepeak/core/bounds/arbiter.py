"""Who may draw what, now. Measurements, claims and bounds go in; each device's power comes out.

It is a pure function, and the only place where bounds are ranked.

Flexible loads share the room under the limits in their order, and the battery takes what they leave, unless
its owner has told it to charge. Room changes hands in two steps: the device that has it is cut first, and the
other is raised once that has had time to act. So a grant says both what a load may have and what fits now.

The battery's range is narrowed by each bound in turn. A bound that lies outside what is left gets the nearest
power, so a lower rank can never undo a higher one.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from math import inf
from typing import NamedTuple

from forepeak.core.bounds.bound import Bound, Rank
from forepeak.messages import Decider
from forepeak_solver.storage.battery import Battery

_ROUNDING_KW = 1e-6


class Measured(NamedTuple):
    """The rest of the site: all but the devices that claim."""

    peak_kw: float
    """Its highest lately, which leaves room for a load that pulses. Infinite if nothing is known."""
    amps: tuple[float, ...] = ()
    """On each phase, now."""
    peak_amps: tuple[float, ...] = ()
    has_currents: bool = False
    """Otherwise those are the worst case, which can stop a device but is no reason to run one."""
    is_fresh: bool = True
    """Only a fresh and believed reading can raise a draw."""
    hidden_kw: float = 0.0
    """What it may be above that peak, behind devices that are moving. It bars a rise, but forces no cut."""
    hidden_amps: tuple[float, ...] = ()


class Wiring(NamedTuple):
    amps_per_kw: tuple[float, ...] = ()
    """On each phase. A device whose phase is not known counts as being on every one."""
    is_known: bool = False


class LoadClaim(NamedTuple):
    wanted_kw: float
    """By the slot's rule."""
    source: Decider = "plan"
    least_kw: float = 0.0
    """It draws this much or nothing."""
    ordered_kw: float = 0.0
    """What its charger is known to have been told."""
    running_kw: float = 0.0
    """The most that it may be drawing, by the orders that are still on their way."""
    wiring: Wiring = Wiring()
    gives_way: bool = True
    """False if it is not driven."""
    lent_kw: float = 0.0
    """What the battery may add for it, beyond the import limit."""
    doubted_kw: float = 0.0
    """Room that the meter shows, but that is more export than the site has ever had."""


class BatteryClaim(NamedTuple):
    battery: Battery
    charge_kwh: float
    hours: float
    """How long its order may stand."""
    load_kw: float
    """All that the meter shows beside it, with the flexible loads."""
    wanted_kw: float
    ordered_kw: float = 0.0
    running_kw: float = 0.0
    wiring: Wiring = Wiring()
    gives_way: bool = True
    """False unless it follows its orders within seconds."""
    hidden_kw: float = 0.0
    """Load that it may have kept from the reading, beyond what is known. It bars a rise."""

    @property
    def ability_kw(self) -> tuple[float, float]:
        """The least and the most power that it can keep up for so long."""
        battery = self.battery
        return (
            max(-battery.discharge_kw, min(_reaching_kw(0.0, self), 0.0)),
            min(battery.charge_kw, max(_reaching_kw(battery.capacity_kwh, self), 0.0)),
        )


class LoadGrant(NamedTuple):
    power_kw: float
    source: Decider
    most_kw: float = inf
    """Beyond this it must be cut."""
    free_kw: float = inf
    """Up to this it may be raised now."""
    tightest: Decider | None = None
    """What sets `most_kw`."""


class BatteryGrant(NamedTuple):
    power_kw: float
    source: Decider
    harmless_kw: tuple[float, float]
    """Powers that break no bound by running. The regulator's test moves stay within them."""


class Grants(NamedTuple):
    loads: list[LoadGrant]
    battery: BatteryGrant | None


class _Room(NamedTuple):
    """What one limit leaves for all the devices: in kW, or in amperes on a phase."""

    source: Decider
    size: float
    hidden: float
    phase: int | None = None

    def per_kw(self, wiring: Wiring) -> float:
        return 1.0 if self.phase is None else wiring.amps_per_kw[self.phase]

    def hiding(self, more: float) -> "_Room":
        return self._replace(hidden=self.hidden + more)

    def is_freed_by(self, claim: LoadClaim | BatteryClaim) -> bool:
        return claim.gives_way and (self.phase is None or claim.wiring.is_known)


class _Range(NamedTuple):
    source: Decider
    rank: Rank
    low_kw: float
    high_kw: float


def arbitrate(
    bounds: Sequence[Bound], measured: Measured, loads: Sequence[LoadClaim], battery: BatteryClaim | None
) -> Grants:
    rooms, grants = list(_rooms(bounds, measured)), list[LoadGrant]()
    lowest_kw = 0.0
    if battery is not None and battery.hidden_kw:
        rooms = [each.hiding(each.per_kw(battery.wiring) * battery.hidden_kw) for each in rooms]
    if battery is not None and loads and rooms:
        lowest_kw = _narrow(_ranges((b for b in bounds if b.rank is not Rank.LIMIT), battery), -inf)[0]
    for load in loads:
        grant = _grant_load(rooms, loads, grants, battery, lowest_kw)
        if rooms and not measured.is_fresh and grant.most_kw > load.ordered_kw:
            source = "unknown_load" if grant.power_kw > load.ordered_kw else grant.source
            grant = grant._replace(
                most_kw=load.ordered_kw,
                free_kw=min(grant.free_kw, load.ordered_kw),
                source=source,
                tightest="unknown_load",
            )
        grants.append(grant)
    if battery is None:
        return Grants(grants, None)
    granted = list(zip(loads, grants, strict=True))
    ranges = (
        *_beside_loads(rooms, measured, granted, battery),
        *_holding_fuse(bounds, measured, granted, battery.wiring),
    )
    return Grants(grants, grant_battery(bounds, battery, ranges))


def grant_battery(bounds: Iterable[Bound], claim: BatteryClaim, more: Iterable[_Range] = ()) -> BatteryGrant:
    """By itself, this is the arbiter for a slot's mean, in which the flexible loads are just load."""
    if not bounds and not more:  # as in most studies, which ask twice in every slot
        low_kw, high_kw = ability_kw = claim.ability_kw
        return BatteryGrant(min(max(claim.wanted_kw, low_kw), high_kw), "plan", ability_kw)
    ranges = sorted([*more, *_ranges(bounds, claim)], key=lambda each: each.rank)
    low_kw = max(min(each.low_kw, 0.0) for each in ranges)
    high_kw = min(max(each.high_kw, 0.0) for each in ranges)
    return BatteryGrant(*_narrow(ranges, claim.wanted_kw), (low_kw, high_kw))


def power_range_kw(bound: Bound, claim: BatteryClaim) -> tuple[float, float]:
    """The battery powers that keep a bound on the grid, the battery or its charge."""
    low, high = bound.low, bound.high
    if bound.target == "grid":
        low, high = low - claim.load_kw, high - claim.load_kw
    elif bound.target == "charge":
        low, high = _reaching_kw(low, claim), _reaching_kw(high, claim)
    return (min(low, 0.0), max(high, 0.0)) if bound.only_restrains else (low, high)


def _rooms(bounds: Iterable[Bound], measured: Measured) -> Iterator[_Room]:
    for bound in bounds:
        if bound.rank is not Rank.LIMIT or bound.high == inf:
            continue
        if bound.target == "grid":
            yield _Room(bound.source, bound.high - measured.peak_kw, measured.hidden_kw)
        elif bound.target == "devices":
            surplus_kw = max(-measured.peak_kw, 0.0)
            yield _Room(bound.source, bound.high + surplus_kw, min(measured.hidden_kw, surplus_kw))
        elif bound.target == "phase":
            both = zip_longest(measured.peak_amps, measured.hidden_amps, fillvalue=0.0)
            for phase, (amps, hidden_amps) in enumerate(both):
                yield _Room(bound.source, bound.high - amps, hidden_amps, phase)


def _grant_load(
    rooms: Iterable[_Room],
    loads: Sequence[LoadClaim],
    earlier: Sequence[LoadGrant],
    battery: BatteryClaim | None,
    lowest_kw: float,
) -> LoadGrant:
    """For the first load that has no grant yet. The battery can be made to go down to `lowest_kw`."""
    load, most_kw, free_kw, tightest = loads[len(earlier)], inf, inf, None
    for room in rooms:
        if not (per_kw := room.per_kw(load.wiring)):
            continue
        in_the_end = at_present = room.size - load.doubted_kw * (room.phase is None)
        for place, other in enumerate(loads):
            if place == len(earlier):
                continue
            kept_kw = other.running_kw
            if place < len(earlier) and other.gives_way:
                kept_kw = max(kept_kw, earlier[place].power_kw)
            elif room.is_freed_by(other):
                kept_kw = 0.0
            in_the_end -= room.per_kw(other.wiring) * kept_kw
            at_present -= room.per_kw(other.wiring) * other.running_kw
        if battery is not None:
            is_freed = room.is_freed_by(battery)
            kept_kw = max(lowest_kw, -load.lent_kw) if is_freed else max(battery.running_kw, 0.0)
            in_the_end -= room.per_kw(battery.wiring) * kept_kw
            at_present -= room.per_kw(battery.wiring) * (battery.running_kw if is_freed else kept_kw)
        if in_the_end / per_kw < most_kw:
            most_kw, tightest = in_the_end / per_kw, room.source
        free_kw = min(free_kw, (at_present - room.hidden) / per_kw, most_kw)
    if tightest is None or load.wanted_kw <= max(most_kw, 0.0) + _ROUNDING_KW:
        return LoadGrant(load.wanted_kw, load.source, most_kw, free_kw, tightest)
    return LoadGrant(most_kw if most_kw >= load.least_kw else 0.0, tightest, most_kw, free_kw, tightest)


def _beside_loads(
    rooms: Sequence[_Room],
    measured: Measured,
    loads: Sequence[tuple[LoadClaim, LoadGrant]],
    battery: BatteryClaim,
) -> Iterator[_Range]:
    """What the limits leave the battery once the loads have theirs."""
    if rooms and not measured.is_fresh:
        yield _Range("unknown_load", Rank.LIMIT, -inf, max(battery.ordered_kw, 0.0))
    is_lending = measured.is_fresh and any(load.lent_kw for load, _ in loads)
    for room in rooms:
        if not (per_kw := room.per_kw(battery.wiring)):
            continue
        taken = drawn = 0.0
        for load, grant in loads:
            taken += room.per_kw(load.wiring) * max(load.running_kw, grant.power_kw * load.gives_way)
            drawn += room.per_kw(load.wiring) * load.running_kw
        high_kw = (room.size - taken) / per_kw
        if room.phase is not None and measured.has_currents and not battery.wiring.is_known:
            # It may turn out to be on all three phases, and then a cut does only a third as much.
            high_kw -= 2 * max(battery.running_kw - (room.size - drawn) / per_kw, 0.0)
        high_kw = min(high_kw, max(high_kw - room.hidden / per_kw, battery.ordered_kw, 0.0))
        yield _Range(
            room.source, Rank.LIMIT, -inf, high_kw if is_lending and room.phase is None else max(high_kw, 0.0)
        )


def _holding_fuse(
    bounds: Iterable[Bound], measured: Measured, loads: Sequence[tuple[LoadClaim, LoadGrant]], wiring: Wiring
) -> Iterator[_Range]:
    """What the battery must give on a phase that is known to be its own, and the most it may feed in."""
    for bound in bounds:
        if bound.target == "phase" and measured.has_currents:
            for phase, amps in enumerate(measured.amps):
                if per_kw := wiring.amps_per_kw[phase]:
                    kept = (min(c.running_kw, g.power_kw) * c.wiring.amps_per_kw[phase] for c, g in loads)
                    high_kw = (bound.high - amps - sum(kept)) / per_kw if wiring.is_known else inf
                    yield _Range(bound.source, Rank.LIMIT, min((bound.low - amps) / per_kw, 0.0), high_kw)


def _ranges(bounds: Iterable[Bound], claim: BatteryClaim) -> Iterator[_Range]:
    yield _Range("plan", Rank.ABILITY, *claim.ability_kw)
    for bound in bounds:
        if bound.target == "devices":  # the flexible loads' part of it is for `arbitrate`
            yield _Range(bound.source, bound.rank, -inf, bound.high + max(-claim.load_kw, 0.0))
        elif bound.target != "phase":
            yield _Range(bound.source, bound.rank, *power_range_kw(bound, claim))


def _narrow(ranges: Iterable[_Range], wanted_kw: float) -> tuple[float, Decider]:
    """The power, and who decided it: the first to be refused, or whoever refused that, if it was a bound."""
    low_kw, high_kw = -inf, inf
    below = above = None
    for each in (*ranges, _Range("plan", Rank.OWNER, wanted_kw, wanted_kw)):
        if each.high_kw < low_kw - _ROUNDING_KW:
            return low_kw, each.source if below is None or below.rank is Rank.ABILITY else below.source
        if each.low_kw > high_kw + _ROUNDING_KW:
            return high_kw, each.source if above is None or above.rank is Rank.ABILITY else above.source
        if each.low_kw > low_kw or (each.low_kw == low_kw and below and below.rank is Rank.ABILITY):
            low_kw, below = min(each.low_kw, high_kw), each
        if each.high_kw < high_kw or (each.high_kw == high_kw and above and above.rank is Rank.ABILITY):
            high_kw, above = max(each.high_kw, low_kw), each
    return low_kw, "plan"


def _reaching_kw(charge_kwh: float, claim: BatteryClaim) -> float:
    """The power that brings the battery to this charge by the time that its order ends."""
    change_kw = (charge_kwh - claim.charge_kwh) / claim.hours
    return change_kw / claim.battery.efficiency if change_kw > 0 else change_kw * claim.battery.efficiency
