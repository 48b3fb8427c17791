"""Which of a file's channels are import, export and solar."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context, Hints
from forepeak.files.meaning.likeness import finest, gives_way
from forepeak.files.meaning.parts import Run, flows, narrowed, parts_to_add, runs_of
from forepeak.files.tables.channels import Channel, listing
from forepeak.files.text import vocabulary as words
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


def selected(channels: list[Channel], hints: Hints) -> list[Channel]:
    for text in hints.select:
        channels = _named(channels, "--select", text)
    return channels


def by_meter(channels: list[Channel], hints: Hints) -> dict[str, list[Channel]]:
    """Meters are named beside their rows, or else each has a column whose heading is only a name."""
    is_side_by_side = (
        len({channel.heading for channel in channels}) == len(channels) > 1
        and not (hints.import_column or hints.export_column)
        and all(_is_only_a_name(channel) for channel in channels)
    )
    meters: dict[str, list[Channel]] = {}
    for channel in channels:
        meters.setdefault(channel.heading if is_side_by_side else channel.meter, []).append(channel)
    return meters


def _is_only_a_name(channel: Channel) -> bool:
    label = channel.label
    is_part = words.PHASE(label) or words.TARIFF(label) or words.TOTAL(label)
    is_kind = channel.role not in (None, Role.CONSUMPTION) or words.POWER(label) or words.COUNTER(label)
    return channel.is_load and not (is_part or is_kind or channel.is_plain)


def choose(channels: list[Channel], context: Context) -> Choice:
    """By the flags, and by the words for whichever direction they leave open."""
    hints = context.hints
    imports = _flagged(channels, "--import-column", hints.import_column)
    exports = _flagged(channels, "--export-column", [n for n in hints.export_column if n != _NO_COLUMN])
    solar = _flagged(channels, "--solar-column", hints.solar_column)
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
    if not (choice.exports or choice.solar or hints.export_column or any(c.role is Role.NET for c in used)):
        for channel in (channel for channel in rest if channel.is_load and channel.is_outgoing):
            flag = "--export-column" if channel.role is Role.EXPORT else "--solar-column"
            context.note("Warning", f'"{channel.name}" is not taken off the load; see {flag}')
    return choice._replace(unused=[channel for channel in channels if channel not in used])


def _named(channels: list[Channel], flag: str, text: str) -> list[Channel]:
    """By the whole name, by one of its parts, by whole words, or else by any piece of it."""
    wanted = text.casefold().strip()
    tests: tuple[Callable[[str], bool], ...] = (
        lambda name: wanted == name,
        lambda name: wanted in name.split(", "),
        lambda name: words.fold(wanted) in words.fold(name),
        lambda name: wanted in name,
    )
    for test in tests:
        if found := [channel for channel in channels if test(channel.name.casefold())]:
            return found
    raise InputError(f'{flag} "{text}" matches nothing. The file has:\n{listing(channels)}')


def _exports_beside(imports: list[Channel], others: list[Channel]) -> list[Run]:
    """The export that belongs to what the user named, if that is plainly all that the grid delivered."""
    others = [other for other in others if other.is_load and other.meter in {c.meter for c in imports}]
    is_grid = all(c.role is Role.IMPORT for c in imports) or not any(
        other.role in (Role.IMPORT, Role.SOLAR) for other in others
    )
    is_whole = not any(c.is_outgoing or c.role is Role.NET or words.PHASE(c.label) for c in imports)
    if not (is_grid and is_whole and all(c.is_load and not (c.values < 0).any() for c in imports)):
        return []
    elsewhere = {other.source for other in others if not other.is_outgoing} - {c.source for c in imports}
    with suppress(InputError):
        return parts_to_add(
            finest([c for c in others if c.role is Role.EXPORT and c.source not in elsewhere])
        )
    return []


def _flagged(channels: list[Channel], flag: str, texts: Sequence[str]) -> list[Channel]:
    found: list[Channel] = []
    for text in texts:
        matches = narrowed(_named(channels, flag, text), lambda channel: channel.is_load)
        directions = {channel.is_outgoing for channel in matches}
        if len(directions) > 1 or len({channel.unit for channel in matches}) > 1:
            raise InputError(
                f'{flag} "{text}" matches unlike things. Give more of a name:\n{listing(matches)}'
            )
        found += matches
    return list(dict.fromkeys(found))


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
        raise InputError(
            "it seems to hold only what is exported or generated. If one of these is consumption after all, "
            f"name it with --import-column:\n{listing(candidates)}"
        )
    made = by_role[Role.SOLAR]
    is_open = not (solar or context.hints.export_column or drawn[0].is_plain)
    if made and is_open and not by_role[Role.EXPORT] and gives_way(drawn, made):
        context.note(
            "Warning", f'nothing is drawn while "{made[0].name}" flows, so that is export; see --solar-column'
        )
        exports, made = made, []
    return Choice(
        parts_to_add(drawn),
        (runs_of if exported else parts_to_add)(exports),
        runs_of(solar) or parts_to_add(made),
    )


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
    if any(c.unit and not c.unit.is_power for c in unknown) and all(
        c.unit and c.unit.is_power for c in drawn
    ):
        # "kWh" is the reading, and "Demand (kW)" beside it may be the interval's peak.
        loads, drawn = [channel for channel in loads if channel not in drawn], []
    if drawn:
        _check_left_out(unknown, drawn, context)
        unknown = []
    unknown = narrowed(unknown, lambda c: c.unit or words.ENERGY(c.label) or words.POWER(c.label))
    kept = [channel for channel in loads if channel.role or channel in unknown]
    return narrowed(kept, lambda channel: not np.isnan(channel.values).all())


def _check_left_out(unknown: list[Channel], drawn: list[Channel], context: Context) -> None:
    """A register that we do not know may be export or another tariff, and so may such a column."""
    main = drawn[0]
    for channel in unknown:
        is_alike = channel.unit is not None and channel.unit == main.unit and not words.COUNTER(channel.label)
        is_beside = channel.source == main.source
        if is_beside and (channel.heading == main.heading or (is_alike and _take_turns(channel, main))):
            raise InputError(
                f'it is not clear what "{channel.name}" measures. Name what to use with --import-column '
                f"and --export-column:\n{listing([*drawn, *unknown])}"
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
