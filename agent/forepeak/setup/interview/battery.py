"""The battery: its size, where it reports, and the controller that could drive it."""

import click

from forepeak.errors import InputError
from forepeak.presets import preset_table
from forepeak.settings.controller import KINDS, ControllerSettings
from forepeak.settings.meter import SourceSettings
from forepeak.setup import roles
from forepeak.setup.interview import answers
from forepeak.setup.interview.asking import Asker, Table, present
from forepeak.setup.interview.broker import Ears
from forepeak.setup.interview.meters import with_sign
from forepeak.setup.interview.picking import Offer, Part, pick
from forepeak.setup.makes import load_makes
from forepeak.setup.sighting import Inverter
from forepeak.setup.survey import BATTERY_PRESETS, Survey

CONTROLLERS = ("none", *(kind for kind in KINDS if kind != "custom"))
POSITIVES = ("charge", "discharge", "import", "export")


def _offers(survey: Survey) -> list[Offer]:
    finds = survey.batteries()
    return [Offer.of(find, is_likely=find in roles.likeliest(finds)) for find in finds]


_STATE = Part(
    "battery",
    "Where does it report its charge?",
    "battery_",
    SourceSettings,
    BATTERY_PRESETS,
    _offers,
    takes_entities=True,
)


def ask_battery(asker: Asker, ears: Ears, is_at_grid: bool) -> tuple[Table | None, str | None]:
    """Its table, and what the main meter then measures."""
    asker.heading("The battery")
    is_named = asker.is_given("battery_kwh", "battery_kw", *_STATE.names, "controller")
    likely = [] if asker.is_given(*_STATE.names) else roles.likeliest(ears.survey.batteries())
    if len(likely) == 1 and (likely[0].assurance or likely[0].inverter):
        _take_its_size(asker, dict(likely[0].facts))
        is_named |= asker.has_person or (asker.is_given("battery_kwh") and asker.is_given("battery_kw"))
    if not (is_named or asker.confirm("Is there a home battery?", likely=bool(ears.survey.batteries()))):
        if ears.survey.batteries() and not asker.has_person:
            asker.say(f"A battery was heard. To plan for it, give {_size_flags(asker)}.")
        return None, None
    if not asker.has_person and not (asker.is_given("battery_kwh") and asker.is_given("battery_kw")):
        raise InputError(f"A battery needs both {_size_flags(asker)}.")
    capacity_kwh, power_kw = _size(asker)
    measures = _measures(asker, is_at_grid)
    state = pick(asker, ears, _STATE) if measures else None
    if state is None and measures != "load":
        asker.say("Until the battery reports its state, the load that is learnt may be wrong.")
    question = "Is its power above zero while it charges? (yes or no)"
    state_table = with_sign(asker, "battery_scale", question, state) if state else None
    facts = dict(state.find.facts if state and state.find else ())
    controller = _controller(asker, state_table or {}, state.inverter if state else None)
    size = {"capacity_kwh": capacity_kwh, "power_kw": power_kw}
    return facts | size | present(state=state_table, controller=controller), measures


def _take_its_size(asker: Asker, facts: dict[str, float]) -> None:
    if kwh := facts.get("capacity_kwh"):
        asker.assume("battery_kwh", kwh, f"The battery's capacity is given as {kwh:g} kWh.")
    if kw := facts.get("power_kw"):
        asker.assume("battery_kw", kw, f"Its power is given as {kw:g} kW.")


def _size(asker: Asker) -> tuple[float, float]:
    typed = []
    if not asker.is_given("battery_kwh", "battery_kw"):
        typed = click.prompt("Its capacity and power, such as 10 kWh 5 kW", type=answers.SIZE)
    capacity_kwh = typed[0] if typed else asker.ask("battery_kwh", "Its capacity in kWh", answers.POSITIVE)
    power_kw = typed[1] if typed[1:] else asker.ask("battery_kw", "Its power in kW", answers.POSITIVE)
    return capacity_kwh, power_kw


def _size_flags(asker: Asker) -> str:
    return f"{asker.spell('battery_kwh')} and {asker.spell('battery_kw')}"


def _measures(asker: Asker, is_at_grid: bool) -> str | None:
    if asker.is_given("measures"):
        return asker.ask_flag("measures")
    if asker.has_person and not asker.is_brief:
        question = "Does the main meter's reading rise when the battery charges?"
        return "grid" if asker.confirm(question, likely=is_at_grid or None) else "load"
    if is_at_grid:
        return "grid"
    advice = f'give {asker.spell("measures")}: "grid" if the main meter sees the battery, else "load".'
    if asker.is_given(*_STATE.names):
        raise InputError(f"With the battery's state, {advice}")
    asker.say(f"To read the battery's state, {advice}")
    return None


def _controller(asker: Asker, state: Table, inverter: Inverter | None) -> Table | None:
    """It is written down, and left off."""
    if inverter is not None and inverter.controller is None:
        asker.say(f"This {inverter.title} inverter cannot be driven yet. {inverter.advice}")
    known = inverter.controller if inverter else None
    if known is not None and asker.ask_flag("controller") in (None, known["kind"]):
        asker.say(f'Its controller is "{known["kind"]}", and is left off for now.')
        return {"kind": known["kind"], "enabled": False} | known
    if inverter is not None and not asker.is_given("controller"):
        return None
    heard = state["preset"] if state.get("preset") in CONTROLLERS else None
    if asker.has_person and not asker.is_given("controller"):
        asker.say(
            'A controller lets forepeak drive it, and is left off for now. "number" is any MQTT setpoint.'
        )
    kind = asker.ask("controller", "Its controller", click.Choice(CONTROLLERS), heard or "none")
    if kind == "none":
        return None
    names = ("controller_topic", "controller_unit", "controller_positive")
    topic = state["topic"] if kind == heard else None
    return asker.until_valid(
        ControllerSettings, lambda: {"kind": kind, "enabled": False, **_address(asker, kind, topic)}, *names
    )


def _address(asker: Asker, kind: str, heard_topic: str | None) -> Table:
    if kind == "number":
        return {
            "topic": asker.ask("controller_topic", "The topic that takes the power"),
            "unit": asker.ask("controller_unit", "Its unit", click.Choice(["W", "kW"])),
            "positive": asker.ask("controller_positive", "Above zero, it means", click.Choice(POSITIVES)),
        }
    if kind == "victron":
        portal_id = heard_topic and heard_topic.rpartition("N/")[2].partition("/")[0]
        return {
            "portal_id": asker.ask("controller_topic", "The GX device's VRM portal id", default=portal_id)
        }
    if kind in load_makes() and load_makes()[kind].integration:
        raise InputError(
            f'No inverter of the kind "{kind}" was found. Give {asker.spell("home_assistant")}, or write its '
            "controller in the settings file."
        )
    if "serial" in preset_table("batteries", kind).get("needs", []):
        return {"serial": asker.ask("controller_topic", "Its serial number")}
    prefix = heard_topic.removeprefix("/") if heard_topic else preset_table("batteries", kind).get("prefix")
    return {"prefix": asker.ask("controller_topic", "The start of its topics", default=prefix)}
