"""Write the pages and schemas that come from the models. Run `python docs/generate.py` after changing one."""

import ast
import inspect
import json
import re
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core.core_schema import ModelSchema

from forepeak import messages
from forepeak.core.battery.timetable.windows import Timetable
from forepeak.messages import OneOffPrices
from forepeak.settings.root import Settings

FOLDER = Path(__file__).parent
MARK = "<!-- The rest of this page is written by docs/generate.py. -->\n"
TOPICS = {
    "forecast": messages.Forecast,
    "schedule": messages.Schedule,
    "timetable": Timetable,
    "command": messages.Command,
    "flexible/NAME/request": messages.Request,
    "flexible/NAME/command": messages.FlexibleCommand,
    "score": messages.Score,
    "health": messages.Health,
    "today": messages.Today,
    "away": messages.Away,
    "override": messages.Overrides,
    "limits": messages.LimitsInForce,
    "prices": OneOffPrices,
    "answer": messages.Answer,
}

Schema = dict[str, Any]


class _WithDocstrings(GenerateJsonSchema):
    """pydantic can read the fields' docstrings itself, but then every start pays for parsing the source."""

    def model_schema(self, schema: ModelSchema) -> Schema:
        described, model = super().model_schema(schema), schema["cls"]
        for name, text in _field_docstrings(model).items():
            described["properties"][model.model_fields[name].alias or name]["description"] = text
        return described


def _field_docstrings(model: type[BaseModel]) -> dict[str, str]:
    texts = {}
    for ancestor in reversed(model.__mro__[: model.__mro__.index(BaseModel)]):
        for pair in pairwise(ast.parse(inspect.getsource(ancestor)).body[0].body):
            match pair:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    texts[name] = inspect.cleandoc(text)
    return {name: text for name, text in texts.items() if name in model.model_fields}


def generated() -> dict[Path, str]:
    schemas = {
        name: model.model_json_schema(mode="serialization", schema_generator=_WithDocstrings)
        for name, model in TOPICS.items()
    }
    settings = Settings.model_json_schema(schema_generator=_WithDocstrings)
    files = {FOLDER / _schema_file(name): json.dumps(s, indent=2) + "\n" for name, s in schemas.items()}
    files[FOLDER / "topics.md"] = _page("topics.md", _topic_sections(schemas))
    files[FOLDER / "settings.md"] = _page("settings.md", _settings_sections(settings))
    return files


def _schema_file(topic: str) -> str:
    return f"schemas/{topic.replace('/NAME/', '-')}.json"


def _page(name: str, sections: Iterator[str]) -> str:
    opening = (FOLDER / name).read_text(encoding="utf-8").partition(MARK)[0]
    return opening + MARK + "".join(sections)


def _topic_sections(schemas: dict[str, Schema]) -> Iterator[str]:
    topics = {schema["title"]: name for name, schema in schemas.items()}
    for name, schema in schemas.items():
        yield f"\n## `{name}`\n\n{_text(schema)} [JSON Schema]({_schema_file(name)})\n"
        yield from _field_tables(schema, "", schema.get("$defs", {}), topics)


def _field_tables(model: Schema, path: str, models: Schema, topics: dict[str, str]) -> Iterator[str]:
    """An object's fields follow under its path, unless it is a topic's message as well."""
    inner = {}
    yield "\n| Field | Type | Meaning |\n|---|---|---|\n"
    for key, field in model["properties"].items():
        title, meaning = _referred_to(field), _text(field)
        if title in topics:
            meaning += f" See `{topics[title]}`."
        elif title and title not in inner:
            inner[title] = f"{path}{key}{'.NAME' * ('additionalProperties' in field)}"
        yield f"| `{key}` | {_kind(field, 'null')} | {meaning} |\n"
    for title, below in inner.items():
        yield f"\n**`{below}`**: {_text(models[title])}\n"
        yield from _field_tables(models[title], f"{below}.", models, topics)


def _referred_to(field: Schema) -> str | None:
    reference = re.search(r'"#/\$defs/(\w+)"', json.dumps(field))
    return reference and reference[1]


def _settings_sections(root: Schema) -> Iterator[str]:
    """Depth first. A table or key that is already listed under another heading points there."""
    listed: dict[str, str] = {}
    homes: dict[tuple[str, str], str] = {}

    def visit(path: str, model: Schema) -> Iterator[str]:
        heading = f"`{path}`" if path else "Top level"
        listed[model["title"]] = heading
        fields = model["properties"]
        shared = [
            key for key, field in fields.items() if "description" in field and (key, str(field)) in homes
        ]
        yield f"\n## {heading}\n"
        for home, keys in groupby(shared, lambda key: homes[key, str(fields[key])]):
            yield f"\nAs in {home}: {', '.join(f'`{key}`' for key in keys)}.\n"
        if len(shared) < len(fields):
            yield "\n| Key | Type | Default | Meaning |\n|---|---|---|---|\n"
        inner = []
        for key, field in fields.items():
            if key in shared:
                continue
            homes[key, str(field)] = heading
            meaning = _text(field)
            if title := _referred_to(field):
                below = f"{path}.{key}".lstrip(".") + ".NAME" * ("additionalProperties" in field)
                if title in listed:
                    meaning += f" Keys as for {listed[title]}."
                else:
                    listed[title] = f"`{below}`"
                    inner.append((below, root["$defs"][title]))
            default = "required" if key in model.get("required", []) else _default(field)
            yield f"| `{key}` | {_kind(field)} | {default} | {meaning} |\n"
        for below, table in inner:
            yield from visit(below, table)

    return visit("", root)


def _kind(field: Schema, null: str = "") -> str:
    if "anyOf" in field:
        return " or ".join(filter(None, (_kind(option, null) for option in field["anyOf"])))
    if "enum" in field:
        return ", ".join(f"`{json.dumps(value)}`" for value in field["enum"])
    if field.get("type") == "array":
        return f"list of {_kind(field['items'], null)}"
    names = {"string": "text", "boolean": "true or false", "null": null, "date-time": "time"}
    kind = field.get("format") or field.get("type", "object")
    return ("object" if null else "table") if kind == "object" else names.get(kind, kind)


def _default(field: Schema) -> str:
    value = field.get("default")
    return "" if value is None or isinstance(value, dict) else f"`{json.dumps(value)}`"


def _text(schema: Schema) -> str:
    return " ".join(schema.get("description", "").split()).replace("|", r"\|")


if __name__ == "__main__":
    for file, text in generated().items():
        file.write_text(text, encoding="utf-8")
