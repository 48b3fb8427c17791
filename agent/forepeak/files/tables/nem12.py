"""NEM12, the interval format of Australia's electricity market.

A 200 record names a meter and a channel, each 300 record below it holds one day, and 400 records give the
quality of parts of the day above them.
"""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import nan

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context
from forepeak.files.tables.channels import Channel, Times, check_count
from forepeak.files.text.cells import Column, Flags, Floats
from forepeak.files.text.stamps import FIRST_YEAR, HOUR_S, LAST_YEAR
from forepeak.files.text.vocabulary import Role, Unit, unit_of
from forepeak.timeline import DAY_S

# The market keeps Eastern Standard Time all year, in every state.
_MARKET_OFFSET_S = 10 * HOUR_S
_ROLES = {"E": Role.IMPORT, "B": Role.EXPORT, "N": Role.NET}


@dataclass
class _Day:
    line: int
    midnight_s: float
    values: Floats
    estimated: Flags


@dataclass
class _Stream:
    meter: str
    suffix: str
    unit: Unit | None
    days: dict[float, _Day] = field(default_factory=dict)


def is_nem12(sheet: list[Column]) -> bool:
    records = set(sheet[0].cells[:100].tolist())
    return len(sheet) > 8 and {"200", "300"} <= records and sheet[0].mostly(lambda shape: shape == "999")


def read_nem12(sheet: list[Column], source: str, context: Context) -> list[Channel]:
    context.note("Format", "NEM12")
    streams: dict[tuple[str, str], _Stream] = {}
    stream, day, count, kilo = None, None, 0, 1.0
    for line, row in enumerate(zip(*(column.cells for column in sheet), strict=True), 1):
        try:
            if row[0] == "200":
                unit, count = unit_of(row[7]), DAY_S // (60 * int(row[8]))
                stream = streams.setdefault((row[1], row[4]), _Stream(row[1], row[4].upper(), unit))
                kilo = unit.kilo / stream.unit.kilo if unit and stream.unit else 1.0
            elif row[0] == "300":
                day = _read_day(row, line, count, kilo)
                if stream is None:
                    raise ValueError("no 200 record stands above it")
                # A day that is sent again is a correction.
                stream.days[day.midnight_s] = day
            elif re.fullmatch(r"\d{8}", row[1]) and any(row[10:]):
                raise ValueError("it holds a day, but does not start with 300")
            elif row[0] == "400" and day is not None:
                _set_quality(day, slice(int(row[1]) - 1, int(row[2])), row[3])
        except (ValueError, ZeroDivisionError) as error:
            raise InputError(
                f"line {line} is not a sound NEM12 record ({error}). Download the file again."
            ) from None
        check_count(len(streams))
    has_several = len({meter for meter, _ in streams}) > 1
    return [_channel(s, source, s.meter if has_several else "") for s in streams.values() if s.days]


def _read_day(row: tuple[str, ...], line: int, count: int, kilo: float) -> _Day:
    midnight = datetime.strptime(row[1], "%Y%m%d").replace(tzinfo=UTC)
    quality = row[2 + count] if 0 < count < len(row) - 2 else ""
    if not FIRST_YEAR <= midnight.year <= LAST_YEAR:
        raise ValueError(f"its year is {midnight.year}")
    if not re.fullmatch(r"[AEFNSV]\d*", quality, re.IGNORECASE):
        raise ValueError(f"it should have {count} values and then a quality flag")
    values = kilo * np.array([float(text.replace(",", ".")) if text else nan for text in row[2 : 2 + count]])
    day = _Day(line, midnight.timestamp(), values, np.zeros(count, bool))
    _set_quality(day, slice(None), quality)
    return day


def _set_quality(day: _Day, intervals: slice, quality: str) -> None:
    """A is actual, V varies, and N is null. The rest are estimates and substitutes."""
    letter = quality[:1].upper()
    day.estimated[intervals] = letter not in "AV"
    if letter == "N":
        day.values[intervals] = nan


def _channel(stream: _Stream, source: str, meter: str) -> Channel:
    days = list(stream.days.values())
    counts = [len(day.values) for day in days]
    starts_s = np.concatenate(
        [day.midnight_s + np.linspace(0, DAY_S, len(day.values), endpoint=False) for day in days]
    )
    ends_s = starts_s + DAY_S / np.repeat(counts, counts)
    role = _ROLES.get(stream.suffix[:1])
    return Channel(
        source=f"{source} {meter}".strip(),
        meter=meter,
        identifiers=frozenset({stream.meter} - {""}),
        heading=stream.suffix,
        role=role,
        unit=stream.unit,
        times=Times(starts_s, np.full(len(starts_s), float(_MARKET_OFFSET_S)), "start", ends_s),
        load=lambda: np.concatenate([day.values for day in days]),
        estimated=np.concatenate([day.estimated for day in days]),
        lines=np.repeat([day.line for day in days], counts),
        is_load=stream.unit is not None and (role is not None or stream.suffix.isdecimal()),
        is_plain=True,
    )
