"""Flows of energy, shared out over slots and netted into the load."""

from typing import NamedTuple

import numpy as np

from forepeak.errors import InputError
from forepeak.files.meaning.flows import Flow
from forepeak.files.text.cells import Flags, Floats
from forepeak.history.series import Series
from forepeak.timeline import DAY_S, Timeline

MAX_YEARS = 30

_SLACK_S = 1.0
# A channel that lacks no more than this at the file's ends has a gap there. It was not fitted later.
_EDGE_S = 3 * 3600


class _Shares(NamedTuple):
    kwh: Floats
    covered_s: Floats
    estimated: Flags


def net_load(imports: list[Flow], exports: list[Flow], solar: list[Flow], timeline: Timeline) -> Series:
    """Imports less exports; or, with no exports, less solar. Energy is neither lost nor made up."""
    netted = [*imports, *(exports or solar)]
    series = _blank(netted, timeline)
    groups = [[_share(flow, series) for flow in flows] for flows in (imports, exports, solar)]
    drawn, returned = groups[0], groups[1] or groups[2]
    parts = [*drawn, *returned]
    present = np.any([part.covered_s > 0 for part in parts], axis=0)
    kwh = sum(part.kwh for part in drawn) - sum(part.kwh for part in returned)
    series.kwh[present] = np.asarray(kwh)[present]
    series.estimated[:] = np.any([part.estimated for part in parts], axis=0)
    series.estimated[:] |= present & _incomplete(drawn, returned, timeline.slot_s)
    if imports and exports:
        series.export_kwh[present] = np.sum([part.kwh for part in returned], axis=0)[present]
    if solar:
        shining = np.any([part.covered_s > 0 for part in groups[2]], axis=0) & present
        series.pv_kwh[shining] = np.sum([part.kwh for part in groups[2]], axis=0)[shining]
    return series


def _blank(flows: list[Flow], timeline: Timeline) -> Series:
    flows = [flow for flow in flows if len(flow.kwh)]
    if not flows:
        raise InputError("all of its readings are empty.")
    first_s, last_s = min(flow.starts_s.min() for flow in flows), max(flow.ends_s.max() for flow in flows)
    if last_s - first_s > MAX_YEARS * 366 * DAY_S:
        raise InputError(
            f"it runs from {timeline.day_of(first_s)} to {timeline.day_of(last_s)}, and {MAX_YEARS} years is "
            "the limit. Look for a wrong date."
        )
    return Series.blank(timeline, timeline.floor(first_s), timeline.ceil(last_s))


def _share(flow: Flow, series: Series) -> _Shares:
    """Cut each row at the slots' boundaries, and give each piece its share of the row's energy."""
    slot_s, count = series.timeline.slot_s, len(series)
    starts_s, ends_s = flow.starts_s - series.start_s, flow.ends_s - series.start_s
    firsts = np.clip(starts_s // slot_s, 0, count).astype(np.intp)
    pieces = np.maximum(np.clip(np.ceil(ends_s / slot_s), 0, count).astype(np.intp) - firsts, 0)
    rows = np.repeat(np.arange(len(firsts)), pieces)
    slots = np.arange(len(rows)) - (np.cumsum(pieces) - pieces - firsts)[rows]
    seconds = np.minimum(ends_s[rows], (slots + 1) * slot_s) - np.maximum(starts_s[rows], slots * slot_s)
    return _Shares(
        np.bincount(slots, flow.kwh[rows] * (seconds / (ends_s - starts_s)[rows]), count).astype(float),
        np.bincount(slots, seconds, count).astype(float),
        np.bincount(slots, flow.estimated[rows], count) > 0,
    )


def _incomplete(drawn: list[_Shares], returned: list[_Shares], slot_s: int) -> Flags:
    """Slots that lack some of their time, or one of the channels that normally stand side by side.

    Tariff registers take turns, and some files list an export only while there is one. Neither is a gap.
    """

    def merged_if_taking_turns(covers: list[Floats]) -> list[Floats]:
        together_s = np.sum(covers, axis=0)
        return [together_s] if covers and together_s.max() <= slot_s + _SLACK_S else covers

    drawn_s, returned_s = (
        merged_if_taking_turns([part.covered_s for part in parts]) for parts in (drawn, returned)
    )
    covers = merged_if_taking_turns([*drawn_s, *returned_s])
    incomplete = np.sum(drawn_s if drawn_s and len(covers) > 1 else covers, axis=0) < slot_s - _SLACK_S
    anything_s = np.max(covers, axis=0)
    for own_s in covers:
        if len(seen := np.flatnonzero(own_s)):
            span = slice(seen[0], seen[-1] + 1)
            if anything_s.sum() - anything_s[span].sum() <= _EDGE_S:
                span = slice(None)
            if own_s[span].sum() > 0.7 * anything_s[span].sum():
                incomplete[span] |= own_s[span] < slot_s - _SLACK_S
    return incomplete
