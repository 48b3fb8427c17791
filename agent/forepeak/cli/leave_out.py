"""The flag by which `backtest` and `forecast` leave days out."""

from datetime import date
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from forepeak.settings.site import SiteSettings

DayRanges = list[tuple[date, date]]
"""The first and the last day of each."""


def _ranges(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> DayRanges:
    ranges = []
    for text in (part.strip() for each in texts for part in each.split(",")):
        first, _, last = text.partition("..")
        try:
            ranges.append((date.fromisoformat(first), date.fromisoformat(last or first)))
        except ValueError:
            raise click.BadParameter(f"write 2026-11-04 or 2026-11-04..2026-11-06, not {text!r}") from None
        if ranges[-1][1] < ranges[-1][0]:
            raise click.BadParameter(f"{text} ends before it begins")
    return ranges


leave_out_option = click.option(
    "--leave-out",
    metavar="DAY[..DAY]",
    multiple=True,
    callback=_ranges,
    help="Neither learn from these days nor hold them against a limit. Repeat it for more.",
)


def leaving_out(site: "SiteSettings", ranges: DayRanges) -> "SiteSettings":
    """Beside the days that its settings leave out."""
    from forepeak.settings.forecast import DayRange

    more = [DayRange.model_validate({"from": first, "to": last}) for first, last in ranges]
    forecast = site.forecast.model_copy(update={"leave_out": [*site.forecast.leave_out, *more]})
    return site.model_copy(update={"forecast": forecast})
