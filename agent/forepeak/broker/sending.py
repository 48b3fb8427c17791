"""Send a command to a running daemon, and wait for its answer."""

import json
import os
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from forepeak.broker.session import Session
from forepeak.errors import InputError
from forepeak.messages import Answer
from forepeak.runtime.topics import ANSWER

_ANSWER_S = 10


def send_command(session: Session, site_topic: str, leaf: str, command: dict[str, Any] | str) -> None:
    """Raises InputError if it is refused, or nothing answers. A switch's bare word can carry no id."""
    command_id = None if isinstance(command, str) else os.urandom(6).hex()
    text = command if isinstance(command, str) else json.dumps(command | {"id": command_id})
    session.subscribe(answers := f"{site_topic}/{ANSWER}")
    # At QoS 0 the broker does not keep it for a daemon that is away.
    session.publish(f"{site_topic}/{leaf}/set", text, qos=0)
    for topic, payload, _ in session.messages(_ANSWER_S):
        with suppress(ValidationError):
            answer = Answer.model_validate_json(payload)
            if (topic, answer.topic, answer.id) == (answers, f"{leaf}/set", command_id):
                if answer.accepted:
                    return
                raise InputError(f"The daemon refused that: {answer.reason}.")
    raise InputError(
        f"Nothing answered on {answers}, so nothing has changed. Check that `forepeak run` is running, "
        f"and that this user may write to {site_topic}/{leaf}/set."
    )
