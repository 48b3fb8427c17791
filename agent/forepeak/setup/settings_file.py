"""Write a table of settings as a file, with comments on what the keys mean and what else it can hold."""

import os
from pathlib import Path
from typing import Any

import tomlkit
import tomlkit.items

from forepeak.errors import InputError
from forepeak.settings.root import Settings
from forepeak.setup.interview.asking import Table, valid

HEADING = "forepeak's settings. After a change, test them with `forepeak check`."

_SECRETS = {"mqtt": "password", "home_assistant": "token"}
_INLINE = ("power", "import_counter", "export_counter", "soc_percent", "interval", "import", "export")
# By the end of a key's path.
_COMMENTS = {
    "slot_minutes": "5, 10, 15, 30 or 60",
    "state_dir": "where the history is kept, relative to this file",
    "meter.measures": '"grid" if it also sees the battery, else "load"',
    "meter.sees_solar": "it reads consumption alone",
    "battery.capacity_kwh": "what 0-100% of its charge spans",
    "battery.power_kw": "on the AC side, both ways",
    "battery.export_to_grid": "whether it may sell",
    "battery.state_is_dc": "its power is that of the cells",
    "limits.export_kw": "the most that the site may export",
    "controller.enabled": "try `forepeak check --drive`, then write true",
    "charger.enabled": "nothing is sent to it until this is true",
    "limits.phase_amps": "the main fuse, on each phase",
    "tariff.import_price": "per kWh, wherever no rate or feed gives a price",
    "tariff.peak_price": "per kW of each month's peak",
    "tariff.peak_steps": "a month's charge, by the step that its peak falls in",
    "prices.import": "you pay (the feed's price * factor + fee) * (1 + tax_percent / 100)",
}
# Shown in the table of that name, while the key is absent.
_HINTS = {
    "meter": {"scale": "scale = -1  # if it reads negative while you draw from the grid"},
    "battery": {"reserve_percent": "reserve_percent = 10  # charge that is used only to keep a limit"},
}
# Shown after a site that lacks the table.
_EXAMPLES = {
    "battery": """\
Without a battery, the site is only forecast and scored.
[{site}.battery]
capacity_kwh = 5.0
power_kw = 2.5""",
    "tariff": """\
Without a tariff, a battery aims for the lowest peak each day.
[{site}.tariff]
import_price = 0.25  # per kWh
export_price = 0.05
peak_price = 4.5  # per kW of each month's highest slot
rates = [{{ from = "00:30", to = "05:30", import_price = 0.09 }}]""",
    "limits": """\
The main fuse is kept ahead of every other aim.
[{site}.limits]
phase_amps = 25
phases = 3""",
}


def write_settings(path: Path, table: Table, heading: str = HEADING) -> None:
    """A password or token goes in a file of its own beside the settings, which only its owner can read."""
    try:
        valid(Settings, table)
    except InputError as error:
        raise InputError(f"{error} Nothing was written.") from None
    path.parent.mkdir(parents=True, exist_ok=True)
    edges = {name: dict(table[name]) for name in _SECRETS if name in table}
    for name, edge in edges.items():
        if secret := edge.pop(key := _SECRETS[name], None):
            edge[f"{key}_file"] = path.with_suffix(f".{key}").name
            write_secret(path.with_suffix(f".{key}"), secret)
    document = tomlkit.document()
    document.add(tomlkit.comment(heading)).add(tomlkit.nl())
    _fill(document, "", table | edges)
    for name, site in table.get("sites", {}).items():
        for example in (example for key, example in _EXAMPLES.items() if key not in site):
            document.add(tomlkit.nl())
            for line in example.format(site=f"sites.{name}").splitlines():
                document.add(tomlkit.comment(line))
    path.write_text(tomlkit.dumps(document), encoding="utf-8")


def write_secret(path: Path, secret: str) -> None:
    path.unlink(missing_ok=True)
    with open(path, "x", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(secret + "\n")


def _fill(into: tomlkit.TOMLDocument | tomlkit.items.Table, name: str, table: Table) -> None:
    """A table's own keys, and then each table in it."""
    inner = {key: value for key, value in table.items() if isinstance(value, dict) and key not in _INLINE}
    for key in (key for key in table if key not in inner):
        into.add(key, item := _inline(table[key]))
        if comment := _COMMENTS.get(f"{name}.{key}".lstrip(".")):
            item.comment(comment).trivia.comment_ws = "  "
    for key, hint in _HINTS.get(name, {}).items():
        if key not in table:
            into.add(tomlkit.comment(hint))
    for key, value in inner.items():
        _fill(below := tomlkit.table(), key, value)
        into.add(key, below)


def _inline(value: Any) -> tomlkit.items.Item:
    """On the line of its key, but for a list of tables, which gets a line for each."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items()})
        return table
    if isinstance(value, list):
        items = tomlkit.array()
        items.extend(map(_inline, value))
        return items.multiline(len(value) > 1 and isinstance(value[0], dict))
    return tomlkit.item(value)
