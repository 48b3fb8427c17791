"""Bring an inverter's settings to a wish, one confirmed write at a time, and hand it back as it was found."""

from collections import deque
from collections.abc import Callable
from datetime import datetime
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from forepeak.control.battery.described import ANSWER_S, PATIENCE_S, DescribedDriver
from forepeak.control.battery.inverter.clock import InverterClock
from forepeak.control.battery.inverter.layout import Layout, Wish
from forepeak.control.battery.inverter.stored import SlotsLayout, WindowsLayout
from forepeak.control.battery.inverter.words import Path, Values, Words
from forepeak.control.battery.orders import Setpoint
from forepeak.control.devices.attempt import Repeats
from forepeak.control.devices.device import Order, Profile, Record
from forepeak.control.devices.readings import says
from forepeak.core.battery.modes import IDLE_KW, Way
from forepeak.core.battery.timetable.windows import DAY_MINUTES, OFF, Window
from forepeak.messages import Command
from forepeak.problems import Problem
from forepeak.publication import Publication
from forepeak.settings.battery import BatterySettings
from forepeak.settings.controller import ControllerSettings
from forepeak.timeline import DAY_S

_BURST_DAYS = 2  # a first timetable may rewrite every setting
_FIRST_RETRY_S, _LONGEST_RETRY_S = 10.0, 3 * 3600.0
_STALE_DELAYS, _LEAST_STALE_S = 4, 60.0  # for so long after a write, a bridge may still repeat the old value
_FOUGHT_CHANGES = 3  # within a day, of one setting
_NO_WISH = Wish((OFF,))
_WAYS: dict[str, Way] = {"charge": "charge", "export": "discharge"}


class _Sent(NamedTuple):
    time_s: float
    payload: str
    replaced: str


class WindowWriter(DescribedDriver):
    def __init__(
        self,
        settings: ControllerSettings,
        battery: BatterySettings,
        record: Record,
        zone: ZoneInfo,
        wall_s: Callable[[], float],
    ) -> None:
        device, self._words = settings.description, Words(settings, battery)
        self._layout = (WindowsLayout if device.windows else Layout)(device, self._words)
        if device.slots:
            self._layout = SlotsLayout(device, self._words, device.slots, battery.reserve_percent)
        super().__init__(settings, battery, record)
        self._zone, self._wall_s, self._clock = zone, wall_s, InverterClock(zone)
        self._stale_s = max(_STALE_DELAYS * device.delay_seconds, _LEAST_STALE_S)
        self._running, self._is_short_of_writes = OFF, False
        self._orders: deque[Order] = deque()
        self._goal: Wish | None = _NO_WISH
        """Where those lead. None is the release."""
        self._called: tuple[float, Wish | None] = (-inf, _NO_WISH)
        """When the commands that have no state were last sent, and for what."""
        self._credit = 0
        """The debt of writes that the present wish may run up."""
        self._basis: object = None
        self._priced: tuple[object, int] = (None, 0)
        self._begun_s: float | None = None
        """When the first of the orders was first sent."""
        self._sent: dict[str, _Sent] = {}
        self._changed_by_others: dict[str, deque[float]] = {}
        self._unready_since_s = self._first_heard_s = inf

    @property
    def floor_percent(self) -> float:
        own_percent = self._layout.floor_percent(self._owners()) if self._can_hand_back else 0.0
        return max(super().floor_percent, own_percent)

    def receive(self, now_s: float, topic: str, payload: bytes, *, retained: bool) -> None:
        texts, self._first_heard_s = self.device.readings.texts, min(self._first_heard_s, now_s)
        before = {at: texts.get(at) for at in self.device.readings.addresses(topic)}
        super().receive(now_s, topic, payload, retained=retained)
        for address, old in before.items():
            if not (text := texts.get(address)) or text == old:
                continue
            if not retained and any(at == address and each.gives == "clock" for at, each in self._read_back):
                self._clock.hear(self._wall_s(), text)
            if old and address in self._topics and self.device.is_held:
                self._note_change(now_s, self._topics[address], text)
        self._note_arrival()

    def has_answered(self, now_s: float) -> bool:
        self._first_asked_s = min(self._first_asked_s, now_s)
        return not self._unheard() or now_s - self._first_asked_s >= ANSWER_S

    def drive(
        self, command: Command, load_kw: float, now_s: float, *, is_urgent: bool = False
    ) -> list[Publication]:
        """By itself, it follows the setpoint with a window that ends within the hour."""
        power_kw, start = command.setpoint_kw, self._minute() // 15 * 15
        window = Window("hold", start, (start + 60) % DAY_MINUTES)
        if power_kw < -IDLE_KW and not self._battery.may_export:
            return self.follow(now_s, Wish(), is_owners=True)
        if abs(power_kw) > IDLE_KW:
            window = window._replace(action="charge" if power_kw > 0 else "export", power_kw=abs(power_kw))
            window = window._replace(target_percent=100.0 if power_kw > 0 else self._battery.reserve_percent)
        return self.follow(now_s, Wish((window,), window), is_owners=True)

    def follow(
        self,
        now_s: float,
        wish: Wish,
        *,
        is_owners: bool = False,
        is_urgent: bool = False,
        may_charge_unwatched: bool = False,
    ) -> list[Publication]:
        """Windows are on the site's clock. A wish that `is_owners` may run the budget into debt."""
        asks, device = self.ask(now_s), self.device
        if self._stands_back or self._unheard() or self._layout.refusal(self._owners()):
            self._unready_since_s = min(self._unready_since_s, now_s)
            is_active = self._running != OFF and self._can_hand_back
            return asks + (self._work(now_s, Wish(), is_urgent=False) if is_active else [])
        self._unready_since_s = inf
        for topic in self._needed.keys() - (device.own or {}).keys() if device.is_held else ():
            device.keep_as_own(topic, device.shown(topic) or "")  # the settings have changed since the record
        # The highest voltage so far, in coarse steps: a current must not give more power than was meant.
        if (volts := self._figure("battery_volts") or 0.0) > 1.05 * self._words.volts:
            self._words.volts = volts
        goal = self._layout.essence(Wish(tuple(map(self._as_taken, wish.windows)), wish.running))
        if not self._is_affordable(now_s, goal, is_owners=is_owners):
            goal = Wish()
        if (self._is_short_of_writes and not device.is_held) or not device.take_over(now_s):
            return asks
        sent = self._work(now_s, goal, is_urgent=is_urgent, may_charge_unwatched=may_charge_unwatched)
        self.in_force = Setpoint(_WAYS.get(self._running.action, "idle"))
        return [*sent, *asks]

    def release(
        self, now_s: float, *, is_ignored: bool = False, is_urgent: bool = False
    ) -> list[Publication]:
        self.in_force, self._unready_since_s, self._is_short_of_writes = None, inf, False
        if self.device.is_waiting_for_disk:
            self.device.let_go()
        if not self._can_hand_back:
            return []
        sent = self._work(now_s, None, is_urgent=False)
        if not self._orders and not self._unheard():
            recent = [each for each in self._sent.items() if now_s - each[1].time_s < self._stale_s]
            self.device.let_go(
                [Publication(topic, each.replaced) for topic, each in recent],
                [Publication(topic, each.payload) for topic, each in recent],
            )
        return sent

    def last_words(self) -> list[Publication]:
        self.in_force, device = None, self.device
        if not self._can_hand_back or device.is_waiting_for_disk:
            return []
        own, values = self._owners(), self._values(inf)
        # A write may yet arrive, or its echo may.
        values |= {
            topic: text
            for topic, text in device.ours.items()
            if says(values.get(topic, ""), own.get(topic, "?"))
        }
        orders = self._layout.release(values, self._owners(), are_calls_made=False)
        writes = [write for order in orders for write in order.writes]
        device.spend(writes)
        finals = {write.topic: write for write in writes}.values()
        device.note_last_words([*(Publication(*each) for each in values.items()), *writes], finals)
        return writes

    def expected_kw(self, load_kw: float) -> float | None:
        return None if self.in_force is None else self._running.battery_kw(load_kw)

    @property
    def is_answerable(self) -> bool:
        return not self._orders

    def _as_taken(self, window: Window) -> Window:
        """On the inverter's clock, and with no target below its floor, which it may refuse."""
        shift, percent = self._clock.ahead_minutes(self._wall_s()), self._figure("floor_percent") or 0.0
        start, end = ((edge + shift) % DAY_MINUTES for edge in (window.start, window.end))
        return Window(window.action, start, end, window.power_kw, max(window.target_percent, percent))

    def _minute(self) -> int:
        clock = datetime.fromtimestamp(self._wall_s(), self._zone)
        return 60 * clock.hour + clock.minute

    # The writes

    def _work(
        self, now_s: float, goal: Wish | None, *, is_urgent: bool, may_charge_unwatched: bool = True
    ) -> list[Publication]:
        if self._may_turn(now_s, goal, is_urgent=is_urgent):
            basis = goal, self._values(now_s), self._are_calls_made(now_s, goal), may_charge_unwatched
            if basis != self._basis:
                self._basis = basis
                self._turn(now_s, goal, may_charge_unwatched=may_charge_unwatched)
        is_stuck = self._begun_s is not None and now_s - self._begun_s > PATIENCE_S + self._stale_s
        if is_stuck and len(self._orders) > 1 and goal in (None, Wish()):
            self._orders.rotate(-1)  # it must not keep the other settings as they are
            self._begun_s = None
        if not self._orders:
            return []
        order, self._begun_s = self._orders[0], now_s if self._begun_s is None else self._begun_s
        sent = self.device.send(now_s, order, is_important=False)
        for topic, payload, _ in sent:
            self._sent[topic] = _Sent(now_s, payload, self.device.shown(topic) or "")
        self._note_arrival()
        return sent

    def _may_turn(self, now_s: float, goal: Wish | None, *, is_urgent: bool) -> bool:
        """A write that is on its way is waited for, since the next may be safe only after it."""
        if self._begun_s is not None:
            is_overdue = now_s - self._begun_s >= self.description.delay_seconds + _FIRST_RETRY_S
            return is_overdue or (is_urgent and goal != self._goal)
        # In debt, what something else undoes stays undone, or the two would wear the flash between them.
        is_in_debt = self.device.budget is not None and self.device.budget.left < -self._credit
        return goal != self._goal or not (self._orders or is_in_debt)

    def _turn(self, now_s: float, goal: Wish | None, *, may_charge_unwatched: bool) -> None:
        orders, values = self._path(now_s, goal), self._values(now_s)
        if not (orders and self._orders and orders[0] == self._orders[0]):
            self._begun_s = None
            self.device.start_afresh()
        self._goal, self._orders, self._running = goal, deque(orders), goal.running if goal else OFF
        after = values | {w.topic: w.payload for order in orders for w in order.writes if w.topic in values}
        wills = (
            self._layout.will(after, self._owners(), goal, may_charge_unwatched=may_charge_unwatched)
            if goal
            else []
        )
        # Until the writes are done, what the old settings need holds too.
        self.device.last_will = tuple(dict.fromkeys([*wills, *(self.device.last_will if orders else ())]))

    def _path(self, now_s: float, goal: Wish | None) -> list[Order]:
        values, own, are_made = self._values(now_s), self._owners(), self._are_calls_made(now_s, goal)
        if goal is None:
            return self._layout.release(values, own, are_calls_made=are_made)
        return self._layout.drive(values, own, goal, are_calls_made=are_made)

    def _are_calls_made(self, now_s: float, goal: Wish | None) -> bool:
        """A command that lapses is renewed: late, if each write wears the device."""
        called_s, called_for = self._called
        timeout_s = 60 * (self.description.timeout_minutes or inf) if goal and goal.running != OFF else inf
        return called_for == goal and now_s - called_s < timeout_s * (
            1 / 3 if self.device.budget is None else 0.85
        )

    def _is_affordable(self, now_s: float, goal: Wish, *, is_owners: bool) -> bool:
        """What was begun is finished. A new wish must be paid for in whole."""
        budget = self.device.budget
        if budget is None:
            return True
        self._credit = is_owners * _BURST_DAYS * budget.per_day
        left = budget.earn(now_s) + self._credit
        if (goal == Wish() and self.device.is_held) or (goal == self._goal and self._orders):
            self._is_short_of_writes = False
            return True
        basis = goal, self._values(now_s), self._are_calls_made(now_s, goal)
        if basis != self._priced[0]:
            self._priced = basis, sum(self.device.cost(order.writes) for order in self._path(now_s, goal))
        self._is_short_of_writes = self._priced[1] > max(left, 0.0)
        return not self._is_short_of_writes

    def _note_arrival(self) -> None:
        if self._begun_s is not None and self.device.has_arrived:
            done = self._orders.popleft()
            if self._is_call(done) and not any(map(self._is_call, self._orders)):
                self._called = self._sent[done.writes[-1].topic].time_s, self._goal
            self._begun_s = None
            self._basis = self._basis if self._orders else None
            self.device.start_afresh()

    def _is_call(self, order: Order) -> bool:
        return order.writes[-1].topic not in self._states

    # What it has

    @property
    def _can_hand_back(self) -> bool:
        """A record may be that of another controller, if the settings have changed."""
        device = self.device
        return device.is_held and self._needed.keys() <= (device.own or {}).keys() and not self._stands_back

    def _owners(self) -> Values:
        """Before it is taken over, as it shows them. Some bridges show "20.0", but take only "20"."""
        device = self.device
        own = (
            (device.own or {})
            if device.is_held
            else {t: text for t in self._states if (text := device.shown(t))}
        )
        return {topic: text.removesuffix(".0") for topic, text in own.items() if topic in self._states}

    def _values(self, now_s: float) -> Values:
        """As shown; else as last written, or as the owner had them."""
        values = self._owners()
        for topic in values:
            text, sent = self.device.shown(topic), self._sent.get(topic)
            is_waiting = self._begun_s is not None and any(w.topic == topic for w in self._orders[0].writes)
            if (
                sent
                and not is_waiting
                and text
                and now_s - sent.time_s < self._stale_s
                and says(text, sent.replaced)
            ):
                text = sent.payload
            values[topic] = text or self.device.ours.get(topic, values[topic])
        return values

    def _unheard(self) -> list[str]:
        """The topics that must be heard before anything is written."""
        texts = self.device.readings.texts
        unheard = [at.topic for at in self._needed.values() if not texts.get(at)]
        return unheard + [
            at.topic
            for at, each in self._read_back
            if each.gives == "battery_volts" and not self._figure(each.gives)
        ]

    def _note_change(self, now_s: float, topic: str, text: str) -> None:
        """A value that is not ours is the owner's latest, which the release will put back."""
        sent, own = self._sent.get(topic), self.device.own or {}
        # The daemon before this one may have written just before it ended.
        is_late = now_s - (sent.time_s if sent else self._first_heard_s) < 2 * self._stale_s
        is_will = Path({topic: text}, []).has
        if (
            is_late
            or says(text, self.device.ours.get(topic, own.get(topic, text)))
            or any(map(is_will, self.device.last_will))
        ):
            return
        self.device.keep_as_own(topic, text)
        self._sent.pop(topic, None)
        self._changed_by_others.setdefault(topic, deque(maxlen=_FOUGHT_CHANGES)).append(now_s)

    def _profile(self) -> Profile:
        words, writes, per_day = self._words, list(self._layout.settings()), self._settings.daily_writes
        self._states = states = {words.topic(*each): at for each in writes if (at := words.state(*each))}
        self._topics = {address: topic for topic, address in states.items()}
        self._needed = {
            topic: at for topic, at in states.items() if topic not in self._layout.optional_topics()
        }
        first_s = self.description.delay_seconds + _FIRST_RETRY_S
        return Profile(
            states,
            frozenset(states),
            Repeats(inf, inf, _LONGEST_RETRY_S if per_day else 6 * first_s, first_s),
            per_day,
            [*(at for at, _ in self._read_back), *(at for write, _ in writes if (at := words.status(write)))],
            burst=per_day and _BURST_DAYS * per_day,
            volatile=frozenset(words.topic(*each) for each in writes if each[0].volatile),
            is_always_recorded=True,
        )

    def _doubts(self, now_s: float) -> list[Problem]:
        problems, patience_s = self._clock.problems(self._wall_s()), PATIENCE_S + self._stale_s
        if now_s - self._unready_since_s > patience_s and (unheard := self._unheard()):
            sentence = (
                f"The inverter is not driven until it shows {unheard[0]}. Check that this is published."
            )
            problems.append(Problem("device.unheard", "battery", sentence))
        elif (
            self._unready_since_s < inf
            and not self._unheard()
            and (refusal := self._layout.refusal(self._owners()))
        ):
            problems.append(Problem("battery.overruled", "battery", refusal))
        if self._begun_s is not None and now_s - self._begun_s > patience_s:
            topic = self._orders[0].writes[0].topic
            sentence = (
                f"The inverter does not show what is written to {topic}. Check that its bridge may write."
            )
            problems.append(Problem("device.unconfirmed", "battery", sentence))
        if self._is_short_of_writes:
            sentence = (
                "The inverter's budget of writes is spent, so it is left in self-consumption for a while."
            )
            problems.append(Problem("device.writes_spent", "battery", sentence, "note"))
        for topic, times_s in self._changed_by_others.items():
            if recent := sum(now_s - time_s < DAY_S for time_s in times_s):
                sentence = (
                    f"Something else has changed the setting behind {topic}. That value is kept for the "
                    "release. Turn off any other program that schedules the battery."
                )
                severity = "fault" if recent >= _FOUGHT_CHANGES else "note"
                problems.append(Problem("device.changed_by_other", "battery", sentence, severity))  # type: ignore[arg-type]
                break
        return problems
