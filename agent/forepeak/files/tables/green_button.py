"""Green Button XML: an Atom feed of ESPI records.

An IntervalBlock belongs to a MeterReading, which links to the ReadingType that gives its unit and direction.
"""

import io
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from forepeak.errors import InputError
from forepeak.files.hints import Context, NoProfileError
from forepeak.files.tables.channels import Channel, Times, check_count
from forepeak.files.text.stamps import FIRST_S, LAST_S
from forepeak.files.text.vocabulary import UNITS, Role

MAX_DEPTH = 30
MAX_TAGS = 15_000_000

_UNITS = {"72": UNITS["Wh"], "38": UNITS["W"]}
_ROLES = {"1": Role.IMPORT, "4": Role.NET, "19": Role.EXPORT}
_ELECTRICITY = ("0", "1", "2")
_ESTIMATED_QUALITIES = ("7", "8", "9", "10", "12")
# Bulk quantity, continuous cumulative, cumulative and summation, as against the energy of an interval.
_COUNTERS = ("1", "2", "3", "9")


@dataclass
class _Stream:
    reading_type: dict[str, str] | None
    """The last one seen before the readings, for feeds whose links lead nowhere."""
    readings: "array[float]" = field(default_factory=lambda: array("d"))
    """Start, duration, value and whether estimated, one reading after another."""


@dataclass
class _Feed:
    reading_types: dict[str, dict[str, str]] = field(default_factory=dict)
    related: dict[str, list[str]] = field(default_factory=dict)
    """Each MeterReading's links."""
    streams: dict[tuple[str, int], _Stream] = field(default_factory=dict)

    def add_readings(self, links: dict[str, list[str]], readings: "array[float]") -> None:
        address = [*links.get("up", []), *links.get("self", []), ""][0].partition("/IntervalBlock")[0]
        key = (address, 0 if address else len(self.reading_types))
        latest = next(reversed(self.reading_types.values()), None)
        self.streams.setdefault(key, _Stream(latest)).readings.extend(readings)
        check_count(len(self.streams))

    def type_of(self, address: str, stream: _Stream) -> dict[str, str]:
        linked = (
            self.reading_types[link] for link in self.related.get(address, []) if link in self.reading_types
        )
        return next(linked, stream.reading_type) or next(iter(self.reading_types.values()), {})


def is_xml(text: bytes) -> bool:
    return text[:1000].lstrip().startswith(b"<")


def read_green_button(text: bytes, source: str, context: Context) -> list[Channel]:
    if text.count(b"<") > MAX_TAGS:
        raise InputError(
            f"its XML has more than {MAX_TAGS:,} tags, which is the limit. Download a shorter period."
        )
    try:
        feed = _read_feed(text)
    except DefusedXmlException:
        raise NoProfileError(
            "it is a web page, or XML with a DTD, which Green Button files do not have."
        ) from None
    except ParseError as error:
        raise InputError(f"it is not sound XML ({error}). Download it again.") from None
    if not feed.streams:
        raise NoProfileError("it is XML, but holds no Green Button interval readings.")
    context.note("Format", "Green Button XML")
    meters = list(dict.fromkeys(address.partition("/MeterReading")[0] for address, _ in feed.streams))
    channels = []
    for number, ((address, _), stream) in enumerate(feed.streams.items(), 1):
        meter = f"meter {meters.index(address.partition('/MeterReading')[0]) + 1}" if len(meters) > 1 else ""
        channels.append(_channel(stream, feed.type_of(address, stream), number, source, meter))
    return channels


def _elements(text: bytes) -> Iterator[tuple[str, Element]]:
    """Each element as it closes. None is kept, so that memory does not grow with the file."""
    parser = ElementTree.DefusedXMLParser(encoding="utf-8", forbid_dtd=True)
    parents: list[Element] = []
    events = ElementTree.iterparse(io.BytesIO(text.lstrip()), ("start", "end"), parser)
    for event, element in events:
        if event == "start":
            parents.append(element)
            if len(parents) > MAX_DEPTH:
                raise InputError(f"its XML is over {MAX_DEPTH} levels deep, which is the limit.")
        else:
            yield element.tag.rpartition("}")[2], element
            parents.pop()
            if parents:
                parents[-1].remove(element)


def _read_feed(text: bytes) -> _Feed:
    feed = _Feed()
    fields: dict[str, str] = {}
    links: dict[str, list[str]] = {}
    readings, kind = array("d"), ""
    for tag, element in _elements(text):
        if tag == "link":
            links.setdefault(element.get("rel", ""), []).append(element.get("href", "").rstrip("/"))
        elif tag == "IntervalReading":
            readings.extend(_reading(fields, len(readings) // 4 + 1))
            fields = {}
        elif tag == "interval":
            fields = {}
        elif tag in ("ReadingType", "MeterReading"):
            kind = tag
        elif tag == "entry":
            address = links.get("self", [f"#{len(feed.reading_types)}"])[0]
            if readings:
                feed.add_readings(links, readings)
            elif kind == "ReadingType":
                feed.reading_types[address] = fields
            elif kind == "MeterReading":
                feed.related[address] = links.get("related", [])
            fields, links, readings, kind = {}, {}, array("d"), ""
        elif len(fields) < 100:
            fields[tag] = (element.text or "").strip()
    return feed


def _reading(fields: dict[str, str], number: int) -> tuple[float, float, float, float]:
    try:
        start_s, duration_s = float(fields["start"]), float(fields["duration"])
        if FIRST_S < start_s < LAST_S and 0 <= duration_s < LAST_S:
            estimated = fields.get("quality") in _ESTIMATED_QUALITIES
            return start_s, duration_s, float(fields.get("value") or "nan"), estimated
    except (KeyError, ValueError):
        pass
    raise InputError(
        f"reading {number} of a block has no sound start, duration or value. Download the file again."
    )


def _channel(stream: _Stream, reading_type: dict[str, str], number: int, source: str, meter: str) -> Channel:
    starts_s, durations_s, values, estimated = np.frombuffer(stream.readings).reshape(-1, 4).T
    power = reading_type.get("powerOfTenMultiplier") or "0"
    if power not in map(str, range(-12, 13)):
        raise InputError(f'its powerOfTenMultiplier is "{power[:20]}", not a small whole number.')
    role = _ROLES.get(reading_type.get("flowDirection", "1"))
    unit = _UNITS.get(reading_type.get("uom", ""))
    may_count = reading_type.get("accumulationBehaviour") in _COUNTERS
    return Channel(
        source=f"{source} {meter}".strip(),
        meter=meter,
        heading=f"reading {number}",
        register=role.value if role else "",
        role=role,
        unit=unit,
        times=Times(starts_s, np.zeros(len(starts_s)), "start", starts_s + durations_s),
        load=lambda: values * 10.0 ** int(power),
        estimated=estimated > 0,
        lines=np.arange(1, len(values) + 1),
        is_load=(unit is not None or "uom" not in reading_type)
        and reading_type.get("commodity", "1") in _ELECTRICITY,
        is_plain=not may_count,
    )
