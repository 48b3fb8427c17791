"""A site's past as one value, for reports and summaries."""

from dataclasses import dataclass, field
from datetime import date

from forepeak.history.series import Series
from forepeak.history.signal_days import Floats
from forepeak.history.store import open_store
from forepeak.messages import Forecast, Schedule, Score
from forepeak.settings.battery import BatterySettings
from forepeak.settings.root import Settings
from forepeak.settings.site import SiteSettings


@dataclass(frozen=True)
class Record:
    """What one site did, and what one method said of it. It comes from the store or from a backtest."""

    name: str
    settings: SiteSettings
    series: Series
    forecasts: dict[date, Forecast]
    scores: dict[date, Score]
    simulated: bool
    """The battery was simulated, or assumed to follow its commands, rather than measured."""
    backtest: bool = False
    import_price: Floats | None = None
    """As paid, for each slot of the series."""
    schedule: Schedule | None = None
    """The newest."""
    tomorrows: dict[date, Forecast] = field(default_factory=dict)
    """As forecast a day ahead. Only a backtest keeps them, for their chances of passing a limit."""
    proven_battery: BatterySettings | None = None
    """The least with which forepeak holds the site's limits, if a study has looked for it."""


def stored_series(settings: Settings, name: str) -> Series:
    with open_store(settings.state_dir, settings.timeline) as store:
        return store.site(name).read_all()
