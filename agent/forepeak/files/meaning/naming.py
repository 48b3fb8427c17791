"""The channels that go by a name: one that a flag gives, or a meter's."""

from collections.abc import Callable, Sequence

from forepeak.errors import InputError
from forepeak.files.hints import Hints, PartOfMeterError
from forepeak.files.meaning.likeness import finest
from forepeak.files.tables.channels import Channel, listing
from forepeak.files.text import vocabulary as words
from forepeak.files.text.cells import narrowed
from forepeak.files.text.vocabulary import Role


def flagged_as(channels: list[Channel], flag: str, texts: Sequence[str]) -> list[Channel]:
    found: list[Channel] = []
    for text in texts:
        matches = finest(narrowed(_named(channels, flag, text), lambda channel: channel.is_load))
        directions = {channel.is_outgoing for channel in matches}
        if len(directions) > 1 or len({channel.unit for channel in matches}) > 1:
            raise InputError(
                f'{flag} "{text}" matches unlike things. Give more of a name:\n{listing(matches)}'
            )
        found += matches
    return list(dict.fromkeys(found))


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
    raise PartOfMeterError(f'{flag} "{text}" matches nothing. The file has:\n{listing(channels)}')
