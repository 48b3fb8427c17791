"""The manual is run, not just read."""

import json
import re
import runpy
import shlex
from datetime import date, timedelta
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from forepeak.cli import COMMANDS, group
from forepeak.control.host import Host
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.messages import Answer
from forepeak.meters.decoding.decoder import Decoder
from forepeak.publication import Delivery
from forepeak.runtime.commands import Commands
from forepeak.runtime.wall_clock import WallClockRuntime
from forepeak.settings.loading import load_settings
from forepeak.settings.meter import SourceSettings
from forepeak.settings.site import SiteSettings
from tests.agent.feeds.rig import BERLIN, Rig
from tests.daemons import BATTERY, HOME, store, write_settings
from tests.homes import spiky, write_file

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
OFFLINE = {"forecast", "backtest", "export", "import", "methods", "report", "score", "tariffs"}
METERS, FEEDS = ("meter", "battery"), ("prices", "weather", "solar_forecast")
SET_TOPICS = ("override/set", "limits/set", "prices/set", "flexible/car/request/set")
SITE = SiteSettings.model_validate(
    {
        "meter": {"topic": "here"},
        "battery": {"capacity_kwh": 10, "power_kw": 5},
        "flexible": {"car": {"power_kw": 7.4}},
        "limits": {"import_kw": 9},
        "tariff": {"import_price": 0.3},
    }
)


def blocks(language):
    return [
        pytest.param(block, id=f"{page.name}-{number}")
        for page in PAGES
        for number, block in enumerate(
            re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)
        )
    ]


def payloads(reader):
    return [line.encode() for block in blocks(f"json {reader}") for line in block.values[0].splitlines()]


def eve_of(examples):
    """The midnight before the first date that they name."""
    day = date.fromisoformat(re.search(rb"\d{4}-\d\d-\d\d", b"".join(examples))[0].decode())
    return BERLIN.day_end(day - timedelta(1))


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


def test_every_example_payload_says_who_reads_it():
    """As in ```json override/set, which the next tests go by."""
    readers = {each for page in PAGES for each in re.findall(r"^```json(.*)", page.read_text(), re.M)}
    assert {each.strip() for each in readers} == {*METERS, *FEEDS, *SET_TOPICS, "answer"}


@pytest.mark.parametrize("role", METERS)
def test_example_readings_are_read(role):
    decoder = Decoder(SourceSettings(topic="here"), role, BERLIN.zone)
    assert not any(decoder.decode("here", payload).is_empty for payload in payloads(role))


@pytest.mark.parametrize("kind", FEEDS)
def test_example_feeds_are_read(kind):
    feeds = Rig(**{kind: {"topic": "here"}}).feeds
    assert all(feeds.receive("here", payload, eve_of([payload]), 0) for payload in payloads(kind))


@pytest.mark.parametrize("leaf", SET_TOPICS)
def test_example_commands_are_accepted(leaf):
    now_s = eve_of(payloads(leaf))
    host = Host(lambda: now_s, lambda: now_s, lambda _: None)
    runtime = WallClockRuntime("home", SITE, BERLIN, MemoryArchive(Series.blank(BERLIN, now_s, now_s)), host)
    commands = Commands(runtime.site, runtime.control, "home")
    for payload in payloads(leaf):
        assert commands.take(Delivery(f"home/{leaf}", payload, False, False, None), now_s)


def test_the_example_answer_has_the_fields_of_a_real_one():
    (payload,) = payloads("answer")
    assert Answer.model_validate_json(payload).model_dump() == json.loads(payload)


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


def leads_somewhere(source, target):
    name, _, anchor = target.partition("#")
    path = source.parent / name if name else source
    if not (path.exists() and anchor):
        return path.exists()
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
    return anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)]+)", page.read_text())
    assert [target for target in targets if not leads_somewhere(page, target)] == []


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"{page.relative_to(ROOT)})" not in PAGES[0].read_text()] == []


def test_pages_that_the_source_names_exist():
    sources = [ROOT / "Makefile"] + [
        path
        for folder in ("agent", "solver", "deploy", "benchmarks")
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    ]
    named = {
        each for path in sources for each in re.findall(rb"docs/[\w-]+\.md(?:#[\w-]+)?", path.read_bytes())
    }
    assert named
    assert [each for each in named if not leads_somewhere(PAGES[0], each.decode())] == []


def test_generated_pages_are_up_to_date():
    generated = runpy.run_path(str(ROOT / "docs" / "generate.py"))["generated"]()
    stale = [path.name for path, text in generated.items() if path.read_text() != text]
    assert stale == [], "run python docs/generate.py"
