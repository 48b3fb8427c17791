"""`forepeak limit`."""

from typing import Any

import click

from forepeak.cli.broker_options import broker_options, chosen_broker
from forepeak.cli.commanding import command_site


@click.command("limit")
@click.option("--import-kw", type=float, help="The most to draw from the grid.")
@click.option("--export-kw", type=float, help="The most to feed in.")
@click.option("--until", metavar="TIME", help="When it ends: 19:00, or 2027-01-12T19:00.")
@click.option("--from", "start", metavar="TIME", help="When it begins, if not now.")
@click.option("--cancel", is_flag=True, help="End every lowered limit.")
@click.option("--site", metavar="NAME", help="Needed if the daemon has several.")
@broker_options
def command(
    import_kw: float | None,
    export_kw: float | None,
    until: str | None,
    start: str | None,
    cancel: bool,
    site: str | None,
    **broker: Any,
) -> None:
    """Lower the import or export limit for a time.

    \b
    Examples:
      forepeak limit --import-kw 4.2 --until 19:00
      forepeak limit --cancel
    """
    order = {
        "import_kw": import_kw,
        "export_kw": export_kw,
        "until": until,
        "from": start,
        "cancel": cancel or None,
    }
    command_site(chosen_broker(**broker), site, "limits", order)
