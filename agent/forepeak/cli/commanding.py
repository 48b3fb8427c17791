"""What `override` and `limit` share: find the site, send it a command, and say what then holds."""

from typing import Any

import click

from forepeak.broker.sending import send_command
from forepeak.broker.session import open_session
from forepeak.errors import InputError
from forepeak.settings.mqtt import MqttSettings
from forepeak.views.bounds import limit_sentences, override_sentences
from forepeak.views.status.follow import read_board


def command_site(mqtt: MqttSettings, site: str | None, leaf: str, command: dict[str, Any]) -> None:
    board = read_board(mqtt, site)
    if board.status == "offline":
        raise InputError("The daemon is offline, so nothing has changed. Start `forepeak run`.")
    if len(board.sites) != 1:
        raise InputError(
            f"Say which site with --site: {', '.join(sorted(board.sites)[:10]) or 'none is running'}."
        )
    [name] = board.sites
    with open_session(mqtt) as session:
        given = {key: value for key, value in command.items() if value is not None}
        send_command(session, f"{mqtt.prefix}/{name}", leaf, given)
    state = read_board(mqtt, name).sites[name]
    if leaf == "override":
        sentences = override_sentences(state.override) or ["The battery follows its plan."]
    else:
        sentences = limit_sentences(state.limits) or ["Only the limits in the settings hold."]
    click.echo("\n".join(sentences))
