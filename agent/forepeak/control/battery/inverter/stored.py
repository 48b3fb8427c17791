"""Inverters that store their windows.

forepeak may be killed between any two writes, and what it leaves recurs daily. So no write makes the
battery charge, hold or export at a time at which it did not before and is not meant to afterwards.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from forepeak.control.battery.inverter.layout import Layout, Wish
from forepeak.control.battery.inverter.words import Path, Values, Words, minute_in, number_in
from forepeak.control.devices.device import Echo, Order
from forepeak.core.battery.timetable.windows import DAY_MINUTES, OFF, Window
from forepeak.publication import Publication
from forepeak.settings.device import POWER_PLACES, DeviceSettings, StoredSlots, StoredWindow, Write


class _Stored(Layout, ABC):
    """Exporting is a mode of the whole inverter, so it is switched on only while its window runs."""

    @abstractmethod
    def _table(self, own: Values, windows: Sequence[Window], values: Values) -> Values:
        """The settings that hold these windows."""

    @abstractmethod
    def _write_table(self, path: Path, table: Values, own: Values) -> None: ...

    @abstractmethod
    def _halts(self, values: Values) -> list[Publication]:
        """What ends all charging from the grid, in any order."""

    def essence(self, wish: Wish) -> Wish:
        return wish

    def refusal(self, own: Values) -> str | None:
        covered = set(map(self._words.topic, self._device.writes_for("off")))
        for write in map(self._words.say, self._device.discharge):
            if write.topic not in covered and Path(own, []).has(write):
                return (
                    f'The inverter is set to "{own[write.topic]}", in which it would empty the battery into '
                    "the grid, so it is not driven. Choose the work mode that covers only the home's load."
                )
        return None

    def drive(self, values: Values, own: Values, wish: Wish, *, are_calls_made: bool) -> list[Order]:
        path, device = Path(dict(values), []), self._device
        if wish.running.action != "export":
            self._end_export(path, own)
        # One rate serves every charging window, and does nothing outside them.
        charging = next((window for window in wish.windows if window.action == "charge"), None)
        rates = [write for write in device.charge if write.places & POWER_PLACES]
        self._follow(path, rates if charging else [], charging or OFF, are_calls_made=True)
        first = len(path.orders)
        self._write_table(path, self._table(own, wish.windows, path.values), own)
        self._follow(path, device.setup, OFF, are_calls_made=are_calls_made)
        self._commit(path, first)
        running = [write for write in device.writes_for(wish.running.action) if write not in rates]
        self._follow(path, running, wish.running, are_calls_made=are_calls_made)
        self._put_back(path, own, [*running, *rates, *device.setup], among=[*device.charge, *device.idle])
        return path.orders

    def release(self, values: Values, own: Values, *, are_calls_made: bool) -> list[Order]:
        path, device = Path(dict(values), []), self._device
        if any(
            path.has(write) and not Path(own, []).has(write)
            for write in map(self._words.say, device.discharge)
        ):
            self._end_export(path, own)
        first, modes = len(path.orders), set(map(self._words.topic, self._modes))
        self._put_back(path, own, kept=[], among=device.setup)
        self._write_table(path, {topic: text for topic, text in own.items() if topic not in modes}, own)
        self._commit(path, first)
        return path.orders + super().release(path.values, own, are_calls_made=are_calls_made)

    def will(
        self, values: Values, own: Values, wish: Wish, *, may_charge_unwatched: bool
    ) -> list[Publication]:
        path = Path(dict(values), [])
        self._end_export(path, own)
        return [order.writes[0] for order in path.orders] + (
            [] if may_charge_unwatched else self._halts(values)
        )

    def _end_export(self, path: Path, own: Values) -> None:
        normal = self._device.writes_for("off")
        self._follow(path, normal, OFF, are_calls_made=True)
        self._put_back(path, own, kept=normal, among=self._device.discharge)

    def _commit(self, path: Path, first: int) -> None:
        """For a bridge that writes them at once: make one order of those from `first` on."""


class WindowsLayout(_Stored):
    def settings(self) -> Iterator[tuple[Write, int]]:
        yield from super().settings()
        yield from ((write, 0) for window in self._device.windows for write in window.writes)

    def optional_topics(self) -> set[str]:
        return {self._words.topic(w) for each in self._device.windows if each.optional for w in each.writes}

    def can(self, action: str, own: Values) -> bool:
        return any(place.action == action for place in self._places(own))

    def stops_at_target(self, action: str) -> bool:
        return all(place.target for place in self._device.windows if place.action == action)

    def _places(self, own: Values) -> list[StoredWindow]:
        return [
            each for each in self._device.windows if all(self._words.topic(w) in own for w in each.writes)
        ]

    def _table(self, own: Values, windows: Sequence[Window], values: Values) -> Values:
        say, left, writes = self._words.say, list(windows), list[Publication]()
        for place in self._places(own):
            if (window := next((each for each in left if each.action == place.action), None)) is None:
                writes += [say(place.off)] if place.off else []
                continue
            left.remove(window)
            writes += [say(place.start, minute=window.start), say(place.end, minute=window.end)]
            writes += [say(write, window) for write in (place.target, place.on) if write]
        return {write.topic: write.payload for write in writes}

    def _write_table(self, path: Path, table: Values, own: Values) -> None:
        """Every window that is to end does so before any other grows."""
        words, places = self._words, self._places(own)
        edits = [(place, self._edge_writes(path, table, place)) for place in places]
        for place, (_, is_safe) in edits:
            switch = words.topic(place.off) if place.off else ""
            if place.off and (not is_safe or Path(table, []).has(words.say(place.off))):
                path.put(words.say(place.off) if not is_safe else Publication(switch, table[switch]))
        for place, (edges, _) in edits:
            topics = [*edges, *(words.topic(write) for write in (place.target, place.on) if write)]
            path.put_all({topic: table[topic] for topic in topics if topic in table})

    def _edge_writes(self, path: Path, table: Values, place: StoredWindow) -> tuple[list[str], bool]:
        """The topics of its start and end in the better order, and whether it may stay on between them."""
        topics = [self._words.topic(place.start), self._words.topic(place.end)]
        old = Window("hold", *(minute_in(path.values[topic]) for topic in topics))
        new = Window("hold", *(minute_in(table.get(topic, path.values[topic])) for topic in topics))
        for order, between in (
            (topics, old._replace(start=new.start)),
            (topics[::-1], old._replace(end=new.end)),
        ):
            if all(
                old.covers(m) or new.covers(m) for m in range(between.start, between.start + between.minutes)
            ):
                return order, True
        return topics, False

    def _halts(self, values: Values) -> list[Publication]:
        offs = [
            self._words.say(place.off)
            for place in self._places(values)
            if place.off and place.action == "charge"
        ]
        return [write for write in offs if not Path(values, []).has(write)]


class _Slot(NamedTuple):
    start: int
    window: Window
    """`OFF` for self-consumption."""


class SlotsLayout(_Stored):
    """A slot's level is a floor, so 100% holds; with charging from the grid, it is a target too."""

    def __init__(
        self, device: DeviceSettings, words: Words, slots: StoredSlots, reserve_percent: float
    ) -> None:
        super().__init__(device, words)
        self._slots, self._reserve_percent, self._numbers = slots, reserve_percent, range(slots.count)

    def settings(self) -> Iterator[tuple[Write, int]]:
        yield from super().settings()
        yield from ((write, slot) for slot in self._numbers for write in self._slots.writes)

    def stops_at_target(self, action: str) -> bool:
        return True

    def floor_percent(self, own: Values) -> float:
        """Without a reserve in the settings, the lowest level that the owner has set."""
        return self._reserve_percent or min(map(number_in, self._column(own, self._slots.level)))

    def _column(self, values: Values, write: Write) -> list[str]:
        return [values[self._words.topic(write, slot)] for slot in self._numbers]

    def _table(self, own: Values, windows: Sequence[Window], values: Values) -> Values:
        """Slots that no edge needs stay where they are, chosen so that the fewest settings change."""
        windows, count = windows[: self._slots.count // 2], self._slots.count
        edges = {edge for window in windows for edge in (window.start, window.end)}
        spare = [*dict.fromkeys(map(minute_in, self._column(values, self._slots.start)))]
        spare = [minute for minute in spare if minute not in edges]
        spare += [m for m in range(0, DAY_MINUTES, 60) if m not in (*edges, *spare)][
            : max(count - len(edges) - len(spare), 0)
        ]
        tables = (
            self._filled(
                [_Slot(start, next((w for w in windows if w.covers(start)), OFF)) for start in starts], own
            )
            for starts in (sorted([*edges, *kept]) for kept in combinations(spare, count - len(edges)))
        )
        now = Path(values, [])
        return min(tables, key=lambda table: sum(not now.has(Publication(*each)) for each in table.items()))

    def _filled(self, row: Sequence[_Slot], own: Values) -> Values:
        slots, say, floor, writes = self._slots, self._words.say, self.floor_percent(own), list[Publication]()
        usual_kw = max(map(number_in, self._column(own, slots.power))) / 1000 if slots.power else 0.0
        for slot, (start, window) in enumerate(row):
            level = 100.0 if window.action == "hold" else max(window.target_percent, floor)
            power_kw = window.power_kw if window.action == "export" else usual_kw or self._words.discharge_kw
            filled = window._replace(power_kw=power_kw, target_percent=level)
            grid = slots.grid_on if window.action == "charge" else slots.grid_off
            parts = (slots.start, slots.level, slots.power, grid)
            writes += [say(write, filled, minute=start, slot=slot) for write in parts if write]
        return {write.topic: write.payload for write in writes}

    def _write_table(self, path: Path, table: Values, own: Values) -> None:
        if self._slots.commit:
            path.put_all(table)
            return
        slots, topic = self._slots, self._words.topic
        wanted = list(map(minute_in, self._column(table, slots.start)))
        for slot in self._numbers:
            self._relax(path, slot, table, own, is_wholly=False)
        while (starts := list(map(minute_in, self._column(path.values, slots.start)))) != wanted:
            moves = {slot: [*starts[:slot], wanted[slot], *starts[slot + 1 :]] for slot in self._numbers}
            slot = min(
                (each for each in moves if moves[each] != starts), key=lambda each: _disorder(moves[each])
            )
            gainer = slot if wanted[slot] < starts[slot] else (slot - 1) % slots.count
            gained = range(min(starts[slot], wanted[slot]), max(starts[slot], wanted[slot]), 5)
            owners = {_slot_at(wanted, minute) for minute in gained}
            if any(self._deed(table, each) != self._deed(path.values | table, gainer) for each in owners):
                self._relax(path, gainer, table, own, is_wholly=True)
            path.put(Publication(topic(slots.start, slot), table[topic(slots.start, slot)]))
        for write in filter(None, (slots.power, slots.level, slots.grid_on)):
            path.put_all({topic(write, slot): table[topic(write, slot)] for slot in self._numbers})

    def _deed(self, values: Values, slot: int) -> tuple[bool, float]:
        """Whether it charges from the grid, and its level."""
        level = number_in(values[self._words.topic(self._slots.level, slot)])
        return Path(values, []).has(self._words.say(self._slots.grid_on, slot=slot)), level

    def _relax(self, path: Path, slot: int, table: Values, own: Values, *, is_wholly: bool) -> None:
        """Make a slot do no more than it will in the end; or nothing, while it passes over other hours."""
        slots, words = self._slots, self._words
        (charges, level), (will_charge, final_level) = self._deed(path.values, slot), self._deed(table, slot)
        if charges and (is_wholly or not will_charge):
            topic = words.topic(slots.grid_off, slot)
            path.put(
                words.say(slots.grid_off, slot=slot) if will_charge else Publication(topic, table[topic])
            )
        if (lower := min(final_level, self.floor_percent(own)) if is_wholly else final_level) < level:
            path.put(words.say(slots.level, OFF._replace(target_percent=lower), slot=slot))

    def _commit(self, path: Path, first: int) -> None:
        if self._slots.commit is None or not (writes := [order.writes[0] for order in path.orders[first:]]):
            return
        states = {self._words.topic(*each): self._words.state(*each) for each in self.settings()}
        echoes = tuple(Echo(at, (write.payload,)) for write in writes if (at := states[write.topic]))
        path.orders[first:] = [Order((*writes, self._words.say(self._slots.commit)), echoes)]

    def _halts(self, values: Values) -> list[Publication]:
        charging = [slot for slot in self._numbers if self._deed(values, slot)[0]]
        if self._slots.halt:
            return [self._words.say(self._slots.halt)] if charging else []
        return [self._words.say(self._slots.grid_off, slot=slot) for slot in charging]


def _disorder(starts: Sequence[int]) -> int:
    """0 if they rise. An owner's own may go once round midnight, which counts as 1."""
    return sum(later <= earlier for earlier, later in pairwise(starts)) * (1 + (starts[0] <= starts[-1]))


def _slot_at(starts: Sequence[int], minute: int) -> int:
    return min(range(len(starts)), key=lambda slot: (minute - starts[slot]) % DAY_MINUTES)
