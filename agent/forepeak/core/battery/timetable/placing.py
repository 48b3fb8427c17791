"""Write spells over the stored windows, each shortly before it starts, with the fewest changed fields.

A spell that is still hours away will be revised again, so writing it now would mostly be wasted. It also
lets one window serve several spells a day.
"""

from collections.abc import Sequence

from forepeak.core.battery.timetable.inverter import Inverter
from forepeak.core.battery.timetable.windows import DAY_MINUTES, Window
from forepeak_solver.timetable.problem import Action

_EARLY_SHARE = 0.6  # of the day's writes: with so many left, an unused window is written ahead of its time


def placed(
    stored: Sequence[Window], spells: Sequence[Window], soon: Window, inverter: Inverter, writes_left: float
) -> list[Window]:
    """The windows that do what the spells say for as long as `soon` covers, as far as the writes go."""
    windows, taken = list(stored), set[int]()

    def switched_off(tried: list[Window], kept: set[int]) -> list[Window]:
        in_the_way = [soon, *(tried[place] for place in kept)]
        return [
            each._replace(action="off") if place not in kept and any(map(each.overlaps, in_the_way)) else each
            for place, each in enumerate(tried)
        ]

    def needed(tried: list[Window]) -> float:
        """With one write in hand for each window that may yet have to be switched off today."""
        changes = sum(map(Window.changes_from, tried, stored))
        to_come = (each.covers(soon.start) or (each.is_on and each.start > soon.start) for each in tried)
        return inverter.abilities.field_writes * (changes + sum(to_come))

    for number, spell in enumerate(spells):
        is_due, options = spell.overlaps(soon), []
        kept = [windows[place] for place in taken]
        if any(map(spell.overlaps, kept)):  # in the hour that comes twice, or with a window that has to stay
            continue
        for place, actions in enumerate(inverter.places):
            if place in taken or Action[spell.action.upper()] not in actions:
                continue
            tried = [*windows[:place], _over(stored[place], spell, soon.start), *windows[place + 1 :]]
            is_unused = stored[place].start == stored[place].end
            if is_due or (is_unused and not any(map(spell.overlaps, windows))):
                tried = switched_off(tried, {*taken, place})
                later = (_over(stored[place], each, soon.start) for each in spells[number + 1 :])
                spoilt = max((3 - each.changes_from(stored[place]) for each in later), default=0)
                options.append((needed(tried) + max(spoilt, 0), place, tried))
        if not options:
            continue
        _, place, tried = min(options)
        if needed(tried) <= writes_left - (0 if is_due else _EARLY_SHARE * min(inverter.writes_per_day, 24)):
            windows[place] = tried[place]
            taken.add(place)
        elif running := [
            p
            for p, each in enumerate(stored)
            if each.overlaps(soon) and each.action == spell.action and not any(map(each.overlaps, kept))
        ]:
            taken.update(running[:1])  # it is nearer to the spell than nothing is
    return switched_off(windows, taken)


def _over(stored: Window, spell: Window, minute: int) -> Window:
    """Fields that make no difference stay as they are."""
    if spell.action == "hold":
        spell = spell._replace(power_kw=stored.power_kw, target_percent=stored.target_percent)
    is_running = spell.covers(minute) and stored._replace(action=spell.action).covers(minute)
    if is_running and (minute - stored.start) % DAY_MINUTES + spell.minutes < DAY_MINUTES:
        return spell._replace(start=stored.start)
    return spell
