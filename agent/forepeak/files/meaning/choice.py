"""Which of a file's channels are import, export and solar."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context, PartOfMeterError
from forepeak.files.meaning.likeness import MOST_COMPARED, finest, gives_way, goes_with, is_negative
from forepeak.files.meaning.naming import flagged_as
from forepeak.files.meaning.parts import Run, flows, parts_to_add, runs_of
from forepeak.files.tables.channels import Channel, listing
from forepeak.files.text import vocabulary as words
from forepeak.files.text.cells import narrowed
from forepeak.files.text.stamps import HOUR_S
from forepeak.files.text.vocabulary import Role

_NO_COLUMN = "none"
_DRAWN = (Role.IMPORT, Role.CONSUMPTION, Role.NET)


class Choice(NamedTuple):
    """The load is the imports less the exports; with no exports, it is the imports less the solar."""

    imports: list[Run]
    exports: list[Run]
    solar: list[Run]
    unused: Sequence[Channel] = ()

    @property
    def channels(self) -> list[Channel]:
        return [channel for run in (*self.imports, *self.exports, *self.solar) for channel in run]


def choose(channels: list[Channel], context: Context) -> Choice:
    """By the flags, and by the words for whichever direction they leave open."""
    hints = context.hints
    imports = flagged_as(channels, "--import-column", hints.import_column)
    exports = flagged_as(channels, "--export-column", [n for n in hints.export_column if n != _NO_COLUMN])
    solar = flagged_as(channels, "--solar-column", hints.solar_column)
    flagged = [*imports, *exports, *solar]
    if twice := next((channel for channel in flagged if flagged.count(channel) > 1), None):
        raise InputError(f'"{twice.name}" matches more than one flag. Give more of each name.')
    rest = [channel for channel in channels if channel not in flagged]
    if hints.export_column:
        rest = [channel for channel in rest if channel.role is not Role.EXPORT]
    if imports or (exports and not any(c.is_load and not c.is_outgoing for c in rest)):
        exported = runs_of(exports) or _exports_beside(imports, [*rest, *solar])
        choice = Choice(runs_of(imports), exported, runs_of(solar))
    else:
        choice = _by_words(rest, exports, solar, context)
    used = set(choice.channels)
    if not (choice.exports or choice.solar or hints.export_column or any(map(_goes_both_ways, used))):
        _warn_of_left_out(rest, choice.channels, context)
    return choice._replace(unused=[channel for channel in channels if channel not in used])


def _warn_of_left_out(rest: list[Channel], drawn: list[Channel], context: Context) -> None:
    for channel in rest[:MOST_COMPARED]:
        is_export = channel.role is Role.EXPORT or (
            channel.role is not Role.SOLAR
            and channel.unit is not None
            and (is_negative(channel) or (channel.role is None and gives_way(drawn, [channel])))
        )
        if channel.is_load and (is_export or channel.role is Role.SOLAR):
            flag = "--export-column" if is_export else "--solar-column"
            context.note("Warning", f'"{channel.name}" is not taken off the load; see {flag}')


def _exports_beside(imports: list[Channel], others: list[Channel]) -> list[Run]:
    """The export that belongs to what the user named, if that is plainly all that the grid delivered."""
    others = [other for other in others if other.is_load and other.meter in {c.meter for c in imports}]
    is_grid = all(c.role is Role.IMPORT for c in imports) or not any(
        other.role in (Role.IMPORT, Role.SOLAR) for other in others
    )
    is_whole = not any(c.is_outgoing or not c.is_load or words.PHASE(c.label) for c in imports)
    if not (is_grid and is_whole) or any(c.role is Role.NET or _goes_both_ways(c) for c in imports):
        return []
    elsewhere = {other.source for other in others if not other.is_outgoing} - {c.source for c in imports}
    with suppress(InputError):
        return parts_to_add(
            finest([c for c in others if c.role is Role.EXPORT and c.source not in elsewhere])
        )
    return []


def _by_words(
    channels: list[Channel], exported: list[Channel], solar: list[Channel], context: Context
) -> Choice:
    """`exported` and `solar` are what the flags name."""
    candidates = _candidates(channels, context)
    by_role = {role: [channel for channel in candidates if channel.role is role] for role in (*Role, None)}
    by_role[Role.SOLAR] = solar or by_role[Role.SOLAR]
    by_role[Role.EXPORT] = exported or by_role[Role.EXPORT]
    has_battery = any(words.BATTERY(channel.label) for channel in channels)
    drawn, exports = _drawn_and_exported(by_role, has_battery)
    if has_battery and drawn is not by_role[Role.CONSUMPTION]:
        context.note("Warning", "the file has a battery, which the grid's figures include")
    if not drawn:
        raise PartOfMeterError(
            "it seems to hold only what is exported or generated. If one of these is consumption after all, "
            f"name it with --import-column:\n{listing(candidates)}"
        )
    made = by_role[Role.SOLAR]
    if made and not (by_role[Role.EXPORT] or solar or context.hints.export_column or drawn[0].is_plain):
        if any(map(_goes_both_ways, drawn)):
            made = []  # It has been taken off already.
        elif gives_way(drawn, made):
            name = made[0].name
            context.note(
                "Warning", f'nothing is drawn while "{name}" flows, so it is export; see --solar-column'
            )
            exports, made = made, []
    return Choice(
        parts_to_add(drawn),
        (runs_of if exported else parts_to_add)(exports),
        runs_of(solar) or parts_to_add(made),
    )


def _goes_both_ways(channel: Channel) -> bool:
    return bool((channel.values < 0).mean() > 0.02 and (channel.values > 0).any())


def _candidates(channels: list[Channel], context: Context) -> list[Channel]:
    """Words are weighed before any numbers are read, so that junk in another column does no harm."""
    loads = finest(narrowed([channel for channel in channels if channel.is_load], _is_finer_than_days))
    if not loads:
        raise InputError(
            "nothing in it looks like electricity. If one of these is, name it with --import-column:\n"
            + listing(channels)
        )
    drawn = [channel for channel in loads if channel.role in _DRAWN]
    unknown = [channel for channel in loads if channel.role is None]
    energies = [channel for channel in unknown if channel.unit and not channel.is_power]
    if energies and all(c.is_power if c.unit else goes_with(c, energies[0]) for c in drawn):
        # "kWh" is the reading. "Demand (kW)" beside it may be the interval's peak, and "Usage" its cost.
        loads, drawn = [channel for channel in loads if channel not in drawn], []
    if drawn:
        _check_left_out(unknown, drawn, loads, context)
        unknown = []
    unknown = narrowed(unknown, lambda c: c.unit or words.ENERGY(c.label) or words.POWER(c.label))
    kept = [channel for channel in loads if channel.role or channel in unknown]
    return narrowed(kept, lambda channel: not np.isnan(channel.values).all())


def _check_left_out(
    unknown: list[Channel], drawn: list[Channel], loads: list[Channel], context: Context
) -> None:
    """A register that we do not know may be export or another tariff, and so may such a column."""
    main = drawn[0]
    for channel in unknown:
        is_alike = channel.unit is not None and channel.unit == main.unit and not words.COUNTER(channel.label)
        is_beside = channel.source == main.source
        if is_beside and (channel.heading == main.heading or (is_alike and _take_turns(channel, main))):
            raise InputError(
                f'it is not clear what "{channel.name}" measures. Name what to use with --import-column '
                f"and --export-column:\n{listing(loads)}"
            )
        if is_alike:
            context.note("Warning", f'"{channel.name}" is not understood; see --export-column')


def _take_turns(channel: Channel, other: Channel) -> bool:
    if len(channel.lines) != len(other.lines):
        return False
    runs, other_runs = np.nan_to_num(channel.values) != 0, np.nan_to_num(other.values) != 0
    return bool((runs & ~other_runs).sum() > runs.sum() / 4)


def _drawn_and_exported(
    by_role: dict[Role | None, list[Channel]], has_battery: bool
) -> tuple[list[Channel], list[Channel]]:
    imports, exports, solar, net, consumption = (by_role[role] for role in Role)
    if consumption and solar and (has_battery or (imports and not exports)):
        # The grid's figures would include the battery, or lack the export.
        return consumption, []
    if net and not solar and not (imports and exports):
        return net, []
    if (
        consumption
        and not imports
        and flows(solar)
        and flows(exports)
        and not gives_way(consumption, exports)
    ):
        raise InputError(
            "its consumption may be all that the site uses, or only what it draws from the grid. Name it "
            "with --import-column, and add --solar-column in the first case or --export-column in the "
            f"second:\n{listing([*consumption, *solar, *exports])}"
        )
    drawn = imports or consumption or by_role[None] or net
    return drawn, exports if imports or flows(exports) or not solar else []


def _is_finer_than_days(channel: Channel) -> bool:
    times = channel.times
    lengths_s = np.abs(np.diff(times.wall_s)) if times.end_wall_s is None else times.end_wall_s - times.wall_s
    return not len(lengths_s) or bool(lengths_s.min() <= HOUR_S)
