"""Choose a device or a feed from those that were heard, or take one that the user describes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import click
from pydantic import BaseModel

from forepeak.errors import InputError
from forepeak.meters.decoding.topics import has_wildcard, levels, passes
from forepeak.settings.entity_topic import is_entity_topic
from forepeak.setup.bare_sensors import PLAIN
from forepeak.setup.interview.asking import Asker, Table, valid
from forepeak.setup.interview.broker import Ears
from forepeak.setup.sighting import Find, Inverter
from forepeak.setup.survey import Survey
from forepeak.views.wording import counted

_MOST_SHOWN = 20
_MOST_NUMBERS_SHOWN = 200


class Offer(NamedTuple):
    table: Table
    title: str
    summary: str = ""
    is_likely: bool = False
    topics: frozenset[str] = frozenset()
    """Those on which it was heard."""
    find: Find | None = None

    @classmethod
    def of(cls, find: Find, *, is_likely: bool) -> "Offer":
        return cls(find.table, find.title, str(find.sighting), is_likely, find.topics, find)

    @property
    def place(self) -> str:
        topic = self.find.place if self.find else self.table.get("topic", "the web")
        return topic if isinstance(topic, str) else ", ".join(topic)

    @property
    def has_guessed_unit(self) -> bool:
        return bool(self.find and self.find.sensor and self.find.sensor.is_guess)

    @property
    def inverter(self) -> Inverter | None:
        return self.find.inverter if self.find else None

    def fits(self, topic: str | None, preset: str | None) -> bool:
        under = (*levels((topic or "").removesuffix("/#")), "#")
        is_there = topic is None or any(passes(under, levels(own)) for own in {self.place, *self.topics})
        return is_there and preset in (None, self.table["preset"])


@dataclass(frozen=True)
class Part:
    """One thing that a site can have."""

    noun: str
    question: str
    flags: str
    """What the names of its `topic` and `preset` flags start with."""
    model: type[BaseModel]
    presets: Sequence[str]
    offers: Callable[[Survey], list[Offer]]
    is_needed: bool = False
    hint: str = ""
    """Why none may have been heard."""
    takes_numbers: bool = False
    """Any plain number can be chosen as this."""
    takes_entities: bool = False

    @property
    def names(self) -> tuple[str, str]:
        return f"{self.flags}topic", f"{self.flags}preset"


def pick(asker: Asker, ears: Ears, part: Part) -> Offer | None:
    """None only if the part is not needed."""
    topic, preset = map(asker.ask_flag, part.names)
    if topic == "none" and not part.is_needed:
        return None

    def offers() -> list[Offer]:
        fitting = [offer for offer in part.offers(ears.survey) if offer.fits(topic, preset)]
        return [each for each in numbers() if each.place == topic] if topic and not fitting else fitting

    def numbers() -> list[Offer]:
        finds = ears.survey.numbers() if part.takes_numbers and preset in (None, PLAIN) else []
        return [Offer.of(find, is_likely=False) for find in finds]

    if topic and is_entity_topic(topic) and ears.survey.inventory is None:
        raise InputError(f"{topic} is an entity of Home Assistant. Give {asker.spell('home_assistant')} too.")
    if topic and preset:
        table = {"topic": topic, "preset": preset}
        valid(part.model, table)
        return next((offer for offer in offers() if offer.place == topic), Offer(table, preset))
    is_known = any(topic or preset or offer.is_likely for offer in offers())
    # Home Assistant may have told of a meter already, but the broker may carry a better one.
    is_known &= bool(topic) or ears.survey.inventory is None
    if (topic or preset or part.is_needed) and not (is_known or ears.has_listened):
        ears.listen(topic)
    if (topic or preset) and (named := _named(offers(), topic)):
        return named
    shown = offers()[:_MOST_SHOWN]
    while asker.has_person and not _is_an_inverters(shown):
        if (answer := _ask(asker, ears, part, shown)) == "wait":
            ears.listen(topic)
        elif answer == "ha":
            ears.look_in_home_assistant()
        elif answer != "numbers":
            break
        shown = numbers()[:_MOST_NUMBERS_SHOWN] if answer == "numbers" else offers()[:_MOST_SHOWN]
    else:
        return _clear_choice(asker, ears, part, offers())
    if answer == "other":
        return _described(asker, part)
    return None if answer == "none" else shown[int(answer) - 1]


def _is_an_inverters(offers: list[Offer]) -> bool:
    """The one that is proposed is part of an inverter of a known make, so there is no need to ask."""
    likely = [offer for offer in offers if offer.is_likely]
    return len(likely) == 1 and likely[0].inverter is not None


def _named(offers: list[Offer], topic: str | None) -> Offer | None:
    """A topic that takes in several things of one kind is left to their preset, which joins them."""
    offers = [offer for offer in offers if offer.place == topic] or offers
    if len(offers) == 1 and not has_wildcard(topic or ""):
        return offers[0]
    if not (topic and offers):
        return None
    # A unit that was only guessed is not written down, so as not to pass for one that is known.
    tables = [
        ({"preset": offer.table["preset"]} if offer.has_guessed_unit else offer.table) | {"topic": topic}
        for offer in offers
    ]
    return Offer(tables[0], offers[0].title) if all(table == tables[0] for table in tables) else None


def _clear_choice(asker: Asker, ears: Ears, part: Part, offers: list[Offer]) -> Offer | None:
    likely = [offer for offer in offers if offer.is_likely]
    if len(likely) == 1:
        asker.say(f"The {part.noun} is {likely[0].place}: {likely[0].title}. {likely[0].summary}".strip())
        return likely[0]
    topic, preset = map(asker.spell, part.names)
    is_wanted = part.is_needed or asker.is_given(*part.names)
    if offers and (is_wanted or likely):
        asker.show((offer.place, offer.title, offer.summary) for offer in offers[:_MOST_SHOWN])
        advice = f"It is not clear which of these is the {part.noun}. Name it with {topic} or {preset}."
    else:
        advice = (
            f"{_nothing_heard(ears, part)} Listen longer with {asker.spell('listen_seconds')}, or name it "
            f"with {topic} and {preset}."
        )
    if is_wanted:
        raise InputError(advice)
    if likely:
        asker.say(advice)
    return None


def _nothing_heard(ears: Ears, part: Part) -> str:
    return (
        f"No {part.noun} was recognised in {counted(ears.survey.topic_count, 'topic')}. {part.hint}".strip()
    )


def _ask(asker: Asker, ears: Ears, part: Part, offers: list[Offer]) -> str:
    numbers = [str(number) for number in range(1, len(offers) + 1)]
    words = {"other": "to describe it", "wait": "to listen again" if ears.has_listened else "to listen"}
    if part.takes_numbers and ears.has_listened:
        words["numbers"] = "to choose from every plain number"
    if part.takes_entities and ears.survey.inventory is None:
        words["ha"] = "to look in Home Assistant"
    if not part.is_needed:
        words = {"none": "if there is none"} | words
    if offers:
        asker.show(
            (number, offer.place, offer.title, offer.summary)
            for number, offer in zip(numbers, offers, strict=True)
        )
    elif ears.has_listened:
        asker.say(_nothing_heard(ears, part))
    ways = [*(["a number"] if offers else []), *(f'"{word}" {use}' for word, use in words.items())]
    asker.say(f"Type {', '.join(ways)}.")
    likely = (number for number, offer in zip(numbers, offers, strict=True) if offer.is_likely)
    unsure = (None if offers else "wait") if part.is_needed else "none"
    choice = click.Choice([*numbers, *words], case_sensitive=False)
    return click.prompt(
        part.question, default=next(likely, unsure), type=choice, show_choices=False, prompt_suffix=" "
    )


def _described(asker: Asker, part: Part) -> Offer:
    asker.say(f"The kinds are: {', '.join(part.presets)}.")
    preset = click.prompt(
        "Its kind", type=click.Choice(part.presets, case_sensitive=False), show_choices=False
    )
    table = asker.until_valid(part.model, lambda: {"topic": click.prompt("Its topic"), "preset": preset})
    return Offer(table, preset)
