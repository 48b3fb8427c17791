"""Take the commands on a site's `set` topics, and answer each one."""

from collections.abc import Callable
from functools import partial

from forepeak.commands import command_id
from forepeak.control.site_control import SiteControl
from forepeak.core.one_offs import take_one_off
from forepeak.core.site import Site
from forepeak.errors import RejectedError
from forepeak.messages import Answer
from forepeak.publication import Delivery, Publication
from forepeak.runtime.topics import ANSWER, AWAY, LIMITS, OVERRIDE, PRICES, retained_topics

Action = Callable[[bytes, float], None]
"""Takes a payload and the time. It raises RejectedError before it has changed anything."""

_AWAY_WORDS = {b"on": True, b"true": True, b"1": True, b"off": False, b"false": False, b"0": False}


class Commands:
    def __init__(self, site: Site, control: SiteControl, topic: str) -> None:
        """`topic` is the site's own."""
        self._site, self._topic = site, topic
        self.answers: list[Publication] = []
        """They wait for the commit, so that a command which was accepted outlives a kill."""
        actions: dict[str, Action] = {
            AWAY: self._away,
            OVERRIDE: site.bounds.override,
            LIMITS: self._lower_limits,
            PRICES: partial(take_one_off, site),
        }
        if (flexible := control.flexible) is not None:
            actions |= {
                f"flexible/{name}/request": partial(flexible.change_request, name) for name in flexible.loads
            }
        self._actions = {f"{topic}/{leaf}/set": action for leaf, action in actions.items()}
        self.topics = list(self._actions)

    def take(self, delivery: Delivery, now_s: float) -> bool:
        """Says whether it was a command at all. Raises RejectedError, having answered."""
        if not delivery.payload:  # a retained message being cleared
            return False
        try:
            _require_known_age(delivery)
            self._actions[delivery.topic](delivery.payload, now_s)
        except RejectedError as error:
            self._answer(delivery, str(error))
            raise
        self._answer(delivery, None)
        return True

    def _answer(self, delivery: Delivery, reason: str | None) -> None:
        topic, sender_id = delivery.topic.removeprefix(f"{self._topic}/"), command_id(delivery.payload)
        answer = Answer(topic=topic, id=sender_id, accepted=reason is None, reason=reason)
        self.answers.append(Publication(f"{self._topic}/{ANSWER}", answer.model_dump_json()))

    def _away(self, payload: bytes, now_s: float) -> None:
        if (is_away := _AWAY_WORDS.get(payload.strip().lower())) is None:
            raise RejectedError("send ON to declare an absence, or OFF to end it")
        absences = self._site.days.absences
        absences.switch(is_away, now_s)
        self._site.outbox.append((AWAY, absences.state()))

    def _lower_limits(self, payload: bytes, now_s: float) -> None:
        if LIMITS not in retained_topics(self._site.settings, self._topic):
            raise RejectedError(
                "this site has no limits, and no battery or flexible load that could keep one"
            )
        self._site.bounds.lower_limits(payload, now_s)


def _require_known_age(delivery: Delivery) -> None:
    if delivery.retained:
        raise RejectedError(
            "a retained command would act again at every start; clear it, and do not retain it"
        )
    if delivery.backlog:
        raise RejectedError(
            "it waited at the broker while forepeak was away, so its age is unknown; send it again"
        )
