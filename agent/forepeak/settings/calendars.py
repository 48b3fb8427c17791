"""Countries' public holidays, from the `holidays` extra."""

from collections import Counter
from datetime import date
from functools import lru_cache

_MOST_DAYS_OF_ONE_HOLIDAY = 20


def known_calendar(code: str) -> str:
    """A country's code, with an optional region, as the calendars spell it. Raises ValueError."""
    try:
        import holidays
    except ImportError:
        raise ValueError(
            "calendars are an extra: in forepeak's folder, run pip install '.[holidays]'"
        ) from None

    country, _, region = code.partition("-")
    try:
        known = holidays.country_holidays(country.upper()).subdivisions
    except NotImplementedError:
        raise ValueError(f'{country!r} is not a country code; write one such as "BE" or "GB-ENG"') from None
    match = next((name for name in known if name.lower() == region.lower()), None)
    if region and match is None:
        raise ValueError(f"{country} has no region {region!r}; it has: {', '.join(known) or 'none'}")
    return f"{country.upper()}-{match}" if region else country.upper()


@lru_cache(maxsize=16)
def public_holidays(code: str, year: int) -> tuple[date, ...]:
    """Without plain Sundays, which Sweden's law, and so its calendar, counts among them."""
    try:
        import holidays
    except ImportError:  # only a past contract can name a calendar without them
        return ()

    country, _, region = code.partition("-")
    names = holidays.country_holidays(country, region or None, year)
    days_named = Counter(names.values())
    return tuple(day for day, name in names.items() if days_named[name] <= _MOST_DAYS_OF_ONE_HOLIDAY)
