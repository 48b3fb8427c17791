"""`forepeak init`."""

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from forepeak.cli import check
from forepeak.cli.options import FILE, USUAL_CONFIG, has_terminal
from forepeak.errors import InputError
from forepeak.settings.loading import settings_without_file
from forepeak.settings.meter import PRESET_NAMES
from forepeak.setup.discovery import UNITS
from forepeak.setup.interview import answers, interview
from forepeak.setup.interview.asking import Asker, present
from forepeak.setup.interview.battery import CONTROLLERS, POSITIVES
from forepeak.setup.interview.broker import LISTEN_S
from forepeak.setup.interview.tariff import TARIFFS
from forepeak.setup.settings_file import write_settings


def _flag(name: str, metavar: str, text: str, kind: Any = None) -> Callable[..., Any]:
    return click.option(name, metavar=metavar, type=kind, help=text)


def _choice(name: str, choices: Any, text: str) -> Callable[..., Any]:
    return _flag(name, "NAME", f"{text}: {', '.join(choices)}.", click.Choice(list(choices)))


def _source(start: str, noun: str) -> list[Callable[..., Any]]:
    return [
        _flag(f"--{start}-topic", "TOPIC", f'Where {noun} publishes, or "none".'),
        _flag(f"--{start}-preset", "NAME", "Its kind, if it is not heard."),
    ]


# One for each question, in their order.
_ANSWERS = (
    _flag("--timezone", "ZONE", "Such as Europe/London. Default: this computer's."),
    _flag("--site", "NAME", "The site's name in topics. Default: home."),
    _flag("--host", "HOST", "The MQTT broker. Default: 127.0.0.1."),
    _flag("--port", "PORT", "Default: 1883; 8883 with TLS.", click.IntRange(1, 65535)),
    _flag("--username", "NAME", "For a broker that asks for a login."),
    _flag("--password-file", "FILE", "A file that holds only the password.", FILE),
    click.option("--tls", is_flag=True, default=None, help="Connect with TLS."),
    _flag("--tls-name", "NAME", "The name on the broker's certificate, if not its host."),
    _flag("--ca-file", "FILE", "The authority to trust for TLS.", FILE),
    _flag(
        "--home-assistant", "URL", "Also look among its entities, such as http://homeassistant.local:8123."
    ),
    _flag("--token-file", "FILE", "A file that holds only its long-lived access token.", FILE),
    _flag("--listen-seconds", "N", f"How long to listen. Default: {LISTEN_S:g}.", answers.POSITIVE),
    _flag("--topic", "TOPIC", "The main meter's topic. With --preset, nothing is listened for."),
    _choice("--preset", PRESET_NAMES, "Its kind"),
    _choice("--unit", UNITS, "Its unit, if it sends a bare number"),
    _flag("--scale", "N", "-1 if it reads negative while you draw from the grid.", answers.NUMBER),
    *_source("solar", "the solar meter"),
    _choice("--solar-unit", UNITS, "Its unit, if it sends a bare number"),
    _flag("--solar-scale", "N", "-1 if it reads negative in the sun.", answers.NUMBER),
    _flag("--sees-solar", "yes|no", "Whether the main meter's reading falls in the sun.", click.BOOL),
    _flag("--battery-kwh", "KWH", "The battery's capacity.", answers.POSITIVE),
    _flag("--battery-kw", "KW", "The battery's power.", answers.POSITIVE),
    _choice("--measures", ("grid", "load"), "The first if the main meter sees the battery"),
    *_source("battery", "the battery"),
    _flag("--battery-scale", "N", "-1 if its power reads negative while it charges.", answers.NUMBER),
    _flag("--sell", "yes|no", "Whether the battery may sell to the grid.", click.BOOL),
    _flag("--export-kw", "KW", "The most that the site may export.", answers.AMOUNT),
    _choice("--controller", CONTROLLERS, "What could drive it, left off"),
    _flag("--controller-topic", "TOPIC", "Its topic, the start of its topics, or Victron's portal id."),
    _choice("--controller-unit", ("W", "kW"), "For a number, its unit"),
    _choice("--controller-positive", POSITIVES, "For a number, what it means above zero"),
    *_source("charger", "a car's charger"),
    _flag("--charger-kw", "KW", "The most that the car draws.", answers.POSITIVE),
    _flag("--ready-by", "TIME", "When it is usually needed. Default: 07:00.", answers.CLOCK),
    _flag("--fuse", "SIZE", "The main fuse in amperes, such as 3x25, 1x63 or 40.", answers.FUSE),
    _choice("--tariff", TARIFFS, "A template"),
    _flag("--currency", "CODE", "Such as EUR. Default: the time zone's.", answers.CURRENCY),
    _flag("--prices-topic", "TOPIC", "Where day-ahead prices are published."),
    _flag("--prices-preset", "NAME", "Their kind, or a service such as energy-charts."),
    _flag("--area", "AREA", "For a service: the bidding zone or region, such as BE."),
    _flag("--product", "CODE", "For Octopus: the product."),
    _flag("--factor", "N", "On the market's price; also an exchange rate.", answers.POSITIVE),
    _flag("--fee", "PRICE", "Added to the market's price per kWh, before VAT.", answers.NUMBER),
    _flag("--tax-percent", "N", "VAT on both.", answers.PERCENT),
    _flag("--export-fee", "PRICE", "Export earns the market's price, less this.", answers.NUMBER),
    _flag("--import-price", "PRICE", "Per kWh. With day-ahead prices, a typical one.", answers.NUMBER),
    _flag("--export-price", "PRICE", "Per kWh. Default: 0.", answers.NUMBER),
    _flag("--night-hours", "FROM-TO", "Default: 23:00-07:00.", answers.HOURS),
    _flag("--night-price", "PRICE", "Per kWh in those hours.", answers.NUMBER),
    _flag("--peak-price", "PRICE", "Per kW of each month's peak.", answers.AMOUNT),
    _flag("--peak-steps", "KW:PRICE,...", "Such as 0:125,2:190,5:300.", answers.STEPS),
    _flag("--slot-minutes", "N", "Default: 30, or what the tariff needs.", click.INT),
    _flag("--location", "LAT,LON", "For the weather from Open-Meteo, such as 51.05,3.72.", answers.PLACE),
    *_source("weather", "a weather feed"),
    *_source("solar-forecast", "a solar forecast"),
)


def _answer_flags(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_ANSWERS):
        command = option(command)
    return command


@click.command("init")
@click.option("--config", type=FILE, default=USUAL_CONFIG, show_default=True, help="The file to write.")
@click.option("--force", is_flag=True, help="Replace that file if it exists.")
@click.option("--yes", "-y", is_flag=True, help="Ask nothing: take the flags, and what is clear.")
@click.option("--no-check", is_flag=True, help="Do not test the settings afterwards.")
@_answer_flags
def command(config: Path, force: bool, yes: bool, no_check: bool, **given: Any) -> None:
    """Find your devices on the broker or in Home Assistant, write the settings, and test them.

    It listens, proposes what it recognises, and asks about the battery, a car,
    the main fuse, the tariff and the weather. Each question has a flag. Nothing
    is driven, and nothing on a device is changed.

    \b
    Examples:
      forepeak init
      forepeak init --yes --topic tele/mains --preset tasmota
      forepeak init --yes --battery-kwh 10 --battery-kw 5 --tariff flanders --import-price 0.32
    """
    asks = has_terminal() and not yes
    if config.exists() and not force and not (asks and click.confirm(f"Replace {config}?")):
        raise InputError(f"{config} exists already. Give --force to replace it, or another --config.")
    outside = settings_without_file({"timezone": "UTC"})
    table = interview(Asker(given, has_person=asks), outside.mqtt, outside.home_assistant)
    write_settings(config, table)
    click.echo(f"\nWrote {config}, with the time zone {table['timezone']}.")
    flag = "" if config == USUAL_CONFIG else f" --config {shlex.quote(str(config))}"
    url = "" if "home_assistant" in table else " URL"
    steps = {
        f"import FILE{flag}": "your supplier's download, if you have one",
        f"import-statistics{url}{flag}": "or Home Assistant's history",
        f"run{flag}": "or start the service",
    }
    # The settings are written whatever is found, so the exit status stays 0.
    if no_check or not _passes_check(config, given["listen_seconds"]):
        steps = {f"check{flag}": "to test the settings" if no_check else "once that is mended"} | steps
    click.echo("\nNext:")
    for step, remark in steps.items():
        click.echo(f"  forepeak {step:{max(map(len, steps))}}  # {remark}")


def _passes_check(config: Path, listen_seconds: float | None) -> bool:
    click.echo("Testing it...")
    try:
        click.get_current_context().invoke(
            check.command, config=config, **present(listen_seconds=listen_seconds)
        )
    except SystemExit as end:
        return not end.code
    return True
