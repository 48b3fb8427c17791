"""What is wrong with a site's meters at this moment, in the user's words."""

from collections.abc import Iterator
from math import inf

from forepeak.meters.decoding.payload import shown
from forepeak.meters.energy.meter import Meter
from forepeak.meters.energy.source import Source
from forepeak.meters.slots.balance import Balance
from forepeak.problems import Problem
from forepeak.timeline import DAY_S

_NAMED_METERS = 3
_FIRST_WAIT_S = 120
_RETIRED_NOTE_S = 14 * DAY_S
_COMPARED_KWH = 3.0
_LONGEST_DOUBT_S = 3 * 3600


def live_problems(balance: Balance, now_s: float) -> list[Problem]:
    problems = [problem for source in balance.sources for problem in _source_problems(balance, source, now_s)]
    if balance.overdrawn_s is not None and now_s - balance.overdrawn_s < 3 * DAY_S:
        problems.append(
            Problem(
                "meter.overdrawn",
                "exclude",
                "The excluded loads came to more than the whole site used, so the settings are "
                "inconsistent and those slots are not learnt. Exclude only loads that the meter sees, and "
                "describe any solar.",
            )
        )
    return problems


def _source_problems(balance: Balance, source: Source, now_s: float) -> Iterator[Problem]:
    """The silence of a site's only meter is for the core to report."""
    name = source.name
    if source.unread_topic is not None:
        yield Problem(
            "meter.unreadable",
            name,
            f"Messages arrive on {shown(source.unread_topic)}, but none holds what {name} describes. "
            "Check its preset and fields.",
        )
    elif not source.meters and name != "meter" and now_s - _first_heard_s(balance) >= _FIRST_WAIT_S:
        yield Problem("meter.unheard", name, f"Nothing has been heard yet from {name}. Check its topic.")
    if source.state.held and abs(now_s - source.state.held_s) < 3600:
        yield Problem(
            "meter.stamped_ahead",
            name,
            f"A reading of {name} is stamped far in the future and is not used. Check both clocks.",
        )
    if source.role != "solar" and (name != "meter" or len(source.meters) > 1 or len(balance.meters) > 1):
        yield from _silent(source, now_s)
    if (retired := source.state.retired) and now_s - retired[0] < _RETIRED_NOTE_S:
        yield Problem(
            "meter.left_sum",
            name,
            f"After a week of silence, {shown(retired[1])} no longer counts in {name}.",
            "note",
        )
    yield from source.doubts()
    for meter in list(source.meters.values())[:_NAMED_METERS]:
        yield from _meter_problems(name, meter, now_s)


def _first_heard_s(balance: Balance) -> float:
    return min((meter.first_s for source in balance.meters for meter in source.meters.values()), default=inf)


def _silent(source: Source, now_s: float) -> Iterator[Problem]:
    silent = [device for device in source.meters if source.is_silent(device, now_s)]
    if silent and not (source.role == "exclude" and source.decoder.on_change):
        which = f" ({', '.join(map(shown, silent[:_NAMED_METERS]))})" if silent[0] else ""
        yield Problem("meter.silent", source.name, f"Readings from {source.name}{which} have stopped.")


def _meter_problems(name: str, meter: Meter, now_s: float) -> Iterator[Problem]:
    sampler = meter.sampler
    if sampler.until_s > now_s + 3600:
        yield Problem(
            "clock.behind_readings",
            name,
            f"This computer's clock is behind the last reading of {name}. New ones wait until it is set.",
        )
    if (doubted := meter.ceiling.doubted) and now_s - doubted[0] < DAY_S:
        yield Problem(
            "meter.wild_reading",
            name,
            f"One reading of {name}, of {doubted[1]:,.0f} kW, is implausibly large and is not learnt.",
        )
    if (since_s := meter.stillness.frozen_since_s) is not None and now_s - sampler.until_s < 3600:
        yield Problem(
            "meter.unchanging",
            name,
            f"The readings of {name} have not changed for {(sampler.until_s - since_s) / 60:,.0f} minutes, "
            "which is unlike it. They are stored as estimated, and not learnt. Check the device.",
        )
    if any(
        each.suspect and each.suspect_s - each.last.time_s > _LONGEST_DOUBT_S for each in sampler.counters
    ):
        yield Problem(
            "meter.erratic_counter",
            name,
            f"A counter of {name} has made no sense for hours: it falls, jumps or reads zero. "
            "If it runs backwards on export, describe only the meter's power.",
        )
    counter_kwh, power_kwh = sampler.by_counter_kwh, sampler.by_power_kwh
    if max(counter_kwh, power_kwh) > _COMPARED_KWH and not counter_kwh / 5 < power_kwh < 5 * counter_kwh:
        yield Problem(
            "meter.power_and_counter_disagree",
            name,
            f"The power and the import counter of {name} disagree: {power_kwh:.3g} kWh against "
            f"{counter_kwh:.3g} kWh. Check the unit and the sign of each.",
        )
