"""The settings of the file and the environment, ready for use."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from forepeak.settings.checking import checked
from forepeak.settings.fleet import SITE_NAME, read_roster
from forepeak.settings.root import Settings
from forepeak.settings.sources import anchored, read_toml


def load_settings(path: Path, environment: Mapping[str, str] = os.environ) -> Settings:
    """Settings whose paths are absolute."""
    return _completed(checked(Settings, read_toml(path), environment, str(path)), path.absolute().parent)


def settings_without_file(table: dict[str, Any]) -> Settings:
    """For commands that can do without a file: these keys, under any that the environment sets."""
    return _completed(checked(Settings, table, os.environ, "the environment"), Path.cwd())


def _completed(settings: Settings, folder: Path) -> Settings:
    edges = {"mqtt": settings.mqtt, "home_assistant": settings.home_assistant}
    edges = {name: edge.model_copy(update=anchored(edge, folder)) for name, edge in edges.items()}
    settings = settings.model_copy(update={**anchored(settings, folder), **edges})
    for name in read_roster(settings.state_dir) if settings.fleet else ():
        if name not in settings.sites and SITE_NAME.fullmatch(name):
            settings.add_site(name)
    return settings
