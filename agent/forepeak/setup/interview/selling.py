"""Whether a battery that forepeak could drive may sell, and how much the site may export."""

import click

from forepeak.presets import preset_names
from forepeak.settings.controller import ControllerSettings
from forepeak.setup.interview import answers
from forepeak.setup.interview.asking import Asker, Table, present, valid

_QUESTION = 'May the battery sell to the grid? Type "no", "yes", or your export limit in kW'


def ask_selling(asker: Asker, battery: Table | None) -> tuple[Table | None, Table]:
    """The battery's table, and the site's `limits`. Many contracts forbid selling, so it is not assumed."""
    export_kw = asker.ask_flag("export_kw", answers.AMOUNT)
    if battery is None:
        return None, present(export_kw=export_kw)
    may_sell = asker.ask_flag("sell", click.BOOL)
    if may_sell is None and _could_sell(battery):
        if asker.has_person:
            answer = click.prompt(_QUESTION, "no", type=answers.SELLING)
            may_sell, export_kw = answer["may_sell"], answer.get("export_kw", export_kw)
        elif battery["controller"]["kind"] in preset_names("makes"):
            asker.say(f"The battery will not sell to the grid. To let it, give {asker.spell('sell')}.")
            may_sell = False
    return battery | present(export_to_grid=may_sell), present(export_kw=export_kw)


def _could_sell(battery: Table) -> bool:
    """A device that takes only a mode covers the load, and no more."""
    table = battery.get("controller")
    return table is not None and valid(ControllerSettings, table).description.takes != "mode"
