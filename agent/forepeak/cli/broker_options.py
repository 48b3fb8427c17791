"""The flags of commands that talk to a running daemon through its broker."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from pydantic import BaseModel, ValidationError

from forepeak.cli.options import optional_config_option, usual_config
from forepeak.errors import InputError
from forepeak.settings.checking import checked
from forepeak.settings.mqtt import MqttSettings
from forepeak.settings.sources import anchored, read_toml


class _BrokerSettings(BaseModel):
    """Only [mqtt] is checked: loading the models of the sites would double the time that a command takes."""

    mqtt: MqttSettings = MqttSettings()


def broker_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command gets `config`, `host`, `port` and `prefix`."""
    for option in (
        click.option("--prefix", help="The daemon's topic prefix."),
        click.option("--port", type=click.IntRange(1, 65535), metavar="PORT", help="The broker's port."),
        click.option("--host", help="The broker, if not 127.0.0.1 or the one in the settings."),
        optional_config_option,
    ):
        command = option(command)
    return command


def chosen_broker(
    config: Path | None, host: str | None, port: int | None, prefix: str | None
) -> MqttSettings:
    """Flags win over the environment, and that over the file."""
    if config is None and host is None and port is None:  # the file's login is for the file's broker alone
        config = usual_config()
    mqtt = _broker_of(config)
    flags = {"host": host, "port": port, "prefix": prefix}
    given = {key: value for key, value in flags.items() if value is not None}
    try:
        return MqttSettings.model_validate(dict(mqtt) | given)
    except ValidationError as failure:
        error = failure.errors()[0]
        raise InputError(f"--{error['loc'][0]}: {error['msg'].removeprefix('Value error, ')}.") from None


def _broker_of(config: Path | None) -> MqttSettings:
    table = read_toml(config) if config else {}
    mqtt = checked(_BrokerSettings, table, os.environ, str(config or "the environment")).mqtt
    return mqtt.model_copy(update=anchored(mqtt, config.absolute().parent if config else Path.cwd()))
