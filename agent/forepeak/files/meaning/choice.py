"""Which of a file's channels are import, export and solar."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context, Hints
from forepeak.files.meaning.parts import Run, flows, narrowed, parts_to_add, runs_of
from forepeak.files.tables.channels import Channel, listing
from forepeak.files.text import vocabulary as words
from forepeak.files.text.stamps import HOUR_S
from forepeak.files.text.vocabulary import Role

_DRAWN = (Role.IMPORT, Role.CONSUMPTION, Role.NET)


class Choice(NamedTuple):
    """The load is the imports less the exports; with no exports, it is the imports less the solar."""

    imports: list[Run]
    exports: list[Run]
    solar: list[Run]

    @property
    def channels(self) -> list[Channel]:
        return [channel for runs in self for run in runs for channel in run]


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
    hints = context.hints
    is_flagged = hints.import_column or hints.export_column
    choice = _by_flags(channels, hints) if is_flagged else _by_words(channels, context)
    used = set(choice.channels)
    for channel in channels:
        if channel not in used:
            context.note("Not used", channel.name)
    return choice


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


def _by_flags(channels: list[Channel], hints: Hints) -> Choice:
    imports = _flagged(channels, "--import-column", hints.import_column)
    exports = _flagged(channels, "--export-column", hints.export_column)
    solar = _flagged(channels, "--solar-column", hints.solar_column)
    for channel in channels:
        if sum(channel in group for group in (imports, exports, solar)) > 1:
            raise InputError(f'"{channel.name}" matches more than one flag. Give more of each name.')
    return Choice(runs_of(imports), runs_of(exports), runs_of(solar))


def _flagged(channels: list[Channel], flag: str, texts: Sequence[str]) -> list[Channel]:
    found: list[Channel] = []
    for text in texts:
        matches = narrowed(_named(channels, flag, text), lambda channel: channel.is_load)
        directions = {channel.role in (Role.EXPORT, Role.SOLAR) for channel in matches}
        if len(directions) > 1 or len({channel.unit for channel in matches}) > 1:
            raise InputError(
                f'{flag} "{text}" matches unlike things. Give more of a name:\n{listing(matches)}'
            )
        found += matches
    return list(dict.fromkeys(found))


def _by_words(channels: list[Channel], context: Context) -> Choice:
    solar = _flagged(channels, "--solar-column", context.hints.solar_column)
    candidates = _candidates([channel for channel in channels if channel not in solar], context)
    by_role = {role: [channel for channel in candidates if channel.role is role] for role in (*Role, None)}
    by_role[Role.SOLAR] = solar or by_role[Role.SOLAR]
    has_battery = any(words.BATTERY(channel.label) for channel in channels)
    drawn, exports = _drawn_and_exported(by_role, has_battery)
    if has_battery and drawn is not by_role[Role.CONSUMPTION]:
        context.note("Warning", "the file has a battery, which the grid's figures include")
    if not drawn:
        raise InputError(
            "it seems to hold only what is exported or generated. If one of these is consumption after all, "
            f"name it with --import-column:\n{listing(candidates)}"
        )
    return Choice(
        parts_to_add(drawn), parts_to_add(exports), runs_of(solar) or parts_to_add(by_role[Role.SOLAR])
    )


def _candidates(channels: list[Channel], context: Context) -> list[Channel]:
    """Words are weighed before any numbers are read, so that junk in another column does no harm."""
    loads = narrowed([channel for channel in channels if channel.is_load], _is_finer_than_days)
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
        is_alike = channel.unit is not None and channel.unit == main.unit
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
    if consumption and not imports and flows(solar) and flows(exports):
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
