"""The manual is run, not just read."""

import json
import re
import runpy
import shlex
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from forepeak.cli import COMMANDS, group
from forepeak.settings.loading import load_settings
from tests.daemons import BATTERY, HOME, store, write_settings
from tests.homes import spiky, write_file

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OFFLINE = {"forecast", "backtest", "export", "import", "methods", "report", "score", "tariffs"}


def blocks(language):
    return [
        pytest.param(block, id=f"{page.name}-{number}")
        for page in PAGES
        for number, block in enumerate(
            re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)
        )
    ]


def commands_in(block):
    lines = (shlex.split(line, comments=True) for line in block.replace("\\\n", " ").splitlines())
    return [
        words[1 : words.index(">") if ">" in words else None] for words in lines if words[:1] == ["forepeak"]
    ]


def parse(name, arguments):
    """Raises on an unknown flag or a missing value."""
    context = click.Context(group)
    group.get_command(context, name).make_parser(context).parse_args(list(arguments))


SHELL_BLOCKS = [block for block in blocks("sh") if commands_in(block.values[0])]


@pytest.mark.parametrize("block", blocks("toml"))
def test_example_settings_are_valid(tmp_path, block):
    zone = "" if re.search("^timezone", block, re.M) else 'timezone = "Europe/London"\n'
    (tmp_path / "forepeak.toml").write_text(zone + block)
    assert load_settings(tmp_path / "forepeak.toml", {}).model_fields_set > {"timezone"}


@pytest.mark.parametrize("block", blocks("json"))
def test_example_payloads_are_json(block):
    assert all(json.loads(part) for part in re.split(r"\n(?=\{)", block))


@pytest.mark.parametrize("block", SHELL_BLOCKS)
def test_example_commands_run_or_at_least_parse(tmp_path, monkeypatch, block):
    """Every meter file that an example names is a made-up home."""
    monkeypatch.chdir(tmp_path)
    home = spiky(16)
    store(write_settings(tmp_path, sites=HOME + BATTERY), home)
    for file in re.findall(r" ([\w-]+\.csv)", block):
        write_file(tmp_path / file, home)
    for folder in re.findall(r" ([\w-]+)/ ", block):
        (tmp_path / folder).mkdir(exist_ok=True)
        write_file(tmp_path / folder / "home.csv", home)
    for file, column in re.findall(r" ([\w-]+\.csv) .*--import-column (\w+)", block):
        write_file(tmp_path / file, home, column)
    commands = commands_in(block)
    if "results/" in block:
        commands.insert(0, ["backtest", "home.csv", "--out", "results"])
    for name, *arguments in commands:
        parse(name, arguments)
        if name in OFFLINE:
            result = CliRunner().invoke(group, [name, *arguments], catch_exceptions=False)
            assert result.exit_code == 0, result.output


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example_that_parses(name):
    command = group.get_command(click.Context(group), name)
    examples = commands_in("\n".join(re.findall(r"^ +(forepeak .*)$", command.help, re.M)))
    assert name in [example[0] for example in examples]
    for other, *arguments in examples:
        parse(other, arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_generated_pages_are_up_to_date():
    generated = runpy.run_path(str(ROOT / "docs" / "generate.py"))["generated"]()
    stale = [path.name for path, text in generated.items() if path.read_text() != text]
    assert stale == [], "run python docs/generate.py"
