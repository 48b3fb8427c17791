"""The writes that take an inverter from the settings that it has to those that it should have.

This one is for a device that is told the action in force. Those that store windows build on it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from forepeak.control.battery.inverter.words import Path, Values, Words
from forepeak.control.devices.device import Order
from forepeak.core.battery.timetable.windows import OFF, Window
from forepeak.publication import Publication
from forepeak.settings.device import DeviceSettings, Write


class Wish(NamedTuple):
    windows: tuple[Window, ...] = ()
    """On the inverter's clock. The most pressing come first."""
    running: Window = OFF


class Layout:
    def __init__(self, device: DeviceSettings, words: Words) -> None:
        self._device, self._words = device, words
        self._modes = [*device.setup, *device.commands, *device.normal, *device.release]

    def settings(self) -> Iterator[tuple[Write, int]]:
        """Each write, with the slot that it is for."""
        return ((write, 0) for write in self._modes)

    def optional_topics(self) -> set[str]:
        return set()

    def can(self, action: str, own: Values) -> bool:
        return action in self._device.actions

    def stops_at_target(self, action: str) -> bool:
        """Whether the inverter holds by itself from then on."""
        return False

    def floor_percent(self, own: Values) -> float:
        return 0.0

    def refusal(self, own: Values) -> str | None:
        """Why it cannot be driven from these settings of the owner's."""
        return None

    def essence(self, wish: Wish) -> Wish:
        """Without what makes no difference to the writes."""
        return Wish(running=wish.running._replace(start=0, end=0))

    def drive(self, values: Values, own: Values, wish: Wish, *, are_calls_made: bool) -> list[Order]:
        """`are_calls_made`: the commands that have no state have been sent for this wish."""
        path, writes = (
            Path(dict(values), []),
            [*self._device.setup, *self._device.writes_for(wish.running.action)],
        )
        self._follow(path, writes, wish.running, are_calls_made=are_calls_made)
        self._put_back(path, own, kept=writes)
        return path.orders

    def release(self, values: Values, own: Values, *, are_calls_made: bool) -> list[Order]:
        path = Path(dict(values), [])
        self._follow(path, self._device.release, OFF, are_calls_made=are_calls_made)
        self._put_back(path, own, kept=self._device.release)
        return path.orders

    def will(
        self, values: Values, own: Values, wish: Wish, *, may_charge_unwatched: bool
    ) -> list[Publication]:
        """What must be sent if forepeak vanishes while the inverter has these settings."""
        orders = self.release(values, own, are_calls_made=wish.running.action == "off")
        return [write for order in orders for write in order.writes]

    def _follow(self, path: Path, writes: Sequence[Write], window: Window, *, are_calls_made: bool) -> None:
        """A command may act on the settings that stand before it, so it follows any change to them."""
        for write in writes:
            if write.state is not None:
                path.put(self._words.say(write, window))
            elif path.orders or not are_calls_made:
                path.orders.append(self._words.order(write, window))

    def _put_back(
        self, path: Path, own: Values, kept: Sequence[Write], among: Sequence[Write] | None = None
    ) -> None:
        """The last to be written goes first, so that a mode ends before any of its powers changes."""
        words = self._words
        resting = own | {words.topic(w): words.say(w).payload for w in self._device.release if w.state}
        writes = self._modes if among is None else among
        topics = dict.fromkeys(words.topic(w) for w in reversed(writes) if w.state)
        kept_topics = set(map(words.topic, kept))
        path.put_all({topic: resting[topic] for topic in topics if topic not in kept_topics})
