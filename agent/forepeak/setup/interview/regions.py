"""What a time zone suggests about the bill. It only gives defaults."""

from typing import NamedTuple


class Region(NamedTuple):
    currency: str | None = None
    area: str | None = None
    """The day-ahead market's bidding zone, where the country has only one."""


_REGIONS = {
    "Europe/Amsterdam": Region("EUR", "NL"),
    "Europe/Athens": Region("EUR", "GR"),
    "Europe/Berlin": Region("EUR", "DE-LU"),
    "Europe/Bratislava": Region("EUR", "SK"),
    "Europe/Brussels": Region("EUR", "BE"),
    "Europe/Budapest": Region("HUF", "HU"),
    "Europe/Copenhagen": Region("DKK"),
    "Europe/Dublin": Region("EUR"),
    "Europe/Helsinki": Region("EUR", "FI"),
    "Europe/Lisbon": Region("EUR", "PT"),
    "Europe/Ljubljana": Region("EUR", "SI"),
    "Europe/London": Region("GBP"),
    "Europe/Luxembourg": Region("EUR", "DE-LU"),
    "Europe/Madrid": Region("EUR", "ES"),
    "Europe/Oslo": Region("NOK"),
    "Europe/Paris": Region("EUR", "FR"),
    "Europe/Prague": Region("CZK", "CZ"),
    "Europe/Riga": Region("EUR", "LV"),
    "Europe/Rome": Region("EUR"),
    "Europe/Stockholm": Region("SEK"),
    "Europe/Tallinn": Region("EUR", "EE"),
    "Europe/Vienna": Region("EUR", "AT"),
    "Europe/Vilnius": Region("EUR", "LT"),
    "Europe/Warsaw": Region("PLN", "PL"),
    "Europe/Zurich": Region("CHF", "CH"),
}


def region_of(zone_name: str) -> Region:
    return _REGIONS.get(zone_name, Region())
