"""`forepeak override`."""

from typing import Any, get_args

import click

from forepeak.cli.broker_options import broker_options, chosen_broker
from forepeak.cli.commanding import command_site
from forepeak.messages import OverrideAction


@click.command("override")
@click.argument("action", type=click.Choice(get_args(OverrideAction)), metavar="ACTION")
@click.option("--until", metavar="TIME", help="When it ends: 19:00, or 2027-01-12T19:00.")
@click.option("--hours", type=float, help="Or how long it lasts.")
@click.option("--from", "start", metavar="TIME", help="When it begins, if not now.")
@click.option("--percent", type=float, help="The charge to reach or to keep.")
@click.option("--site", metavar="NAME", help="Needed if the daemon has several.")
@broker_options
def command(
    action: str,
    until: str | None,
    hours: float | None,
    start: str | None,
    percent: float | None,
    site: str | None,
    **broker: Any,
) -> None:
    """Overrule the battery's plan for a time.

    \b
    charge   charge now to --percent (100), then keep it
    reserve  have --percent by --from, filled in the cheapest way, and keep it
    hold     do not discharge, but store a surplus
    export   discharge now to --percent (the reserve), then keep it
    pause    leave the battery to its own control
    auto     end all overrides

    \b
    Examples:
      forepeak override reserve --percent 100 --from 17:00 --until 23:00
      forepeak override auto
    """
    order = {"action": action, "until": until, "hours": hours, "from": start, "percent": percent}
    command_site(chosen_broker(**broker), site, "override", order)
