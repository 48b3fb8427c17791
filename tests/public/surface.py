"""List all that outside programs may rely on. At a release, save the output here under its name:

python -m tests.public.surface > tests/public/NAME.txt
"""

import inspect
import json
from pathlib import Path

import click

import forepeak_solver
from forepeak.broker.home_assistant import discovery
from forepeak.cli import group
from forepeak.presets import preset_names
from forepeak.settings.meter import PRESET_NAMES
from forepeak.settings.root import Settings
from forepeak_solver.forecasting.catalog import METHODS

SCHEMAS = Path(__file__).parents[2] / "docs" / "schemas"
SITE = {
    "battery": {"capacity_kwh": 5, "power_kw": 2},
    "tariff": {},
    "limits": {"import_kw": 9},
    "flexible": {"car": {"power_kw": 7}},
}


def surface():
    yield from commands()
    yield from keys("setting ", Settings.model_json_schema())
    for path in sorted(SCHEMAS.glob("*.json")):  # another test keeps them true
        yield from keys(f"payload {path.stem} ", json.loads(path.read_text()))
    (device,) = discovery(Settings.model_validate({"timezone": "UTC", "sites": {"home": SITE}}))
    for entity in json.loads(device.payload)["components"].values():
        yield f"entity {entity['default_entity_id']} {entity['unique_id']}"
    yield from (f"preset {name}" for name in PRESET_NAMES)
    for kind in ("batteries", "chargers", "tariffs", "feeds/prices", "feeds/weather", "feeds/solar_forecast"):
        yield from (f"preset {kind} {name}" for name in preset_names(kind))
    yield from (f"method {name}" for name in METHODS)
    for name in forepeak_solver.__all__:
        for place, each in enumerate(inspect.signature(getattr(forepeak_solver, name)).parameters.values()):
            yield f"function {name} {'*' if each.kind == each.KEYWORD_ONLY else place} {each.name}"


def commands():
    context = click.Context(group)
    for name in group.list_commands(context):
        yield f"command {name}"
        for option in group.get_command(context, name).params:
            yield from (
                f"flag {name} {flag}" for flag in option.opts + option.secondary_opts if flag[0] == "-"
            )


def keys(path, schema, root=None):
    """Each key at any depth, and each value that it may be limited to."""
    root = root or schema
    if "$ref" in schema:
        schema = root["$defs"][schema["$ref"].rpartition("/")[2]]
    yield from (f"{path.rstrip('.')} = {value}" for value in schema.get("enum", []))
    for name, inner in schema.get("properties", {}).items():
        yield path + name
        yield from keys(f"{path}{name}.", inner, root)
    for inner in (*schema.get("anyOf", []), schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from keys(path, inner, root)


if __name__ == "__main__":
    print("\n".join(dict.fromkeys(surface())))
