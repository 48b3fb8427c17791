"""Check a table of settings, under those of the environment, and explain what is wrong."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from forepeak.errors import InputError
from forepeak.settings.fleet import ANY_SITE, NAME_MARK
from forepeak.settings.sources import SECRET, apply_environment

_Root = TypeVar("_Root", bound=BaseModel)

_MOST_ERRORS_SHOWN = 10
_MOVED: dict[tuple[int | str, ...], str] = {
    ("tariff", "price_topic"): "this key has moved; give it as topic under [sites.NAME.prices]",
    ("forecast", "solar_topic"): "this key has moved; give it as topic under [sites.NAME.solar_forecast]",
    ("home_assistant", "currency"): "this key has moved; give it at the top of the file, before any table",
}


def checked(root: type[_Root], table: dict[str, Any], environment: Mapping[str, str], source: str) -> _Root:
    """Raises InputError, which never quotes a password or a key."""
    overridden = apply_environment(table, environment, root.model_fields)
    try:
        return root.model_validate(table)
    except ValidationError as failure:
        lines = list(dict.fromkeys(_explain(error, root, table, overridden) for error in failure.errors()))
        raise InputError("\n  ".join([f"Bad settings in {source}:", *lines[:_MOST_ERRORS_SHOWN]])) from None


def _explain(
    error: ErrorDetails, root: type[BaseModel], table: dict[str, Any], overridden: Mapping[str, str]
) -> str:
    place = _as_written(error["loc"], table)
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)[1:]
    where = f"{key} (from {overridden[key]})" if key in overridden else key
    match error["type"]:
        case "extra_forbidden":
            advice = _MOVED.get(place[-2:]) or _advise_on_unknown(root, error["loc"])
        case "missing":
            example = ', such as timezone = "Europe/London"' if key == "timezone" else ""
            advice = f"this key is required; add it{example}"
        case "value_error":
            advice = error["msg"].removeprefix("Value error, ")
        case "model_type" | "dict_type":
            advice = f"should be a table; write [{key}] with its keys below"
        case _:
            advice = error["msg"].removeprefix("Input ")
            if not SECRET.search(key) and not isinstance(error["input"], dict | list):
                advice += f", not {error['input']!r}"
    text = f"{where}: {advice}" if where else advice
    return text.replace(f"sites.{ANY_SITE}", "defaults").replace(ANY_SITE, NAME_MARK)


def _as_written(location: tuple[int | str, ...], table: dict[str, Any]) -> tuple[int | str, ...]:
    """What a site has inherited is found under `defaults`."""
    if location[:1] == ("sites",) and len(location) > 2:
        inherited = ("defaults", *location[2:])
        if _depth_in(table, inherited) > max(_depth_in(table, location) - 1, 1):
            return inherited
    return location


def _depth_in(table: Any, location: tuple[int | str, ...]) -> int:
    """How many of these keys lead somewhere."""
    for depth, key in enumerate(location):
        if not (isinstance(table, dict) and key in table):
            return depth
        table = table[key]
    return len(location)


def _advise_on_unknown(model: type[BaseModel], location: tuple[int | str, ...]) -> str:
    parts = iter(location[:-1])
    for part in parts:
        if field := _fields(model).get(part):
            annotation = field.annotation
            model = next(_models_in(annotation), model)
            if getattr(annotation, "__origin__", None) is dict:
                next(parts, None)  # a name of the user's choosing
    known = list(map(str, _fields(model)))
    import difflib  # only a mistake needs its memory

    if close := difflib.get_close_matches(str(location[-1]), known, n=1):
        return f"unknown key; did you mean {close[0]}?"
    return f"unknown key; remove it, or use one of: {', '.join(known)}"


def _fields(model: type[BaseModel]) -> dict[int | str, FieldInfo]:
    """By their names in the file."""
    return {field.alias or name: field for name, field in model.model_fields.items()}


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
