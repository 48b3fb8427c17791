"""The settings of Home Assistant's energy dashboard."""

from typing import Any

from forepeak.hass.connection import Connection, RefusedError


def energy_parts(home: Connection) -> list[tuple[str, dict[str, Any]]]:
    """Each table of the energy settings that names sensors, with the type of its source."""
    try:
        sources = home.ask("energy/get_prefs")["energy_sources"]
    except RefusedError:  # they were never filled in
        return []
    # Older releases list a grid's sensors inside it.
    return [
        (source["type"], part)
        for source in sources
        for part in (
            source,
            *source.get("flow_from", []),
            *source.get("flow_to", []),
            *source.get("power", []),
        )
    ]
