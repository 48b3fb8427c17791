"""What a device says of itself: whether it has our orders, what overrides them, and its own limits."""

import json
from collections import deque
from contextlib import suppress
from math import isfinite

from forepeak.control.devices.orders import Order
from forepeak.meters.decoding.payload import ABSENT, find
from forepeak.settings.controller import ControllerSettings
from forepeak.settings.device import ReadBack

_LONGEST_BYTES = 16_384


class Heard:
    def __init__(self, settings: ControllerSettings) -> None:
        self._device = settings.description
        self._watched = [(settings.fill(each.topic), each) for each in self._device.read_back]
        self._values: dict[int, str] = {}
        self._written_w: deque[int] = deque(maxlen=10)  # an echo may be a few writes behind
        self.topics = list(dict.fromkeys(topic for topic, _ in self._watched))

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained and not self._device.trusts_retained:
            return
        for place, (watched, each) in enumerate(self._watched):
            if watched == topic and (value := _text(payload[:_LONGEST_BYTES], each.field)) is not None:
                self._values[place] = value

    def note_write(self, watts: int) -> None:
        self._written_w.append(watts)

    def forget_echoes(self) -> None:
        """An old echo must not vouch for a device that has gone."""
        self._values = {
            place: text for place, text in self._values.items() if not self._watched[place][1].echoes
        }

    @property
    def may_be_driven_by_another(self) -> bool:
        """Whether that has yet to be heard."""
        return any(
            each.stand_back and place not in self._values for place, (_, each) in enumerate(self._watched)
        )

    def refusals(self) -> list[ReadBack]:
        said = ((self._watched[place][1], text) for place, text in sorted(self._values.items()) if text)
        return [each for each, text in said if text in each.bad or (each.good and text not in each.good)]

    def limit(self, name: str) -> float | None:
        given = (
            _number(text) for place, text in self._values.items() if self._watched[place][1].gives == name
        )
        return next((value for value in given if value is not None and value >= 0), None)

    def doubt(self, order: Order, payload: str) -> str | None:
        """Why the device seems not to have this order, which went as this payload."""
        for place, (_, each) in enumerate(self._watched):
            text = self._values.get(place)
            if each.echoes == "mode":
                is_echoed = (text or "") in (payload, *each.also.get(payload, []))
            elif each.echoes in ("send", order.way):
                value = _number(text or "")
                is_echoed = value is not None and not {round(value), round(1000 * value)}.isdisjoint(
                    self._written_w
                )
            else:
                continue
            if not is_echoed:
                return each.if_silent if text is None and each.if_silent else each.problem
        return None


def _text(payload: bytes, field: str) -> str | None:
    """Empty for nonsense, and None for a sound message that is about something else."""
    text = payload.decode(errors="replace").strip()
    if not field:
        return text[:40]
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        return ""
    value = find(document, field) if isinstance(document, dict) else None
    if value is ABSENT:
        return None
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)[:40]


def _number(text: str) -> float | None:
    with suppress(ValueError):
        if isfinite(value := float(text)) and abs(value) < 1e12:
            return value
    return None
