"""Turn one source's messages into readings."""

from math import isfinite
from zoneinfo import ZoneInfo

from forepeak.errors import RejectedError
from forepeak.meters.decoding import payload as wire
from forepeak.meters.decoding.preset import Layout, Role, load_preset
from forepeak.meters.decoding.reading import Interval, Reading
from forepeak.meters.decoding.routes import Route, Routes, Term
from forepeak.publication import Publication
from forepeak.settings.meter import IntervalValue, PowerValue, SourceSettings

MAX_INTERVAL_MINUTES = 1500
_MAX_KW = 500_000
MAX_COUNTER_KWH = 1e11
_REMEMBERED_TOPICS = 2000
_COUNTERS = ("import_counter", "export_counter")


class Decoder:
    """It keeps nothing from one message to the next but what it has worked out about the device."""

    def __init__(self, source: SourceSettings, role: Role, zone: ZoneInfo) -> None:
        self._preset = load_preset(source.preset)
        self._source = source
        self.preset_name = source.preset
        self._zone = zone
        self._routes = Routes(source, self._preset, role)
        self._known: dict[str, Route | None] = {}
        self._guesses: dict[tuple[str, str], list[str]] = {}
        self.subscriptions = self._routes.subscriptions
        if self._preset.keepalive and not self.keepalives(quiet=True):
            self.subscriptions[self._preset.keepalive.greeting] = 0
        self.strict = self._preset.strict and not source.values
        self.has_own_clock = source.preset != "forepeak" and not source.time
        """Its stamps are a device's idea of now, rather than those of a feed that may run late."""
        self.pack_count = len(source.soc_percent)
        self._sends_changes = self._preset.on_change

    @property
    def on_change(self) -> bool:
        """Whether the device is silent while nothing changes, which may show only in its messages."""
        return self._sends_changes if self._source.on_change is None else self._source.on_change

    @property
    def may_be_on_change(self) -> bool:
        return self.on_change or any(layout.on_change for layout in self._preset.layouts)

    def route(self, topic: str) -> Route | None:
        if topic not in self._known:
            if len(self._known) >= _REMEMBERED_TOPICS:
                self._known.clear()
                self._guesses.clear()
            self._known[topic] = self._routes.route(topic)
        return self._known[topic]

    def fields(self, topic: str) -> list[str]:
        """What it looks for in a message on this topic."""
        route = self.route(topic)
        return [term.value.field[0] for term in route.terms if term.value.field] if route else []

    def was_asked_for(self, topic: str) -> bool:
        return self._routes.was_asked_for(topic)

    def keepalives(self, *, quiet: bool) -> list[Publication]:
        """One for each device that the settings name, or that has been heard."""
        keepalive = self._preset.keepalive
        if keepalive is None:
            return []
        heard = (*self.subscriptions, *self._known)
        topics = sorted({topic for topic in map(keepalive.topic_for, heard) if topic})
        return [Publication(topic, keepalive.quiet_payload if quiet else "") for topic in topics]

    def _check_guess(self, topic: str, route: Route) -> None:
        """Two sensors that fit one name would be read as one that jumps between them."""
        quantity = route.terms[0].quantity
        rivals = self._guesses.setdefault((route.device, quantity), [topic])
        if topic not in rivals and len(rivals) < 2:
            rivals.append(topic)
        if len(rivals) > 1:
            first, second = map(wire.shown, rivals)
            raise RejectedError(f"both {first} and {second} could be the {quantity}; give the exact topic")

    def decode(self, topic: str, payload: bytes) -> Reading | None:
        """None on another's topic, and empty if the message holds none of the described values."""
        route = self.route(topic)
        if route is None:
            return None
        if route.guessed:
            self._check_guess(topic, route)
        try:
            return self._decode(route, payload)
        except RejectedError:
            if route.incidental:
                return Reading(route.device)
            raise

    def _decode(self, route: Route, payload: bytes) -> Reading:
        document = wire.parse(payload, route.terms[0].layout.format, self._zone)
        if route.terms[0].quantity == "time":
            return Reading(route.device, wire.stamp(document, self._zone))
        reading = Reading(route.device)
        givers = self._fill(reading, route.terms, document)
        if reading.interval is not None:
            return Reading(route.device, reading.stamp, interval=reading.interval)
        if _is_placeholder(reading, givers):
            reading.import_counter, reading.export_counter = {}, {}
            if not any(reading.power.values()):
                return Reading(route.device, unavailable=("power", "import_counter"))
        if givers:
            reading.stamp = self._stamp(document, next(iter(givers.values())))
            self._sends_changes |= "power" in givers and givers["power"].on_change
        elif isinstance(document, str) and not reading.unavailable:
            raise RejectedError(f"the payload is not a JSON object: {wire.shown(document)}")
        return reading

    def _fill(self, reading: Reading, terms: list[Term], document: object) -> dict[str, Layout]:
        """Read each quantity from the first layout that has it, and return those layouts."""
        givers: dict[str, Layout] = {}
        faults: dict[str, RejectedError] = {}
        for term in terms:
            quantity, layout = term.quantity, term.layout
            is_rival = givers.get(quantity, layout) is not layout
            if is_rival and not _is_unused(reading, quantity):
                continue
            raw = (
                document.get(term.key, wire.ABSENT)
                if term.key and type(document) is dict
                else _raw(document, term)
            )
            if raw is wire.ABSENT or (layout.when and not layout.fits(document)):
                continue
            try:
                if (value := self._number(raw, term)) is None:
                    reading.unavailable += (quantity,)
                elif value or not is_rival:
                    givers[quantity] = layout
                    self._put(reading, term, value * term.factor, document)
            except RejectedError as error:
                faults.setdefault(quantity, error)
        if faults:
            self._leave_out(reading, faults)
        return givers

    def _leave_out(self, reading: Reading, faults: dict[str, RejectedError]) -> None:
        """A bad value takes with it only those that it is added to. It is an error if nothing is left."""
        if "power" in faults:
            reading.power = {}
        if faults.keys() & _COUNTERS:
            reading.import_counter, reading.export_counter = {}, {}
        first = next(iter(faults.values()))
        if reading.is_empty or (self.strict and faults.keys() - _COUNTERS):
            raise first
        reading.fault = str(first)

    def _number(self, raw: object, term: Term) -> float | None:
        if type(raw) is float and isfinite(raw):
            return None if raw in term.value.invalid else raw
        if wire.says_no_value(raw):
            return None
        name = term.value.field[0] if term.value.field else "the payload"
        if isinstance(raw, list) and raw and not self.strict and term.quantity != "soc_percent":
            return sum(wire.number(channel, name) for channel in raw)
        value = wire.number(raw, name)
        return None if value in term.value.invalid else value

    def _put(self, reading: Reading, term: Term, value: float, document: object) -> None:
        if isinstance(term.value, PowerValue):
            value = signed_power(term.value, value, term.factor, document)
            reading.power[term.place] = self._checked_kw(value * self._source.scale)
        elif isinstance(term.value, IntervalValue):
            self._put_interval(reading, term.value, value * self._source.scale, document)
        elif term.quantity == "soc_percent":
            self._put_charge(reading, term, value)
        else:
            self._put_counter(reading, term, value * self._source.scale)

    def _put_charge(self, reading: Reading, term: Term, percent: float) -> None:
        packs = self._source.soc_percent
        share = term.factor / sum(pack.scale for pack in packs) if len(packs) > 1 else 1.0
        if not 0 <= percent <= 100.5 * share:
            raise RejectedError(f"a charge of {percent / share:g}% is not between 0 and 100")
        reading.packs[term.place] = min(percent, 100.0 * share)
        if len(reading.packs) >= len(packs):
            reading.soc_percent, reading.packs = sum(reading.packs.values()), {}

    def _put_counter(self, reading: Reading, term: Term, kwh: float) -> None:
        """A counter that is subtracted becomes one of the other direction, so that all of them rise."""
        subtracted = term.factor * self._source.scale < 0
        if subtracted:
            kwh = -kwh
        if not 0 <= kwh < MAX_COUNTER_KWH:
            raise RejectedError(f"a counter of {kwh:g} kWh is not between 0 and {MAX_COUNTER_KWH:g}")
        imports = (term.quantity == "import_counter") != subtracted
        (reading.import_counter if imports else reading.export_counter)[
            ~term.place if subtracted else term.place
        ] = kwh

    def _put_interval(self, reading: Reading, value: IntervalValue, kwh: float, document: object) -> None:
        length = wire.find(document, value.minutes) if isinstance(value.minutes, str) else value.minutes
        start = wire.find(document, value.start)
        if length is wire.ABSENT or start is wire.ABSENT:
            raise RejectedError(
                f"an interval reading needs {value.start if start is wire.ABSENT else value.minutes}"
            )
        minutes = wire.number(length, "the length in minutes")
        if not 1 / 61 <= minutes <= MAX_INTERVAL_MINUTES:
            raise RejectedError(f"an interval of {minutes:g} minutes is not between a second and 25 hours")
        self._checked_kw(kwh * 60 / minutes)
        reading.stamp = wire.stamp(start, self._zone)
        if reading.stamp is None:
            raise RejectedError(_bad_time(value.start, start))
        reading.interval = Interval(round(60 * minutes, 3), kwh)

    def _checked_kw(self, power_kw: float) -> float:
        if not abs(power_kw) <= (max_kw := self._source.max_kw or _MAX_KW):
            raise RejectedError(f"a power of {power_kw:g} kW is beyond max_kw, which is {max_kw:g}")
        return power_kw

    def _stamp(self, document: object, layout: Layout) -> wire.Stamp | None:
        raw = wire.find_first(document, layout.time)
        if raw is wire.ABSENT or raw is None:
            return None
        stamp = wire.stamp(raw, self._zone)
        if stamp is None and self.strict:
            raise RejectedError(_bad_time(layout.time[0], raw))
        return stamp


def signed_power(described: PowerValue, power_kw: float, factor: float, document: object) -> float:
    """For a power whose sign is in its top bit, or in another field. `factor` has made it kW."""
    if (bits := described.signed_bits) and abs(power_kw) >= abs(factor) * 2 ** (bits - 1):
        power_kw -= factor * 2**bits
    for path, text in described.negative_when.items():
        if str(wire.find(document, path)) == text:
            power_kw = -abs(power_kw)
    return power_kw


def _is_unused(reading: Reading, quantity: str) -> bool:
    """A total that the device does not keep stands at zero, beside the registers that it does."""
    return quantity in _COUNTERS and not any(getattr(reading, quantity).values())


def _is_placeholder(reading: Reading, givers: dict[str, Layout]) -> bool:
    layout = givers.get("import_counter")
    return layout is not None and layout.void_at_zero and _is_unused(reading, "import_counter")


def _raw(document: object, term: Term) -> object:
    if not term.value.field or (isinstance(document, str) and wire.says_no_value(document)):
        return wire.ABSENT if isinstance(document, dict) else document
    return wire.find_first(document, term.value.field)


def _bad_time(name: str, raw: object) -> str:
    return f'{name} is {wire.shown(raw)}; write a time from 2000 to 2079, as "2026-03-02T18:00:00+00:00"'
