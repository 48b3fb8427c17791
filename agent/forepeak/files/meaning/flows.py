"""A run of channels as the energy that flowed in each stretch of time."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context
from forepeak.files.meaning import spans
from forepeak.files.meaning.choice import Choice
from forepeak.files.meaning.parts import Run
from forepeak.files.meaning.quantity import check_assumed_unit, is_counter, is_power, moves, unit_of
from forepeak.files.meaning.readings import LONGEST_MEASURED_S, Readings, in_time_order
from forepeak.files.tables.channels import Channel, Side
from forepeak.files.text.cells import Flags, Floats, Rows
from forepeak.files.text.stamps import HOUR_S
from forepeak.files.text.vocabulary import UNITS, Role, Unit
from forepeak.quality.counter import Counter
from forepeak.timeline import DAY_S

_MOST_SPARES = 4


class Flow(NamedTuple):
    starts_s: Floats
    ends_s: Floats
    kwh: Floats
    estimated: Flags

    def take(self, rows: Rows | Flags) -> "Flow":
        return Flow(self.starts_s[rows], self.ends_s[rows], self.kwh[rows], self.estimated[rows])

    def within(self, other: "Flow") -> tuple[Floats, Floats]:
        """Its energy in each row of the other, and the seconds of that row that it covers."""
        edges_s = np.maximum.accumulate(np.column_stack([self.starts_s, self.ends_s]).ravel())
        kwh, covered_s = (
            np.diff(np.interp([other.starts_s, other.ends_s], edges_s, running), axis=0)[0]
            for amounts in (self.kwh, self.ends_s - self.starts_s)
            for running in [np.repeat(np.append(0, np.cumsum(amounts)), 2)[1:-1]]
        )
        return kwh, covered_s

    def filled_from(self, other: "Flow") -> "Flow":
        """With the rows of the other for which it has nothing itself."""
        if not len(self.kwh):
            return other
        missing = other.take(self.within(other)[1] == 0)
        joined = Flow(*(np.concatenate(parts) for parts in zip(self, missing, strict=True)))
        return joined.take(np.argsort(joined.starts_s, kind="stable"))


class Flows(NamedTuple):
    """One flow for each run of the `Choice`."""

    imports: list[Flow]
    exports: list[Flow]
    solar: list[Flow]


def read_flows(choice: Choice, slot_s: int, context: Context) -> Flows:
    reader = _Reader(choice.channels, slot_s, context)
    flows = Flows(
        [reader.read(run, "Import") for run in choice.imports],
        [_positive(reader.read(run, "Export")) for run in choice.exports],
        [_positive(reader.read(run, "Solar")) for run in choice.solar],
    )
    reader.check_assumed_units()
    unused = list(choice.unused)
    for side, topic in ((flows.imports, "Import"), (flows.exports, "Export")):
        spares = [
            c for c in unused if c.is_load and c.is_outgoing == (topic == "Export") and (c.role or c.unit)
        ]
        for spare in spares[:_MOST_SPARES] if len(side) == 1 else ():
            if (filled := _filled(side[0], spare, slot_s, context)) is not None:
                side[0] = filled
                unused.remove(spare)
                context.note(topic, f"{spare.name}, where that has nothing")
    for channel in unused:
        context.note("Not used", channel.name)
    if len(flows.imports) == 1 and flows.imports[0].kwh.all():
        # A file that never writes a zero leaves the import blank while it exports.
        for export in flows.exports:
            nothing = export._replace(kwh=np.zeros(len(export.kwh))).take(export.kwh > 0)
            flows.imports[0] = flows.imports[0].filled_from(nothing)
    return flows


def _filled(flow: Flow, spare: Channel, slot_s: int, context: Context) -> Flow | None:
    """A counter or a coarser table may fill the gaps, if it tells the same wherever both have readings."""
    with suppress(InputError):
        other = _Reader([spare], slot_s, replace(context, notes={})).read([spare], "")
        if not (len(flow.kwh) and len(other.kwh)):
            return None
        kwh, covered_s = flow.within(other)
        shared = covered_s > other.ends_s - other.starts_s - 1
        if (covered_s == 0).any() and np.abs(kwh - other.kwh)[shared].sum() < 0.05 * np.abs(
            kwh[shared]
        ).sum():
            return flow.filled_from(other)
    return None


def _positive(flow: Flow) -> Flow:
    """Some files write export and solar as negative numbers."""
    return flow._replace(kwh=np.abs(flow.kwh)) if flow.kwh.sum() < -0.9 * np.abs(flow.kwh).sum() else flow


class _Reader:
    """Reads the chosen channels, lending what they show together to any that shows too little alone."""

    def __init__(self, channels: list[Channel], slot_s: int, context: Context) -> None:
        self._channels, self._slot_s, self._context = channels, slot_s, context
        moving = [channel for channel in channels if moves(channel)]
        verdicts = {channel: is_counter(channel, context) for channel in moving or channels}
        self._counters = {channel for channel in channels if verdicts.get(channel, all(verdicts.values()))}
        self._assumed: list[tuple[float, Channel, Unit]] = []

    def read(self, run: Run, topic: str) -> Flow:
        return reduce(Flow.filled_from, (self._read_channel(channel, topic) for channel in run))

    def check_assumed_units(self) -> None:
        if self._assumed:
            mean_kw, channel, unit = max(self._assumed, key=lambda assumed: assumed[0])
            check_assumed_unit(channel, unit, mean_kw)

    @cached_property
    def _wall_s(self) -> Floats:
        return spans.distinct(np.concatenate([channel.times.wall_s for channel in self._channels]))

    def _read_channel(self, channel: Channel, topic: str) -> Flow:
        context = self._context
        stated, as_power = unit_of(channel, context), is_power(channel, context)
        if channel in self._counters:
            unit, kind = stated or UNITS["kWh"], "a counter"
            flow = self._counter_flow(channel, unit)
        else:
            unit, kind = stated or UNITS["kW" if as_power else "kWh"], "power" if as_power else "energy"
            flow = self._interval_flow(channel, unit)
        if stated is None and len(flow.kwh):
            hours = (flow.ends_s - flow.starts_s).sum() / HOUR_S
            self._assumed.append((np.abs(flow.kwh).sum() / hours, channel, unit))
        context.note(
            topic, f"{channel.name} ({kind} in {unit.name}{'' if stated else ', judged by its size'})"
        )
        return flow

    def _counter_flow(self, channel: Channel, unit: Unit) -> Flow:
        if unit.is_power:
            raise InputError(
                f'"{channel.name}" cannot be a counter in {unit.name}. Correct --unit or --values.'
            )
        readings = in_time_order(channel, self._context)
        readings = readings.take(~np.isnan(readings.values))
        at_s = readings.at_s if readings.lengths_s is None else readings.at_s + readings.lengths_s
        if len(at_s) < 2 or np.diff(at_s).min() <= 0:
            raise InputError(
                f'"{channel.name}" is a counter, so it needs readings at two or more distinct times.'
            )
        step_s = spans.usual_step_s(at_s, readings.wall_s, is_counter=True) or HOUR_S
        flow = _rises(
            at_s, readings.values * unit.kilo, readings.estimated, may_fall=channel.role is Role.NET
        )
        lengths_s = flow.ends_s - flow.starts_s
        if spans.is_regular(at_s):
            usual_s = np.interp(flow.starts_s, at_s, spans.inferred_lengths(at_s, step_s, "start"))
            is_gap = lengths_s > np.maximum(1.5 * usual_s, self._slot_s)
        else:
            # A counter that is logged only when it moves has no gap while it stands still.
            tick_kwh = np.min(flow.kwh[flow.kwh > 0], initial=np.inf)
            is_gap = (lengths_s > LONGEST_MEASURED_S) & ((flow.kwh > 10 * tick_kwh) | (lengths_s > DAY_S))
        return flow._replace(estimated=flow.estimated | is_gap)

    def _interval_flow(self, channel: Channel, unit: Unit) -> Flow:
        side = self._side(channel)
        readings = in_time_order(channel, self._context)
        if not len(readings.at_s):
            return Flow(readings.at_s, readings.at_s, readings.values, readings.estimated)
        lengths_s = self._lengths(channel, readings, side)
        if is_power(channel, self._context) is None and (lengths_s != HOUR_S).any():
            raise InputError(
                f'nothing says whether "{channel.name}" is energy or power. Name its unit with --unit, '
                "such as --unit kWh or --unit W."
            )
        self._context.note("Rows", f"every {np.median(lengths_s) / 60:.3g} min, stamped at the {side}")
        starts_s = readings.at_s - (lengths_s if side == "end" else 0)
        kwh = readings.values * unit.kilo * (lengths_s / HOUR_S if unit.is_power else 1.0)
        is_spread = (lengths_s > LONGEST_MEASURED_S) & (kwh != 0)
        return Flow(starts_s, starts_s + lengths_s, kwh, readings.estimated | is_spread).take(~np.isnan(kwh))

    def _side(self, channel: Channel) -> Side:
        if channel.times.end_wall_s is not None:
            return "start"
        if side := self._context.hints.stamp or channel.times.side:
            return side
        if not spans.is_regular(self._wall_s):
            return "start" if is_power(channel, self._context) else "end"
        return spans.side_by_shape(self._wall_s, bool(channel.times.offset_s[0] == 0), self._context)

    def _lengths(self, channel: Channel, readings: Readings, side: Side) -> Floats:
        at_s = readings.at_s
        if readings.lengths_s is not None:
            return _without_overlaps(channel, readings, readings.lengths_s)
        if minutes := self._context.hints.interval:
            return _without_overlaps(channel, readings, np.full(len(at_s), 60.0 * minutes))
        if not spans.is_regular(at_s):
            # A sensor that reports on change holds its value, and stays silent for long only at zero.
            steps_s = np.diff(at_s, append=at_s[-1]) if side == "start" else np.diff(at_s, prepend=at_s[0])
            longest_s = np.where(readings.values == 0, DAY_S, LONGEST_MEASURED_S)
            usual_s = np.clip(np.median(np.diff(at_s)), 1e-3, HOUR_S)
            return np.where((steps_s > 0) & (steps_s <= longest_s), steps_s, usual_s)
        return spans.inferred_lengths(at_s, self._step_s(channel, readings), side)

    def _step_s(self, channel: Channel, readings: Readings) -> float:
        fits_slots = channel.is_plain and not (readings.wall_s % self._slot_s).any()
        if fits_slots and channel.is_our_export:
            return self._slot_s
        # A register that has rows only while it runs takes its interval from the others.
        is_sparse = len(self._wall_s) > 1.1 * len(readings.at_s)
        step_s = spans.usual_step_s(*((self._wall_s,) * 2 if is_sparse else (readings.at_s, readings.wall_s)))
        if step_s is None and not fits_slots:
            raise InputError(
                "it has too few rows to show how long each is. Give the minutes with --interval."
            )
        if step_s is None:
            self._context.note(
                "Warning", "too few rows to show their length; if not one slot, add --interval"
            )
        return step_s or self._slot_s


def _without_overlaps(channel: Channel, readings: Readings, lengths_s: Floats) -> Floats:
    room_s, lines = np.diff(readings.at_s, append=np.inf), readings.lines
    if (overlaps := lengths_s > room_s + 60).any():
        row = int(np.argmax(overlaps))
        raise InputError(
            f'lines {lines[row]} and {lines[row + 1]} of "{channel.name}" overlap in time. '
            + ("Correct --interval." if readings.lengths_s is None else "Remove one.")
        )
    return np.minimum(lengths_s, room_s)


def _rises(at_s: Floats, kwh: Floats, estimated: Flags, *, may_fall: bool) -> Flow:
    """A counter that behaves is differenced at once. Any other is followed as a live one would be."""
    steps_kwh = np.diff(kwh)
    steepest_kwh = steps_kwh[np.argmax(steps_kwh / np.diff(at_s))]
    has_spike = steepest_kwh > 1 + 10 * np.quantile(steps_kwh, 0.9, method="lower")
    if may_fall or not (steps_kwh.min() < 0 or has_spike):
        return Flow(at_s[:-1], at_s[1:], steps_kwh, estimated[1:] | estimated[:-1])
    counter = Counter.starting(at_s[0], kwh[0])
    rows = [
        (rise.start_s, time_s, rise.kwh, doubted or rise.kwh < 0 or not (rise.timed and rise.whole))
        for time_s, reading, doubted in zip(
            at_s[1:].tolist(), kwh[1:].tolist(), estimated[1:].tolist(), strict=True
        )
        if (rise := counter.read(time_s, reading))
    ]
    starts_s, ends_s, rises_kwh, doubts = np.array(rows).reshape(-1, 4).T
    return Flow(starts_s, ends_s, rises_kwh, doubts > 0)
