"""Devices and services as data: a folder for each kind, and a TOML file for each preset.

In: a kind and a name. Out: its table, which the package that uses it validates. Imports nothing of ours.
"""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

_FOLDER = Path(__file__).parent


@cache
def preset_names(kind: str) -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in (_FOLDER / kind).glob("*.toml")))


def preset_table(kind: str, name: str) -> dict[str, Any]:
    """`like` names another preset that gives every key which this one leaves out."""
    table = tomllib.loads((_FOLDER / kind / f"{name}.toml").read_text(encoding="utf-8"))
    return preset_table(kind, table.pop("like")) | table if "like" in table else table


def check_preset(kind: str, name: str) -> str:
    """Raises ValueError, with the names that would do."""
    names = preset_names(kind)
    if name in names:
        return name
    from difflib import get_close_matches  # only a mistake needs its memory

    close = get_close_matches(name.lower(), names, n=1)
    hint = f'did you mean "{close[0]}"? The presets are' if close else "use one of"
    raise ValueError(f"{name!r} is not a preset; {hint}: {', '.join(names)}")
