"""A site's limits in words and rows, for the terminal and the report alike."""

from collections.abc import Sequence
from itertools import pairwise

from forepeak.settings.battery import BatterySettings
from forepeak.settings.limits import LimitSettings
from forepeak.studies.overloads import CHANCE_EDGES, Band, LimitFigures, Overload, pooled_bands
from forepeak.studies.sizing import SizeStep
from forepeak.views.wording import amount, counted, kilowatts, listed, long_date, percent

Rows = list[tuple[str, list[str]]]

LEAST_NOTE = (
    "No battery under the least could hold the limit, even if kept for that alone. The one that is needed "
    "held it on the hardest days under forepeak's plan, which also cuts other peaks. Both fit this very "
    "load: leave a margin."
)
SIZES_NOTE = (
    "What each size leaves over the limit, if it is kept for that alone. A day sets the least size that "
    "holds it, once the days above it are left out."
)

_NOTABLE_FALL = 2 / 3


def limit_sentences(group: Sequence[LimitFigures], noun: str) -> list[str]:
    """Whether the limits were passed, what the battery did about it, and which would have been enough."""
    if len(group) != 1:
        return _fleet_sentences(group, noun) if group else []
    [found] = group
    limit, days = limit_words(found.limits), counted(found.days, "day")
    if not found.before.hours:
        sentences = [f"The load stayed within {limit} for all {days}."]
        return sentences + ([_battery_sentence(found.after)] if found.after and found.after.hours else [])
    sentences = [f"In {days}, the load passed {limit} {_extent(found.before)}."]
    if found.after is not None:
        sentences.append(_battery_sentence(found.after))
    if found.least is None:
        return [*sentences, "No battery could hold it: it would have no time to recover."]
    if found.proven is not None:
        sentences.append(
            f"Under forepeak's plan, it takes a battery of {size_words(found.proven)} to hold it."
        )
    if found.proven == found.least:
        sentences.append("No smaller one could.")
    else:
        sentences.append(
            f"The least that could hold it, if kept for that alone, has {size_words(found.least)}."
        )
    return sentences + _few_days_sentences(found.sizes)


def size_rows(steps: Sequence[SizeStep]) -> tuple[list[str], Rows]:
    """Headings, and a row for each size."""
    return ["Battery, kWh", "kW", "Days over", "Hours over", "Set by"], [
        (
            amount(battery.capacity_kwh),
            [amount(battery.power_kw), f"{days:,}", _hours(hours), f"{day or '-'}"],
        )
        for battery, days, hours, day in steps
    ]


def size_words(battery: BatterySettings) -> str:
    return f"{amount(battery.capacity_kwh)} kWh and {kilowatts(battery.power_kw)}"


def overload_cells(overload: Overload) -> list[str]:
    return [f"{overload.days:,}", _hours(overload.hours), amount(overload.kwh), amount(overload.worst_kw)]


def chance_rows(group: Sequence[LimitFigures]) -> tuple[list[str], Rows]:
    """Headings, and a row for each band of chances that was ever given. No rows if none was."""
    kinds = [pooled_bands(each.bands for each in group)]
    headings = ["Chance given", "Days", "Mean chance", "Passed"]
    if any(band.days for each in group for band in each.bands_with_battery):
        kinds.append(pooled_bands(each.bands_with_battery for each in group))
        headings += ["Days, battery", "Mean chance", "Passed"]
    rows = [
        (f"{100 * low:.0f}-{high:.0%}", [cell for band in bands for cell in _band_cells(band)])
        for (low, high), *bands in zip(pairwise(CHANCE_EDGES), *kinds, strict=True)
        if any(band.days for band in bands)
    ]
    return headings, rows


def _few_days_sentences(steps: Sequence[SizeStep]) -> list[str]:
    """Where the size falls by a third or more once the hardest few days are left out."""
    days = [step.set_by for step in steps if step.set_by]
    falls = [
        steps[count].battery.capacity_kwh / steps[count - 1].battery.capacity_kwh
        for count in range(1, len(days))
    ]
    if min(falls, default=1) > _NOTABLE_FALL:
        return []
    count = falls.index(min(falls)) + 1
    return [
        f"That size is set by {listed([long_date(day) for day in days[:count]])} alone: for all other days, "
        f"{size_words(steps[count].battery)} would do. If that will not come again, leave it out with "
        f"--leave-out {','.join(map(str, days[:count]))}, or forecast.leave_out in the settings."
    ]


def _fleet_sentences(group: Sequence[LimitFigures], noun: str) -> list[str]:
    over = [each for each in group if each.before.hours]
    if not over:
        return [f"The load stayed within the limits at all {counted(len(group), noun)}."]
    hours = _hours(sum(each.before.hours for each in over))
    sentences = [
        f"The load passed a limit at {len(over):,} of {counted(len(group), noun)}, for {hours} h in all."
    ]
    if any(each.after for each in group):
        left = [overload.hours for each in group if (overload := each.after or each.before).hours]
        sentences.append(
            f"With the batteries it still did at {len(left):,}, for {_hours(sum(left))} h."
            if left
            else "The batteries held every one."
        )
    return sentences


def _battery_sentence(after: Overload) -> str:
    return (
        f"With the battery, the grid passed it {_extent(after)}." if after.hours else "The battery held it."
    )


def limit_words(limits: LimitSettings) -> str:
    kinds = {"import": limits.import_kw, "export": limits.export_kw}
    return " or ".join(f"the {kind} limit of {kilowatts(kw)}" for kind, kw in kinds.items() if kw is not None)


def _extent(overload: Overload) -> str:
    words = (
        f"on {counted(overload.days, 'day')}, for {_hours(overload.hours)} h and {amount(overload.kwh)} kWh"
    )
    if (time := overload.worst_time) is not None:
        words += f", at worst by {kilowatts(overload.worst_kw)} on {long_date(time.date())} at {time:%H:%M}"
    return words


def _hours(hours: float) -> str:
    return f"{hours:,.2f}".rstrip("0").rstrip(".")


def _band_cells(band: Band) -> list[str]:
    if not band.days:
        return ["0", "-", "-"]
    return [f"{band.days:,}", percent(band.expected / band.days), percent(band.passed / band.days)]
