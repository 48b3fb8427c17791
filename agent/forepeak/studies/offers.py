"""The tariffs that a site could be on, each with the prices that it follows."""

from dataclasses import dataclass, field

from forepeak.core.battery.prices import Prices
from forepeak.history.archive import MemoryArchive, put_signals
from forepeak.history.series import Series
from forepeak.settings.contract import Contract
from forepeak.settings.feeds import PriceFeedSettings
from forepeak.settings.site import SiteSettings
from forepeak.settings.tariff import TariffSettings
from forepeak.signals import Signals

CURRENT = "current"
"""The name of the site's own."""


@dataclass(frozen=True)
class Offer:
    name: str
    tariff: TariffSettings
    prices: PriceFeedSettings | None = None
    signals: Signals = field(default_factory=dict)
    """Its past prices: the market's, or as they were paid."""

    def taken_by(self, site: SiteSettings) -> SiteSettings:
        return site.model_copy(update={"tariff": self.tariff, "prices": self.prices, "other_tariffs": {}})

    def price_list(self, series: Series) -> Prices:
        """With all of its prices known."""
        archive = MemoryArchive(series.between(0, 0))
        put_signals(archive, self.signals)
        return Prices(Contract.of(self.tariff, self.prices), series.timeline, archive)
