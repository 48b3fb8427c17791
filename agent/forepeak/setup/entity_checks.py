"""Test the way to Home Assistant, and that each entity which the settings name is there."""

import re
from contextlib import closing

from forepeak.errors import InputError
from forepeak.hass.connection import Connection, RefusedError, open_connection
from forepeak.hass.link import EntityLink
from forepeak.settings.entity_topic import MARK, EntityTopic
from forepeak.settings.root import Settings
from forepeak.settings.site import SiteSettings
from forepeak.setup.finding import Finding

_ANSWER_S = 20
_SUBJECT = "home_assistant"


def check_entities(settings: Settings, sites: list[str]) -> list[Finding]:
    """The first says whether Home Assistant can be reached."""
    try:
        with open_connection(settings.home_assistant) as home:
            may_leave_a_will = _may_run_scripts(home)
    except InputError as error:
        return [Finding("FAIL", _SUBJECT, str(error))]
    targets = [target for name in sites for target in _targets(settings.sites[name])]
    with closing(EntityLink(settings.home_assistant)) as link:
        link.subscribe(
            f"{MARK}{each.name}/{each.view}".rstrip("/") for each in targets if each.verb != "call"
        )
        failures = [
            link.wait_until_ready(_ANSWER_S),
            *(each.sentence for each in link.problems(patience_s=0)),
        ]
    if not may_leave_a_will and any(each.verb for each in targets):
        failures.append(
            "The token is not an administrator's, so Home Assistant would not release a device if forepeak "
            "died. Make one in an administrator's profile."
        )
    return [
        Finding("ok", _SUBJECT, "connected"),
        *(Finding("FAIL", _SUBJECT, text) for text in failures if text),
    ]


def _may_run_scripts(home: Connection) -> bool:
    try:
        home.ask("execute_script", sequence=[])
    except RefusedError:
        return False
    return True


def _targets(site: SiteSettings) -> list[EntityTopic]:
    text = site.model_dump_json()
    if site.battery is not None and (controller := site.battery.controller) is not None:
        text += controller.fill(controller.description.model_dump_json())
    return [EntityTopic.of(topic) for topic in dict.fromkeys(re.findall(f'"({MARK}[^"]*)"', text))]
