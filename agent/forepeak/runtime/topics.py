"""A site's own topics, below `<prefix>/<site>`."""

from forepeak.core import one_offs
from forepeak.settings.site import SiteSettings

AWAY, OVERRIDE, LIMITS, ANSWER = "away", "override", "limits", "answer"
PRICES = one_offs.STATE_TOPIC

_ALWAYS_RETAINED = ("forecast", "forecast/tomorrow", "score", "health", "today", AWAY)


def retained_topics(site: SiteSettings, site_topic: str) -> list[str]:
    is_planned = site.battery is not None or bool(site.flexible)
    has_limits = is_planned or any(
        value is not None for value in (site.limits.import_kw, site.limits.export_kw)
    )
    # The owner may have chosen that very topic for a source of prices.
    is_priced = site.tariff is not None and f"{site_topic}/{PRICES}" not in (
        (site.prices and site.prices.topic) or ()
    )
    return [
        *_ALWAYS_RETAINED,
        *["schedule"] * is_planned,
        *["timetable"] * bool(site.battery and site.battery.follows_windows),
        *[PRICES] * is_priced,
        *[LIMITS] * has_limits,
        *[OVERRIDE] * (site.battery is not None),
        *(f"flexible/{name}/request" for name in site.flexible),
    ]


def published_topics(site: SiteSettings, site_topic: str) -> list[str]:
    return [
        *retained_topics(site, site_topic),
        "command",
        ANSWER,
        *(f"flexible/{name}/command" for name in site.flexible),
    ]
