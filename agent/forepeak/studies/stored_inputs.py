"""The prices and weather that a site has stored, as the inputs of a study."""

from forepeak.history.store import open_store
from forepeak.settings.root import Settings
from forepeak.signals import PRICES, WEATHER
from forepeak.studies.inputs import Inputs


def stored_inputs(settings: Settings, name: str) -> Inputs:
    """Solar forecasts are left out: each is kept as last revised, which was not known the day before."""
    with open_store(settings.state_dir, settings.timeline) as store:
        archive = store.site(name)
        return Inputs(
            {signal: periods for signal in PRICES + WEATHER if (periods := archive.read_periods(signal))}
        )
