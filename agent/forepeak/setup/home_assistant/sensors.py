"""Which of Home Assistant's sensors count a site's energy."""

from difflib import get_close_matches
from typing import NamedTuple

from forepeak.errors import InputError
from forepeak.hass.connection import Connection
from forepeak.hass.dashboard import energy_parts

# For each type of source in the energy settings, the keys that name its sensors. A battery has either totals
# or a sensor for each way in and out.
_KEYS = {
    "imported": ("grid", ("stat_energy_from",)),
    "exported": ("grid", ("stat_energy_to",)),
    "solar": ("solar", ("stat_energy_from",)),
    "charged": ("battery", ("stat_energy_to", "stat_energy_from_grid", "stat_energy_from_solar")),
    "discharged": ("battery", ("stat_energy_from", "stat_energy_to_home", "stat_energy_to_grid")),
}
_TITLES = ("Import", "Export", "Solar", "Battery in", "Battery out", "Left out")


class Sensors(NamedTuple):
    """Ids of statistics. Those of one kind are added up."""

    imported: tuple[str, ...] = ()
    exported: tuple[str, ...] = ()
    solar: tuple[str, ...] = ()
    charged: tuple[str, ...] = ()
    discharged: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    """Loads that are not to be learnt, such as a car."""

    @property
    def ids(self) -> list[str]:
        return list(dict.fromkeys(sensor for kind in self for sensor in kind))

    def describe(self) -> list[str]:
        return [f"{title}: {' + '.join(kind)}" for title, kind in zip(_TITLES, self, strict=True) if kind]


def find_sensors(home: Connection, named: Sensors) -> Sensors:
    """Each kind that is not named comes from the energy settings."""
    kinds = zip(named, _in_energy_settings(home), strict=True)
    sensors = Sensors(*(tuple(dict.fromkeys(own or usual)) for own, usual in kinds))
    if not sensors.imported:
        raise InputError(
            "Home Assistant's energy settings name no sensor of grid consumption. Add one under Settings > "
            "Dashboards > Energy; at a command line, you can instead give --import-sensor."
        )
    listed = home.ask("recorder/list_statistic_ids", statistic_type="sum")
    known = [each["statistic_id"] for each in listed if each.get("unit_class") == "energy"]
    for sensor in named.ids:
        if sensor not in known:
            close = get_close_matches(sensor, known, n=3)
            hint = f"Did you mean {' or '.join(close)}?" if close else "Name a sensor that counts kWh."
            raise InputError(f"Home Assistant keeps no statistics of energy for {sensor}. {hint}")
    return sensors


def _in_energy_settings(home: Connection) -> Sensors:
    parts = energy_parts(home)
    return Sensors(
        **{
            kind: tuple(
                part[key] for type_, part in parts if type_ == wanted for key in keys if part.get(key)
            )
            for kind, (wanted, keys) in _KEYS.items()
        }
    )
