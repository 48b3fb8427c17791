"""One-off prices that come as commands, such as a free hour: what is kept of them, and what is shown."""

from datetime import UTC, datetime
from typing import Any

from pydantic import ValidationError

from forepeak.commands import read_command, read_flag, read_number, read_span
from forepeak.core.site import Site
from forepeak.errors import RejectedError
from forepeak.history.contracts import save_one_offs
from forepeak.messages import OneOff, OneOffPrices
from forepeak.settings.tariff import OneOffSettings
from forepeak.signals import PRICES

STATE_TOPIC = "prices"
COMMAND_TOPIC = "prices/set"
"""Both are below the site's topic."""

MOST_TO_COME = 100
_MOST_KEPT = 1000
_HIGHEST_PRICE = 1e6
_KEYS = ("from", "until", *PRICES, "reward", "cancel")
_EXAMPLE = '{"from": "13:00", "until": "14:00", "import_price": 0}'


def take_one_off(site: Site, payload: bytes, now_s: float) -> None:
    """Raises RejectedError."""
    command, zone = read_command(payload, _KEYS, _EXAMPLE), site.timeline.zone
    if site.settings.tariff is None:
        raise RejectedError("the site has no tariff for a one-off price to lie over; add one to the settings")
    one_offs = site.prices.one_offs
    if read_flag(command, "cancel"):
        if len(command) > 1:
            raise RejectedError("cancel ends every one-off price, and takes no other key")
        # What has passed was paid, and stays.
        now, begun = datetime.fromtimestamp(now_s, UTC), [e for e in one_offs if e.span_s(zone)[0] < now_s]
        one_offs = [e if e.span_s(zone)[1] <= now_s else e.model_copy(update={"end": now}) for e in begun]
    else:
        new = _read(site, command, now_s)
        one_offs = [*(each for each in one_offs if each.span_s(zone) != new.span_s(zone)), new]
        if sum(each.span_s(zone)[1] > now_s for each in one_offs) > MOST_TO_COME:
            raise RejectedError(f"{MOST_TO_COME} one-off prices are waiting, which is the limit; cancel them")
    passed = [each for each in one_offs if each.span_s(zone)[1] <= now_s]
    forgotten = set(passed[:-_MOST_KEPT])
    if (one_offs := [each for each in one_offs if each not in forgotten]) != site.prices.one_offs:
        site.prices.one_offs = one_offs
        save_one_offs(site.archive, one_offs)
        site.note_signals(PRICES)


def one_off_prices(site: Site, now_s: float) -> OneOffPrices:
    timeline, written = site.timeline, site.settings.tariff.one_offs if site.settings.tariff else []
    shown = []
    for place, each in enumerate([*written, *site.prices.one_offs]):
        start_s, end_s = each.span_s(timeline.zone)
        if end_s > now_s:
            terms = each.model_dump(exclude={"start", "end"})
            start, until = timeline.local(start_s), timeline.local(end_s)
            shown.append(OneOff(start=start, until=until, in_settings=place < len(written), **terms))
    return OneOffPrices(one_offs=shown)


def _read(site: Site, command: dict[str, Any], now_s: float) -> OneOffSettings:
    start_s, end_s = read_span(command, now_s, site.timeline.zone)
    terms = {name: read_number(command, name, -_HIGHEST_PRICE, _HIGHEST_PRICE) for name in PRICES}
    terms["reward"] = read_number(command, "reward", 0, _HIGHEST_PRICE) or 0.0
    # In UTC, since two times on one local clock compare by what it shows, even in the hour that it repeats.
    times = {
        "from": datetime.fromtimestamp(start_s // 60 * 60, UTC),
        "until": datetime.fromtimestamp(end_s, UTC),
    }
    try:
        return OneOffSettings.model_validate(times | terms)
    except ValidationError as failure:
        raise RejectedError(failure.errors()[0]["msg"].removeprefix("Value error, ")) from None
