from zoneinfo import ZoneInfo

import click
import pytest
from click.testing import CliRunner

from forepeak.cli.file_options import file_options
from forepeak.files import Hints


def run(*flags):
    received = []

    @click.command()
    @file_options
    def command(hints):
        received.append(hints)

    return CliRunner().invoke(command, flags), received


@pytest.mark.parametrize(
    ("flags", "hints"),
    [
        ("", Hints()),
        ("--unit kwh --stamp end --interval 15", Hints(unit="kWh", stamp="end", interval=15)),
        ("--import-column a --import-column b", Hints(import_column=("a", "b"))),
        ("--timezone Europe/Oslo", Hints(timezone=ZoneInfo("Europe/Oslo"))),
        ("--timezone +10:00", Hints(timezone=ZoneInfo("Etc/GMT-10"))),
    ],
)
def test_the_flags_reach_the_command_as_hints(flags, hints):
    assert run(*flags.split())[1] == [hints]


def test_an_unknown_zone_is_refused_with_examples():
    result, _ = run("--timezone", "Mars/Olympus")
    assert result.exit_code == 2
    assert "Europe/London" in result.output
