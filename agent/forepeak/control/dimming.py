"""A network's signal to draw or feed in less, from evcc or from any topic that is on or off."""

from contextlib import suppress
from math import inf, isfinite

from forepeak.control.devices.readings import Address, Readings
from forepeak.core.bounds.site_bounds import NetworkLimits
from forepeak.settings.limits import DimmingSettings

# evcc's releases differ in whether the status is a level of its own.
_EVCC_FOLDERS = ("site/hems/status", "site/hems.status")
_EVCC_KEYS = ("dimmed", "maxConsumptionPower", "curtailed", "maxProductionPower")


class DimmingSignal:
    def __init__(self, settings: DimmingSettings) -> None:
        self._settings = settings
        self._names = {Address.of(settings, settings.topic): "dimmed"}
        if settings.preset == "evcc":
            topics = {
                f"{settings.topic}/{folder}/{key}": key for folder in _EVCC_FOLDERS for key in _EVCC_KEYS
            }
            self._names = {Address(topic): key for topic, key in topics.items()}
        self._readings = Readings(self._names)
        self._texts: dict[str, str] = {}
        self.topics = self._readings.topics

    def receive(self, now_s: float, topic: str, payload: bytes, before: NetworkLimits) -> NetworkLimits:
        """A blank, as evcc leaves when it stops, changes nothing. Raises RejectedError."""
        heard = [each for each in self._readings.receive(topic, payload) if self._readings.texts[each]]
        self._texts |= {self._names[each]: self._readings.texts[each] for each in heard}
        devices_kw, export_kw, _ = before
        if (is_dimmed := self._settings.read(self._texts.get("dimmed", ""))) is not None:
            devices_kw = (self._kw("maxConsumptionPower") or self._settings.power_kw) if is_dimmed else inf
        if (curtailed := self._texts.get("curtailed")) is not None:
            # It is a yes or no in some releases, and the percentage that is allowed in others.
            allowed_kw = None if curtailed in ("false", "100") else self._kw("maxProductionPower")
            export_kw = inf if allowed_kw is None else allowed_kw
        return NetworkLimits(devices_kw, export_kw, now_s) if heard else before

    def _kw(self, key: str) -> float | None:
        with suppress(KeyError, ValueError):
            if isfinite(watts := float(self._texts[key])):
                return abs(watts) / 1000
        return None
