"""A car, and the charger that could be told when to charge it."""

from forepeak.presets import preset_names
from forepeak.settings.charger_preset import load_charger_preset
from forepeak.settings.flexible import ChargerSettings
from forepeak.setup.interview import answers
from forepeak.setup.interview.asking import Asker, Table, present
from forepeak.setup.interview.broker import Ears
from forepeak.setup.interview.picking import Offer, Part, pick
from forepeak.setup.survey import Survey


def _offers(survey: Survey) -> list[Offer]:
    return [
        Offer({"topic": topic, "preset": preset}, load_charger_preset(preset).title, "", True)
        for preset, topic in survey.chargers()
    ]


_CHARGER = Part(
    "charger", "Which charger is it?", "charger_", ChargerSettings, preset_names("chargers"), _offers
)


def ask_charger(asker: Asker, ears: Ears) -> Table | None:
    is_heard = bool(ears.survey.chargers())
    is_named = asker.is_given("charger_kw", *_CHARGER.names, "ready_by")
    if asker.is_brief and not (is_named or is_heard):
        asker.say(f"No car charger was heard. To plan for one, give {asker.spell('charger_kw')}.")
        return None
    asker.heading("A car")
    if not (is_named or asker.confirm("Is there a car charger?", likely=is_heard)):
        if is_heard and not asker.has_person:
            asker.say(f"A charger was heard. To plan for it, give {asker.spell('charger_kw')}.")
        return None
    charger = pick(asker, ears, _CHARGER)
    return present(
        power_kw=asker.ask(
            "charger_kw", "The most that the car draws, in kW (often 7.4 or 11)", answers.POSITIVE
        ),
        ready_by=asker.ask("ready_by", "When it is usually needed", answers.CLOCK, "07:00"),
        charger=charger and charger.table | {"enabled": False},
    )
