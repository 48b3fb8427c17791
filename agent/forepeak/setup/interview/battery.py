"""The battery: its size, where it reports, and the controller that could drive it."""

import click

from forepeak.errors import InputError
from forepeak.presets import preset_table
from forepeak.settings.controller import KINDS, ControllerSettings
from forepeak.settings.meter import SourceSettings
from forepeak.setup.interview import answers
from forepeak.setup.interview.asking import Asker, Table, present
from forepeak.setup.interview.broker import Ears
from forepeak.setup.interview.picking import Offer, Part, pick
from forepeak.setup.survey import BATTERY_PRESETS

CONTROLLERS = ("none", *(kind for kind in KINDS if kind != "custom"))
POSITIVES = ("charge", "discharge", "import", "export")

_STATE = Part(
    "battery",
    "Where does it report its charge?",
    "battery_",
    SourceSettings,
    BATTERY_PRESETS,
    lambda survey: [Offer.of(find, is_likely=True) for find in survey.batteries()],
)


def ask_battery(asker: Asker, ears: Ears, is_at_grid: bool) -> tuple[Table | None, str | None]:
    """Its table, and what the main meter then measures."""
    asker.heading("The battery")
    is_named = asker.is_given("battery_kwh", "battery_kw", *_STATE.names, "controller")
    if not (is_named or asker.confirm("Is there a home battery?", likely=bool(ears.survey.batteries()))):
        if ears.survey.batteries() and not asker.has_person:
            asker.say(f"A battery was heard. To plan for it, give {_size_flags(asker)}.")
        return None, None
    if not asker.has_person and not (asker.is_given("battery_kwh") and asker.is_given("battery_kw")):
        raise InputError(f"A battery needs both {_size_flags(asker)}.")
    capacity_kwh = asker.ask("battery_kwh", "Its capacity in kWh", answers.POSITIVE)
    power_kw = asker.ask("battery_kw", "Its power in kW", answers.POSITIVE)
    measures = _measures(asker, is_at_grid)
    state = pick(asker, ears, _STATE) if measures else None
    if state is None and measures != "load":
        asker.say("Until the battery reports its state, the load that is learnt may be wrong.")
    state_table = state.table if state else None
    controller = _controller(asker, state_table or {})
    return present(
        capacity_kwh=capacity_kwh, power_kw=power_kw, state=state_table, controller=controller
    ), measures


def _size_flags(asker: Asker) -> str:
    return f"{asker.spell('battery_kwh')} and {asker.spell('battery_kw')}"


def _measures(asker: Asker, is_at_grid: bool) -> str | None:
    if asker.is_given("measures"):
        return asker.ask_flag("measures")
    if asker.has_person:
        question = "Does the main meter's reading rise when the battery charges?"
        return "grid" if asker.confirm(question, likely=is_at_grid or None) else "load"
    if is_at_grid:
        return "grid"
    advice = f'give {asker.spell("measures")}: "grid" if the main meter sees the battery, else "load".'
    if asker.is_given(*_STATE.names):
        raise InputError(f"With the battery's state, {advice}")
    asker.say(f"To read the battery's state, {advice}")
    return None


def _controller(asker: Asker, state: Table) -> Table | None:
    """It is written down, and left off."""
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
    prefix = heard_topic.removeprefix("/") if heard_topic else preset_table("batteries", kind).get("prefix")
    return {"prefix": asker.ask("controller_topic", "The start of its topics", default=prefix)}
