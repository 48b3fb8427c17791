"""What a meter is likely to be on, from its kind, its name and what it has counted.

Its size says little: panels often make more in a year than their house draws.
"""

import re
from collections.abc import Iterable, Sequence

from forepeak.setup.sighting import Find

# These read the supplier's own meter, or a system that knows which of its meters is the grid's.
_WHOLE_SITE_PRESETS = ("amsreader", "dsmr-reader", "evcc", "glow", "p1", "victron")
_SOLAR_NAME = re.compile(
    r"solar|solaire|solcell|photovolt|zonne|sonne|balkon|opwek|inverter|omvormer|wechselrichter|onduleur"
    r"|(?<![a-z])(pv|zon|sol|sun|panels|panelen)(?![a-z])"
)
_MAINS_NAME = re.compile(
    r"mains|grid|3em|dsmr|linky|hoofd|netz|smart.?meter|(?<![a-z])(p1|han|net|house|home)(?![a-z])"
)
_ONE_WAY_SHARE = 0.02  # an inverter draws a little at night
_TELLING_KWH = 1.0
_TELLING_KW = 0.05


def meters_whole_sites(find: Find) -> bool:
    return find.source.preset in _WHOLE_SITE_PRESETS or (find.inverter is not None and not find.assurance)


def is_at_grid(find: Find) -> bool:
    """Only there does much energy flow both ways."""
    less_kwh, more_kwh = sorted(_counted_kwh(find))
    has_both_ways = find.sensor is not None and find.sensor.opposite is not None
    is_known = meters_whole_sites(find) or find.assurance > 0
    return is_known or has_both_ways or less_kwh > max(_TELLING_KWH, _ONE_WAY_SHARE * more_kwh)


def runs_backwards(find: Find) -> bool:
    """If it is on solar panels, it takes their output for export."""
    in_kwh, out_kwh = _counted_kwh(find)
    if max(in_kwh, out_kwh) > _TELLING_KWH and find.sighting.export_counter:
        return out_kwh > in_kwh
    return sum(find.sighting.power.values()) < -_TELLING_KW


def looks_solar(find: Find) -> bool:
    if is_at_grid(find):
        return False
    return _is_named(find, _SOLAR_NAME) or (runs_backwards(find) and not _is_named(find, _MAINS_NAME))


def mains_evidence(find: Find) -> float:
    """Below zero for what looks like something else."""
    # Home Assistant's word counts for more than a name, and for less than a grid meter that is read directly.
    if find.assurance:
        return (1.5 if find.source.power else 0.5) + find.assurance / 10
    if looks_solar(find):
        return -1
    # An announced sensor may be a second view of a meter that a preset reads.
    weight = 0.9 if find.name else 1
    return 2 * meters_whole_sites(find) + 2 * is_at_grid(find) + _is_named(find, _MAINS_NAME) * weight


def likeliest_first(finds: Iterable[Find]) -> list[Find]:
    """To be the main meter. Among equals, a live power is of most use: a battery acts on that."""

    def rank(find: Find) -> tuple[float, bool, bool, tuple[float, float]]:
        return mains_evidence(find), find.sighting.is_live, bool(find.sighting.power), find.sighting.size

    return sorted(finds, key=rank, reverse=True)


def likeliest(finds: Sequence[Find]) -> list[Find]:
    """Of solar meters or batteries: those that a preset reads, else the surest, else all."""
    if direct := [find for find in finds if not find.name]:
        return [find for find in direct if find.inverter] or direct
    best = max((find.assurance for find in finds), default=0)
    return [find for find in finds if find.assurance == best]


def clearly_mains(finds: Sequence[Find]) -> Find | None:
    """Of finds with the likeliest first: that one, unless the next is as likely."""
    finds = [find for find in finds if not find.name or mains_evidence(find) > 0] or finds
    if len(finds) == 1:  # it may well be exporting just now
        return finds[0] if is_at_grid(finds[0]) or not _is_named(finds[0], _SOLAR_NAME) else None
    if not finds or mains_evidence(finds[0]) < 0:
        return None
    is_tied = any(mains_evidence(other) >= mains_evidence(finds[0]) for other in finds[1:])
    return None if is_tied else finds[0]


def _counted_kwh(find: Find) -> tuple[float, float]:
    return sum(find.sighting.import_counter.values()), sum(find.sighting.export_counter.values())


def _is_named(find: Find, name: re.Pattern[str]) -> bool:
    return name.search(f"{find.place} {find.name}".lower()) is not None
