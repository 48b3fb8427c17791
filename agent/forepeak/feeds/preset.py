"""A source, as its file under `presets/feeds` describes it."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from forepeak.feeds.layouts import Layout
from forepeak.presets import preset_table


class BrokerPreset(NamedTuple):
    under: str = ""
    """The levels between the user's topic and the lists."""
    splits: bool = False
    """A list may come as a count, with each of its values on a topic of its own."""
    usual: Sequence[str] = ()
    """Where to look for it on a broker that does not allow `#`."""
    named: str = "*"
    """The pattern of the topics to offer."""
    export_named: str = ""
    """The pattern of those among them that give the export price."""
    joined: bool = False
    """Each topic gives other days, so all are offered together."""
    factor_switch: str | None = None
    """A topic beside `under`. While it says `false`, a layout's `factor` is not applied."""


class WebPreset(NamedTuple):
    url: str
    path: str
    query: Mapping[str, str]
    """These three may name a key of the settings, `start` or `end` in braces."""
    days_ahead: int
    renew_hours: float
    """The longest time between two requests."""
    lead_hours: float = 0
    """More is published about this long before what is known runs out."""
    limits: Sequence[tuple[float, int]] = ()
    """The most calls in so many seconds."""
    days_per_call: float | None = None
    """A request for more counts as several calls."""
    longest_days: int = 366
    """The most to ask for at once."""
    empty_statuses: Sequence[int] = ()
    """By which it says that it has nothing for these days."""
    next_page: str | None = None
    """The field that holds the next page's address."""
    past_url: str | None = None
    url_days_back: int | None = None
    """How far back a site's own `url` is asked, where the site has no `past_url`."""
    past_query: Mapping[str, str] = {}
    """What differs in a request for past days."""


class FeedPreset(NamedTuple):
    title: str
    needs: Mapping[str, str]
    takes: Sequence[str] = ()
    areas: Sequence[str] = ()
    """These three are for the settings: the keys that it must and may have, and what `area` may be."""
    credit: str | None = None
    may_lack_fees: bool = False
    currency: str | None = None
    local_currencies: Mapping[str, str] = {}
    """What homes in each country pay in, where that is not the source's."""
    currency_field: str | None = None
    """Where a source on the broker names its currency."""
    tax_in_topic: str | None = None
    """A pattern whose first group is the tax that the source has added, as the decimals of a share."""
    fields: Mapping[str, str] = {}
    """For forepeak's own format: each signal's name in a message."""
    layouts: Sequence[Layout] = ()
    broker: BrokerPreset = BrokerPreset()
    web: WebPreset | None = None


@cache
def load_preset(kind: str, name: str) -> FeedPreset:
    table = preset_table(f"feeds/{kind}", name)
    shared = table.pop("every_layout", {})
    return FeedPreset(
        layouts=[Layout(**shared | layout) for layout in table.pop("layouts", [])],
        broker=BrokerPreset(**table.pop("broker", {})),
        web=WebPreset(**table.pop("web")) if "web" in table else None,
        **table,
    )
