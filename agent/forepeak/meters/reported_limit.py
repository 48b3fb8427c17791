"""The most that a battery says it can take."""

from zoneinfo import ZoneInfo

from forepeak.errors import RejectedError
from forepeak.meters.decoding.decoder import Decoder
from forepeak.settings.battery import BatterySettings
from forepeak.settings.meter import SourceSettings


class ReportedLimit:
    def __init__(self, battery: BatterySettings | None, zone: ZoneInfo) -> None:
        value = battery.charge_limit if battery is not None else None
        self._decoder = None if value is None else Decoder(SourceSettings(power=[value]), "battery", zone)
        self.subscriptions = self._decoder.subscriptions if self._decoder is not None else {}

    def read_kw(self, topic: str, payload: bytes) -> float | None:
        """None if the message gives no figure."""
        reading = self._decoder.decode(topic, payload) if self._decoder is not None else None
        limit_kw = reading.power.get(0) if reading is not None else None
        if limit_kw is not None and limit_kw < 0:
            raise RejectedError("the charge limit is negative; write scale = -1 in battery.charge_limit")
        return limit_kw
