"""What `status` and the report both say about a schedule, beside its phases."""

from collections.abc import Iterator
from datetime import datetime

from forepeak.messages import Phase, Request, Schedule
from forepeak.views.wording import amount, money

_STAND_INS = {
    "estimated": "are not out yet, and are estimated from recent days",
    "fixed": "are the tariff's fixed ones",
}


def slots_in_a_day(schedule: Schedule) -> int:
    return min(24 * 60 // schedule.slot_minutes, len(schedule.soc_kwh))


def slot_start(schedule: Schedule, slot: float) -> datetime:
    """A message has an offset but no zone. Where this computer's zone agrees, it knows when clocks change."""
    start = schedule.start
    zone = None if start.astimezone().utcoffset() == start.utcoffset() else start.tzinfo
    return datetime.fromtimestamp(start.timestamp() + 60 * schedule.slot_minutes * slot, zone)


def hours(phase: Phase) -> str:
    return f"{phase.start:%H:%M}-{phase.end:%H:%M}"


def plan_notes(schedule: Schedule, currency: str | None) -> Iterator[str]:
    if (cost := schedule.expected_cost) is not None:
        yield f"Expect to {'pay' if cost >= 0 else 'earn'} {money(abs(cost), currency)} for these hours."
    sources = (schedule.price_source or [])[: slots_in_a_day(schedule)]
    for source, words in _STAND_INS.items():
        if source in sources and set(sources) != {"fixed"}:
            first = sources.index(source)
            if set(sources[first:]) != {source}:
                yield f"Some prices {words}."
            else:
                yield f"Prices {f'from {slot_start(schedule, first):%H:%M} ' * bool(first)}{words}."


def request_words(request: Request) -> str:
    if request.state == "idle" or request.kwh is None or request.by is None:
        return "no request at present"
    if request.state == "done":
        return f"done, with {amount(request.delivered_kwh)} kWh"
    needed = f"{'a guessed ' * (request.kwh_source == 'habit')}{request.kwh:.1f} kWh"
    words = f"{request.state}, has {request.delivered_kwh:.1f} of {needed} due {request.by:%a %H:%M}"
    if request.shortfall_kwh >= 0.05:
        return f"{words}; it will be {request.shortfall_kwh:.1f} kWh short"
    return f"{words}; ready by {request.ready:%H:%M}" if request.ready else words
