"""Where settings come from: the file, and the environment that is laid over it. Nothing here checks them.

pydantic-settings would read the environment, but importing it costs the resident process 7 MiB.
"""

import json
import re
import tomllib
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from forepeak.errors import InputError

ENVIRONMENT_PREFIX = "FOREPEAK_"
MAX_SETTINGS_BYTES = 4 << 20
SECRET = re.compile(r"(password|api_key|token)\w*$")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SETTINGS_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"There is no settings file {path}. `forepeak init` writes one.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its owner and mode.") from None
    if len(data) > MAX_SETTINGS_BYTES:
        raise InputError(f"{path} is over {MAX_SETTINGS_BYTES >> 20} MiB. Is it the settings file?")
    try:
        # It tells the Unicode encodings apart, such as Notepad's UTF-16, and adds nothing to the memory.
        return tomllib.loads(data.decode(json.detect_encoding(data)))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Write key = "text" or key = 1.5, and each [table] once.'
        ) from None


def apply_environment(
    table: dict[str, Any], environment: Mapping[str, str], top_keys: Container[str]
) -> dict[str, str]:
    """Set `a.b` from FOREPEAK_A__B. Returns the variable behind each key that was set."""
    overridden = {}
    for variable, text in sorted(environment.items()):
        words = variable.removeprefix(ENVIRONMENT_PREFIX).lower().split("__")
        # Other programs set such names too: Kubernetes sets FOREPEAK_PORT for a service called forepeak.
        is_ours = len(words) > 1 or words[0] in top_keys
        if not (variable.startswith(ENVIRONMENT_PREFIX) and is_ours):
            continue
        keys, inner = [], table
        for depth, word in enumerate(words, 1):
            keys.append(next((key for key in inner if key.lower().replace("-", "_") == word), word))
            if depth == len(words):
                inner[keys[-1]] = text if SECRET.search(word) else _list_or_text(text)
            elif not isinstance(inner := inner.setdefault(keys[-1], {}), dict):
                raise InputError(f"{variable} cannot be used: {'.'.join(keys)} is not a table. Unset it.")
        overridden[".".join(keys)] = variable
    return overridden


def _list_or_text(text: str) -> Any:
    """Lists and tables are given as JSON. Numbers and switches are converted when they are validated."""
    try:
        return json.loads(text) if text.startswith(("[", "{")) else text
    except ValueError:
        return text


def anchored(section: BaseModel, folder: Path) -> dict[str, Path]:
    return {name: folder / value.expanduser() for name, value in section if isinstance(value, Path)}
