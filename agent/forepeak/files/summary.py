"""What was understood of a file, in words."""

import numpy as np

from forepeak.files.hints import Context
from forepeak.files.meaning.choice import Choice
from forepeak.files.meaning.flows import Flow, Flows
from forepeak.history.series import Series

_TOPICS = (
    "Format",
    "Encoding",
    "Time",
    "Dates",
    "Rows",
    "Zone",
    "Import",
    "Export",
    "Solar",
    "Not used",
    "Skipped",
    "Repeats",
    "Span",
    "Total",
    "Gaps",
    "Warning",
)
_MOST_ITEMS = 6


def summarize(choice: Choice, flows: Flows, series: Series, context: Context) -> tuple[str, ...]:
    timeline = series.timeline
    first, last = (f"{timeline.local(time_s):%Y-%m-%d %H:%M}" for time_s in (series.start_s, series.end_s))
    context.note("Zone", _zone(choice, context))
    context.note("Span", f"{first} to {last} in {timeline.zone.key}")
    context.note("Total", _totals(*flows))
    if flows.imports and all((flow.kwh <= 0).all() and flow.kwh.any() for flow in flows.imports):
        context.note("Warning", "nothing is ever drawn; check the sign of the numbers")
    context.note("Gaps", _gaps(series))
    return tuple(_line(topic, context.notes[topic]) for topic in _TOPICS if topic in context.notes)


def _line(topic: str, items: list[str]) -> str:
    more = [f"and {len(items) - _MOST_ITEMS} more"] if len(items) > _MOST_ITEMS else []
    return "".join(c if c.isprintable() else "?" for c in f"{topic}: {'; '.join(items[:_MOST_ITEMS] + more)}")


def _zone(choice: Choice, context: Context) -> str:
    offsets_s = np.concatenate([channel.times.offset_s for channel in choice.channels])
    if np.isnan(offsets_s).any():
        return (
            context.zone.key
            if context.hints.timezone
            else f"none in the file, so {context.zone.key} (see --timezone)"
        )
    return "the file's own offsets" if offsets_s.any() else "UTC, as the file says"


def _totals(imports: list[Flow], exports: list[Flow], solar: list[Flow]) -> str:
    drawn = np.concatenate([np.empty(0), *(flow.kwh for flow in imports)])
    exported_kwh = sum(flow.kwh.sum() for flow in exports) - drawn[drawn < 0].sum()
    totals = [f"{drawn[drawn > 0].sum():.3f} kWh {'used' if solar and not exports else 'imported'}"]
    if exports or exported_kwh:
        totals.append(f"{exported_kwh + 0.0:.3f} kWh exported")
    if solar:
        totals.append(f"{sum(flow.kwh.sum() for flow in solar):.3f} kWh of solar")
    return ", ".join(totals)


def _gaps(series: Series) -> str:
    missing = np.isnan(series.kwh)
    gaps = int((missing[1:] & ~missing[:-1]).sum())
    text = f"{gaps:,}, of {missing.sum() * series.timeline.slot_hours:,.1f} hours in all" if gaps else "none"
    return f"{text}; {series.estimated.sum():,} of {(~missing).sum():,} slots are estimated"
