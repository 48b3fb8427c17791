"""The feeds of one site: messages go in, signals come out."""

from forepeak.errors import RejectedError
from forepeak.feeds.own_format import read_periods
from forepeak.settings.site import SiteSettings
from forepeak.settings.tariff import TariffSettings
from forepeak.signals import PRICES, SOLAR, Signals

_MISSCALED = 20  # times the fixed price: prices in cents, or per MWh


class SiteFeeds:
    def __init__(self, settings: SiteSettings) -> None:
        self._tariff = settings.tariff or TariffSettings()
        self._solar_topic = settings.forecast.solar_topic if settings.battery else None
        self._looks_misscaled = False

    @property
    def topics(self) -> list[str]:
        return [topic for topic in (self._tariff.price_topic, self._solar_topic) if topic is not None]

    def receive(self, topic: str, payload: bytes) -> Signals:
        signals: Signals = {}
        if not payload:  # a retained message being cleared
            return signals
        if topic == self._tariff.price_topic:
            signals |= read_periods(payload, list(PRICES))
            sizes, fixed = (
                sorted(abs(each.value) for each in signals["import_price"]),
                self._tariff.import_price,
            )
            self._looks_misscaled = bool(sizes) and 0 < _MISSCALED * fixed < sizes[len(sizes) // 2]
        if topic == self._solar_topic:
            signals[SOLAR] = read_periods(payload, ["power_kw"])["power_kw"]
            if min(period.value for period in signals[SOLAR]) < 0:
                raise RejectedError("power_kw must not be negative: give solar output as a positive number")
        return signals

    def problems(self) -> list[str]:
        if not self._looks_misscaled:
            return []
        return [
            f"The prices on {self._tariff.price_topic} are far from the fixed ones. Publish them per kWh, in "
            "the same unit as import_price."
        ]
