"""The weather, and a forecast of the panels' output."""

from forepeak.presets import preset_names, preset_table
from forepeak.settings.feeds import FeedSettings, SolarFeedSettings, WeatherFeedSettings
from forepeak.setup.interview import answers
from forepeak.setup.interview.asking import Asker, Table
from forepeak.setup.interview.broker import Ears
from forepeak.setup.interview.picking import Offer, Part, pick


def ask_weather(asker: Asker, ears: Ears) -> Table | None:
    asker.heading("The weather")
    if not asker.is_given("location") and (
        heard := _from_broker(asker, ears, WeatherFeedSettings, "weather")
    ):
        return heard
    if asker.is_brief and not asker.is_given("location"):
        asker.say(f"A weather forecast would improve the plans. To add one, give {asker.spell('location')}.")
        return None
    if asker.has_person and not asker.is_given("location"):
        asker.say(
            "It improves forecasts where there are solar panels or electric heating. Open-Meteo gives it "
            "free for private use; it is sent your location, to about a kilometre."
        )
    return asker.ask("location", "Latitude and longitude, such as 51.05,3.72", answers.PLACE, "none") or None


def ask_solar_forecast(asker: Asker, ears: Ears) -> Table | None:
    return _from_broker(asker, ears, SolarFeedSettings, "solar forecast")


def _from_broker(asker: Asker, ears: Ears, model: type[FeedSettings], noun: str) -> Table | None:
    """Few brokers carry one, so nobody is asked about one that was not heard."""
    folder = f"feeds/{model.kind}"
    part = Part(
        noun,
        f"Which {noun} should be used?",
        f"{model.kind}_",
        model,
        [name for name in preset_names(folder) if "topic" in preset_table(folder, name)["needs"]],
        lambda survey: [
            Offer(find.table, find.title, find.summary, True) for find in survey.feeds(model.kind)
        ],
    )
    offer = pick(asker, ears, part) if asker.is_given(*part.names) or part.offers(ears.survey) else None
    return offer.table if offer else None
