"""Join a source's settings to its preset: which topics to ask for, and what to look for on each."""

from fnmatch import fnmatchcase
from typing import NamedTuple

from forepeak.meters.decoding.preset import Layout, Preset, Role
from forepeak.meters.decoding.topics import Levels, Pattern, complete, has_wildcard, levels, overlap, passes
from forepeak.settings.meter import SourceSettings, Value

FALLBACK = "#"
"""Opens the name of a device that stands in for a better one. No topic can hold it."""

TO_KILO = {"W": 0.001, "Wh": 0.001, "MW": 1000.0, "MWh": 1000.0}


class Term(NamedTuple):
    """One number to look for."""

    quantity: str
    place: int
    value: Value
    factor: float
    """To kW or kWh, with the value's own scale."""
    layout: Layout
    key: str | None = None
    """Its field, if that is a single key at the top of the message."""


class Route(NamedTuple):
    """How to read the messages of one exact topic."""

    device: str
    base: str
    """The topic without the preset's ending."""
    terms: list[Term]
    incidental: bool
    """Only a trailing wildcard brought this topic in, so it may well hold something else."""
    guessed: bool
    """Only the sensor's name says what the number is."""


class Routes:
    """Every pattern of topics on which a source has a number to find."""

    def __init__(self, source: SourceSettings, preset: Preset, role: Role) -> None:
        self._given = levels(source.topic or "")
        self._skip = [skip for skip in preset.skip if not self._names(skip)]
        self._fallback = [each for each in preset.fallback if not self._names(each)]
        self._strict = preset.strict
        self._terms: list[tuple[Pattern, Term]] = []
        layouts = preset.layouts_for(role)
        if source.values:
            layouts = [_own_layout(source, layouts[0])]
        else:
            changes = {name: value for name in ("format", "time") if (value := getattr(source, name))}
            layouts = [layout.model_copy(update=changes) if changes else layout for layout in layouts]
        for given in spellings(source.topic, preset):
            self._bind(given, layouts, absolute=bool(source.values))

    @property
    def subscriptions(self) -> dict[str, int]:
        """QoS 1 where messages carry their own time, so that a backlog is of use."""
        wanted: dict[Levels, int] = {self._given: 0} if self._given else {}
        for pattern, term in self._terms:
            stamped = term.quantity == "interval" or bool(term.layout.time and term.value.field)
            wanted[pattern.filter] = max(wanted.get(pattern.filter, 0), int(stamped))
        return {
            "/".join(own): max(qos for other, qos in wanted.items() if passes(own, other) or other == own)
            for own in wanted
            if not any(other != own and passes(other, own) for other in wanted)
        }

    def route(self, topic: str) -> Route | None:
        if self._skips(topic):
            return None
        parts = levels(topic)
        found = [
            (pattern, term, device)
            for pattern, term in self._terms
            if (device := pattern.device(parts)) is not None
        ]
        found = [match for match in found if match[0].ending] or found
        if not found:
            return None
        pattern, first, device = found[0]
        if any(fnmatchcase(topic.lower(), each) for each in self._fallback):
            device = FALLBACK + device
        # A bare number can mean only one thing.
        terms = [term for _, term, _ in found if first.value.field or term.layout is first.layout]
        incidental = not self._strict and not pattern.ending and pattern.filter[-1] in ("+", "#")
        base = "/".join(parts[: len(parts) - len(pattern.ending)])
        return Route(
            device, base, list({id(term): term for term in terms}.values()), incidental, pattern.guesses
        )

    def was_asked_for(self, topic: str) -> bool:
        return bool(self._given) and passes(self._given, levels(topic))

    def _skips(self, topic: str) -> bool:
        return any(fnmatchcase(topic.lower(), skip) for skip in self._skip)

    def _names(self, skip: str) -> bool:
        """The user named it outright, as a base topic, or with + for every channel."""
        topic = "/".join(self._given).lower()
        return any(fnmatchcase(spelt, skip) for spelt in (topic, topic + "/", topic.replace("/+/", "/1/")))

    def _bind(self, given: Levels, layouts: list[Layout], *, absolute: bool) -> None:
        if absolute:
            terms = [term for layout in layouts for term in _terms(layout)]
            self._terms += [(Pattern(levels(term.value.topic)), term) for term in terms if term.value.topic]
        base, spelt, chosen = anchor(given, layouts, absolute=absolute)
        for ending, term in _endings(chosen, absolute=absolute):
            if spelt and not ending:
                continue
            if has_wildcard("".join(given)) or not ending:
                self._terms.append((Pattern(given, ending), term))
            pattern = complete(base, spelt, ending)
            if ending and given[-1] != "#" and not self._skips("/".join(pattern.filter)):
                self._terms.append((pattern, term))


def spellings(topic: str | None, preset: Preset) -> list[Levels]:
    """The user's topic, and that under the preset's root if it may be a device's bare name."""
    given = levels(topic or "")
    is_bare = len(given) == 1 and given[0] not in (preset.root, "#")
    return [given, (preset.root, *given)] if preset.root and is_bare else [given]


def anchor(
    given: Levels, layouts: list[Layout], *, absolute: bool = False
) -> tuple[Levels, Levels, list[Layout]]:
    """The base topic, the part of an ending that the user spelt out, and the layouts with that ending."""
    endings = _endings(layouts, absolute=absolute)
    stem = given[:-1] if given[-1:] == ("#",) else given
    spelt = max((overlap(stem, ending) for ending, _ in endings), default=0)
    chosen = {id(term.layout): term.layout for ending, term in endings if overlap(stem, ending) == spelt}
    return stem[: len(stem) - spelt], stem[len(stem) - spelt :], list(chosen.values())


def _endings(layouts: list[Layout], *, absolute: bool) -> list[tuple[Levels, Term]]:
    """`absolute`: a value's own topic is a whole one, and no ending."""
    return [
        (levels(ending), term)
        for layout in layouts
        for term in _terms(layout)
        if not (absolute and term.value.topic)
        for ending in ([term.value.topic] if term.value.topic else layout.topics)
    ]


def _own_layout(source: SourceSettings, usual: Layout) -> Layout:
    """The user's values, in messages that are otherwise as the preset has them."""
    values = {name: getattr(source, name) for name in source.values}
    plain = source.preset == "forepeak"
    return Layout(
        format=source.format or usual.format,
        time=source.time or ([] if plain else usual.time),
        topics=[*dict.fromkeys([*usual.topics, ""])],
        void_at_zero=usual.void_at_zero,
        **values,
    )


def _terms(layout: Layout) -> list[Term]:
    time = [Term("time", 0, Value(topic=layout.time_topic), 1.0, layout)] if layout.time_topic else []
    return time + [
        Term(
            quantity,
            place,
            value,
            value.scale * TO_KILO.get(getattr(value, "unit", ""), 1.0),
            layout,
            _key(value),
        )
        for quantity, values in layout.values.items()
        for place, value in enumerate(values)
    ]


def _key(value: Value) -> str | None:
    return value.field[0] if len(value.field) == 1 and "." not in value.field[0] else None
