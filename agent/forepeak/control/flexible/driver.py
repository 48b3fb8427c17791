"""Drive a charger from its preset. No charger forgets an order in time, so each must be handed back."""

from contextlib import suppress
from math import inf
from string import Template
from typing import NamedTuple

from forepeak.control.devices.attempt import Repeats
from forepeak.control.devices.device import Device, Order, Profile, Record
from forepeak.control.devices.readings import Address, says
from forepeak.control.host import REFRESH_S
from forepeak.problems import Problem
from forepeak.publication import Publication
from forepeak.settings.charger_preset import Setter, amps_within, load_charger_preset, phases_of
from forepeak.settings.flexible import ChargerSettings, FlexibleSettings
from forepeak.settings.limits import LimitSettings

_PATIENCE_S = 120.0
_BLIND_REPEAT_S = 60.0
_DISK_PATIENCE_S = 10.0


class Offer(NamedTuple):
    amps: int
    power_kw: float
    """Zero to pause."""


def document_name(load_name: str) -> str:
    return f"flexible/{load_name}/charger"


class ChargerDriver:
    """Times are those of a clock that never jumps."""

    def __init__(
        self,
        name: str,
        load: FlexibleSettings,
        settings: ChargerSettings,
        limits: LimitSettings,
        record: Record,
    ) -> None:
        self._name, self._settings = name, settings
        self.preset = preset = load_charger_preset(settings.preset)
        per_amp_kw = settings.volts * phases_of(load) / 1000
        amps = max(0 if limits.import_kw else amps_within(load.power_kw, per_amp_kw), settings.min_amps)
        self._usual = Offer(amps, min(amps * per_amp_kw, load.power_kw))
        """What it is left with where the owner's values are not known."""
        self._setters = {
            "/".join(filter(None, (settings.topic, each.topic))): each for each in preset.setters
        }
        states = {topic: state for topic, each in self._setters.items() if (state := self._state(each))}
        restored = frozenset(topic for topic in states if self._fixed_release(self._setters[topic]) is None)
        every_s = REFRESH_S if preset.forgets else inf if states else _BLIND_REPEAT_S
        self.device = Device(Profile(states, restored, Repeats(every_s)), record)
        self._waiting_since_s = inf

    @property
    def ceiling_amps(self) -> float:
        """The highest current that the owner has allowed."""
        device = self.device
        for topic, setter in self._setters.items():
            text = device.shown(topic) if device.own is None else device.own.get(topic)
            if setter.is_ceiling and text:
                with suppress(ValueError):
                    return float(text) if float(text) >= 1 else inf
        return inf

    @property
    def shows_pause(self) -> bool:
        return any(says(self.device.shown(topic) or "", payload) for topic, payload, _ in self._pausing())

    def drive(
        self, now_s: float, offer: Offer, *, is_limited: bool, is_urgent: bool
    ) -> list[Publication] | None:
        """What to send now. None while it is too soon to take over."""
        is_ready = self.device.take_over(now_s)
        self._waiting_since_s = inf if is_ready else min(self._waiting_since_s, now_s)
        if not is_ready:
            return None
        self.device.last_will = self._pausing() if is_limited else ()
        return self.device.send(now_s, self._order(offer), is_urgent=is_urgent)

    def release(self, now_s: float, *, is_needy: bool, has_left: bool) -> list[Publication]:
        """Call it until the charger is no longer held. `is_needy`: a car is there that still needs energy."""
        self._waiting_since_s, self.device.last_will = inf, ()
        if not self.device.is_held:
            return self.device.hand_back(now_s, Order(()))
        # An owner's own "off" is owed for as long as a needy car keeps it from being put back.
        writes = self._owners(is_needy=is_needy)
        is_done, is_dropped = writes == self._owners(is_needy=False), has_left and self.preset.forgets
        return self.device.hand_back(now_s, Order(writes), is_done=is_done, needs_echo=not is_dropped)

    def last_words(self, *, is_needy: bool) -> tuple[Publication, ...]:
        """The whole release at once, for a process that is about to end."""
        return self._owners(is_needy=is_needy) if self.device.is_held else ()

    def note_last_words(self, sent: tuple[Publication, ...]) -> None:
        self.device.note_last_words(sent, self._owners(is_needy=False))

    def parking_words(self, offer: Offer | None) -> tuple[Publication, ...]:
        """An order that is safe to stay, for a process that is about to end. None is for a plain pause."""
        return self._pausing() if offer is None else self._order(offer).writes

    def problems(self, now_s: float) -> list[Problem]:
        subject = f"flexible.{self._name}"
        if self.device.is_waiting_for_disk and now_s - self._waiting_since_s > _DISK_PATIENCE_S:
            sentence = (
                f"The charger of {self._name} is not driven until its own settings are saved. Check the disk."
            )
            return [Problem("device.settings_unsaved", subject, sentence)]
        return [
            Problem(
                "device.unconfirmed",
                subject,
                f"The charger of {self._name} does not confirm what is written to {topic}. "
                f"{self.preset.advice}",
            )
            for topic in self.device.unconfirmed(now_s, _PATIENCE_S)[:1]
        ]

    def _order(self, offer: Offer) -> Order:
        """A charger must have its current before it is told to run, or it would start at the owner's."""
        templates = {
            topic: each.run if offer.power_kw else each.pause for topic, each in self._setters.items()
        }
        writes = (
            Publication(topic, self._fill(text, offer))
            for topic, text in templates.items()
            if text is not None
        )
        return Order(tuple(writes), is_sequential=bool(offer.power_kw))

    def _pausing(self) -> tuple[Publication, ...]:
        paused = Offer(self._settings.min_amps, 0.0)
        return tuple(
            Publication(topic, self._fill(each.pause, paused))
            for topic, each in self._setters.items()
            if each.pause is not None and each.pause != each.run
        )

    def _owners(self, *, is_needy: bool) -> tuple[Publication, ...]:
        return tuple(Publication(topic, self._own_value(topic, is_needy)) for topic in self._setters)

    def _own_value(self, topic: str, is_needy: bool) -> str:
        setter, own = self._setters[topic], (self.device.own or {}).get(topic)
        if (fixed := self._fixed_release(setter)) is not None:
            return fixed
        pausing = [each.payload for each in self._pausing() if each.topic == topic]
        if own is None or (is_needy and any(says(own, each) for each in pausing)):
            return self._fill(setter.otherwise or setter.run, self._usual)
        # A switch may show its state in other letters than it takes.
        return next(
            (each for each in (*pausing, self._fill(setter.run, self._usual)) if says(own, each)), own
        )

    def _fixed_release(self, setter: Setter) -> str | None:
        return setter.release or self._settings.release_payload

    def _state(self, setter: Setter) -> Address | None:
        settings = self._settings
        if setter.state is not None:
            return Address.of(setter.state, f"{settings.topic}/{setter.state.topic}")
        return Address(settings.state_topic) if settings.state_topic else None

    def _fill(self, template: str, offer: Offer) -> str:
        settings = self._settings
        numbers = {"A": offer.amps, "W": round(1000 * offer.power_kw), "kW": round(offer.power_kw, 3)}
        return Template(template).substitute(
            amps=offer.amps, number=numbers[settings.unit], on=settings.on_payload, off=settings.off_payload
        )
