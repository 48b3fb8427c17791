"""What a site has stored: its prices and weather as the inputs of a study, and its past for a report."""

from forepeak.core.battery.prices import Prices
from forepeak.history.record import Record
from forepeak.history.store import open_store
from forepeak.messages import Forecast, Schedule, Score
from forepeak.settings.root import Settings
from forepeak.signals import ANY_PRICE, WEATHER
from forepeak.studies.inputs import Inputs


def stored_inputs(settings: Settings, name: str) -> Inputs:
    """Solar forecasts are left out: each is kept as last revised, which was not known the day before."""
    with open_store(settings.state_dir, settings.timeline) as store:
        archive = store.site(name)
        return Inputs(
            {signal: periods for signal in ANY_PRICE + WEATHER if (periods := archive.read_periods(signal))}
        )


def stored_record(settings: Settings, name: str) -> Record:
    """Forecasts that were issued under another slot length or zone are left out; their scores are not."""
    with open_store(settings.state_dir, settings.timeline) as store:
        archive = store.site(name)
        series = archive.read_all()
        issued = map(Forecast.model_validate_json, archive.dated("forecast").values())
        scores = {day: Score.model_validate_json(text) for day, text in archive.dated("score").items()}
        import_price, _ = Prices(settings.sites[name].contract, settings.timeline, archive).at(
            series.starts_s
        )
        schedule = Schedule.model_validate_json(text) if (text := archive.load("schedule")) else None
    forecasts = {forecast.day: forecast for forecast in issued if forecast.fits(settings.timeline)}
    site = settings.sites[name]
    simulated = site.battery is not None and not site.battery.reports_state
    return Record(
        name, site, series, forecasts, scores, simulated, import_price=import_price, schedule=schedule
    )
