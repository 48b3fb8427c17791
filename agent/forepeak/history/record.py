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
from forepeak.signals import PRICES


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
    """As published, for each slot of the series; NaN where none was."""
    schedule: Schedule | None = None
    """The newest."""
    tomorrows: dict[date, Forecast] = field(default_factory=dict)
    """As forecast a day ahead. Only a backtest keeps them, for their chances of passing a limit."""
    proven_battery: BatterySettings | None = None
    """The least with which forepeak holds the site's limits, if a study has looked for it."""


def stored_series(settings: Settings, name: str) -> Series:
    with open_store(settings.state_dir, settings.timeline) as store:
        return store.site(name).read_all()


def stored_record(settings: Settings, name: str) -> Record:
    """Forecasts that were issued under another slot length or zone are left out; their scores are not."""
    with open_store(settings.state_dir, settings.timeline) as store:
        archive = store.site(name)
        series = archive.read_all()
        issued = map(Forecast.model_validate_json, archive.dated("forecast").values())
        scores = {day: Score.model_validate_json(text) for day, text in archive.dated("score").items()}
        import_price = archive.read_signal(PRICES[0], series.start_s, series.end_s)
        schedule = Schedule.model_validate_json(text) if (text := archive.load("schedule")) else None
    forecasts = {forecast.day: forecast for forecast in issued if forecast.fits(settings.timeline)}
    site = settings.sites[name]
    simulated = site.battery is not None and not site.battery.reports_state
    return Record(
        name, site, series, forecasts, scores, simulated, import_price=import_price, schedule=schedule
    )
