"""What many sites share, and the sites that are made from it as their meters appear."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import Field

from forepeak.settings.section import Section

# A name becomes a topic level and a Home Assistant id, so it can hold nothing that either would interpret.
SITE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
NAME_MARK = "{site}"
ANY_SITE = "any0site0name"
"""Stands for the name of a site that is yet to appear."""
ROSTER_NAME = "fleet.txt"


class FleetSettings(Section):
    max_sites: int = Field(ge=1, le=10_000)
    """No site is made once there are this many, counting those under `sites`."""


def with_defaults(defaults: dict[str, Any], name: str, own: Any) -> Any:
    """A site's table, laid over the defaults key by key. `false` takes an inherited table away."""
    return _laid_over(_named(defaults, name), own)


def read_roster(state_dir: Path) -> list[str]:
    """The names of the sites that have been made. To another user, who may not read them, there are none."""
    with suppress(FileNotFoundError, NotADirectoryError, PermissionError):
        return (state_dir / ROSTER_NAME).read_text(encoding="utf-8-sig", errors="replace").split()
    return []


def _laid_over(below: Any, above: Any) -> Any:
    if not (isinstance(below, dict) and isinstance(above, dict)):
        return above
    merged = below | {key: _laid_over(below.get(key), value) for key, value in above.items()}
    return {key: v for key, v in merged.items() if not (v is False and isinstance(below.get(key), dict))}


def _named(value: Any, name: str) -> Any:
    if isinstance(value, dict):
        return {key: _named(inner, name) for key, inner in value.items()}
    if isinstance(value, list):
        return [_named(inner, name) for inner in value]
    return value.replace(NAME_MARK, name) if isinstance(value, str) else value
