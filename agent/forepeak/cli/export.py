"""forepeak export"""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from forepeak.cli.options import config_option, site_option

if TYPE_CHECKING:
    from forepeak.settings.root import Settings


@click.command("export")
@config_option
@site_option
@click.option("--prices", is_flag=True, help="Print the prices that the site pays, not its load.")
def command(config: Path, site: str | None, prices: bool) -> None:
    """Print the stored history as CSV. It works while the daemon runs.

    \b
    Examples:
      forepeak export --config forepeak.toml > history.csv
      forepeak export --prices > prices.csv
    """
    from forepeak.history.record import stored_series
    from forepeak.settings.loading import load_settings

    settings = load_settings(config)
    if prices:
        _print_prices(settings, settings.pick_site(site))
        return
    series = stored_series(settings, settings.pick_site(site))
    sys.stdout.write("timestamp,kwh,estimated\n")
    sys.stdout.writelines(
        f"{series.timeline.local(slot.start_s).isoformat()},{round(slot.kwh, 9) + 0.0!r},"
        f"{'true' if slot.estimated else 'false'}\n"
        for slot in series.slots()
    )
    sys.stdout.flush()


def _print_prices(settings: "Settings", name: str) -> None:
    from forepeak.studies.stored_inputs import stored_prices

    paid = stored_prices(settings, name)
    if paid.lacks_fees:
        click.echo(
            f"These are the market's prices as they came: sites.{name}.prices states no fees.", err=True
        )
    sys.stdout.write("timestamp,import_price,export_price\n")
    for start_s, *both in paid.rows:
        cells = ("" if math.isnan(price) else repr(round(price, 9) + 0.0) for price in both)
        sys.stdout.write(f"{settings.timeline.local(start_s).isoformat()},{','.join(cells)}\n")
    sys.stdout.flush()
