"""What a command says of the files that it read."""

import numpy as np

from forepeak.studies.recordings import Recording
from forepeak.views.wording import printable

MOST_DESCRIBED = 3
"""With more files than this, each gets one line."""


def described(recording: Recording, *, briefly: bool) -> str:
    if not briefly:
        return "\n  ".join([f"{printable(recording.source)}:", *recording.summary])
    series = recording.series
    first, last = (series.timeline.day_of(time_s) for time_s in (series.start_s, series.end_s - 1))
    facts = [f"{first} to {last}", f"{np.nansum(series.kwh):,.1f} kWh"]
    if missing := int(np.isnan(series.kwh).sum()):
        facts.append(f"{missing * series.timeline.slot_hours:,.1f} hours missing")
    warnings = [line for line in recording.summary if line.startswith("Warning")]
    return printable(". ".join([f"{recording.source}: {', '.join(facts)}", *warnings]))
