"""Say what is amiss with a feed, from what the history holds of it, so that a restart forgets nothing."""

from collections.abc import Iterator

import numpy as np

from forepeak.feeds.feed import Feed
from forepeak.feeds.price_signals import roughly_paid
from forepeak.problems import Problem
from forepeak.quality.signals import Floats, price_doubt
from forepeak.quality.sources import solar_forecast_problems, weather_problems
from forepeak.settings.site import SiteSettings
from forepeak.signals import PRICES, SOLAR, WEATHER
from forepeak.timeline import DAY_S

_HOUR_S = 3600
_SIGNALS = {"prices": PRICES, "weather": WEATHER, "solar_forecast": (SOLAR,)}
_WHAT = {"prices": "price", "weather": "weather", "solar_forecast": "solar forecast"}
_INSTEAD = {
    "prices": "so the plan goes by recent days' prices, or else by the fixed tariff",
    "weather": "so forecasts are made without it",
    "solar_forecast": "so the plan goes by recent days' sunshine",
}
# Tomorrow's prices are out by late afternoon, and weather is of use only if it covers the day ahead.
_WANTED_AHEAD_S = {"prices": 5 * _HOUR_S, "weather": DAY_S, "solar_forecast": 0}
_DAYS_BACK, _DAYS_AHEAD = 2, 4
_MISSCALED_SOLAR = 100
_SOLAR_DAYS = 14


def feed_problems(feed: Feed, site: SiteSettings, now_s: float, advice: str) -> list[Problem]:
    """`advice` is for a silence whose cause is not known."""
    view = _View(feed, now_s, advice)
    found = [
        Problem(
            "feed.part_left_out", feed.settings.kind, f"Part of what {feed.source} sends is left out: {why}."
        )
        for why in feed.doubts.values()
    ]
    found += view.shortfall()
    if feed.settings.kind == "prices":
        found += _of_prices(view, site)
    elif feed.settings.kind == "weather":
        found += view.standstill("temperature_c")
        found += weather_problems(feed.source, feed.archive, feed.timeline, now_s)
    else:
        found += _of_solar(view, site)
    return found


class _View:
    """A feed's signals over the days around now."""

    def __init__(self, feed: Feed, now_s: float, advice: str) -> None:
        self.advice = advice
        self.feed, self._kind, timeline = feed, feed.settings.kind, feed.timeline
        self.now_s, self._day = timeline.floor(now_s), timeline.slots_per_day
        self.now = _DAYS_BACK * self._day
        self.values = {
            name: feed.read(name, self.now_s - _DAYS_BACK * DAY_S, self.now_s + _DAYS_AHEAD * DAY_S)
            for name in _SIGNALS[self._kind]
        }

    def shortfall(self) -> Iterator[Problem]:
        feed, what = self.feed, _WHAT[self._kind]
        known = np.flatnonzero(~np.isnan([*self.values.values()]).all(axis=0)) - self.now
        until_s = self.now_s + (int(known[-1]) + 1) * feed.timeline.slot_s if len(known) else None
        end = until_s and f"{feed.timeline.local(until_s):%Y-%m-%d %H:%M}"
        cause = f" The last {'request failed' if feed.preset.web else 'message was rejected'}: {feed.fault}."
        cause = cause if feed.fault else ""
        # A solar forecast may leave out the night.
        has_now = (known > -self._day / 2).any() if self._kind == "solar_forecast" else 0 in known
        if not has_now:
            when = f"since {end}" if until_s and until_s <= self.now_s else "for this time"
            advice = cause or f" {self.advice}"
            yield Problem(
                "feed.silent",
                self._kind,
                f"{feed.source} has given no {what} {when}, {_INSTEAD[self._kind]}.{advice}",
            )
        elif until_s and self.now_s < until_s < self.now_s + _WANTED_AHEAD_S[self._kind]:
            yield Problem(
                "feed.running_out",
                self._kind,
                f"{feed.source} has given no {what} beyond {end} yet.{cause}",
                "note",
            )
        elif cause and feed.preset.web:
            yield Problem(
                "feed.request_failed",
                self._kind,
                f"{feed.source} has given the {what} until {end}.{cause}",
                "note",
            )

    def standstill(self, name: str) -> Iterator[Problem]:
        """A frozen source may go on moving its times, under one value or one day's values."""
        values = self.values[name][self.now - self._day :]
        values = values[~np.isnan(values)]
        is_flat = len(values) >= self._day and not np.ptp(values)
        repeats = len(values) >= 2 * self._day and np.array_equal(values[self._day :], values[: -self._day])
        if (is_flat or repeats) and (name != SOLAR or values.any()):
            yield Problem(
                "feed.frozen",
                self._kind,
                f"{self.feed.source} seems frozen: {name} is the same every {'hour' if is_flat else 'day'}. "
                "Check what feeds it.",
            )


def _of_prices(view: _View, site: SiteSettings) -> Iterator[Problem]:
    feed, bought, sold = view.feed, view.values["import_price"], view.values["export_price"]
    coming = roughly_paid(bought[view.now :], site.prices)
    if site.tariff is not None and (doubt := price_doubt(coming, site.tariff.import_price)):
        yield Problem(
            "feed.wrong_scale",
            "prices",
            f"The prices from {feed.source} {doubt}. Both must be per kWh, in one currency: correct the "
            "source or the tariff, or set prices.scale, as in scale = 0.01 for cents.",
        )
    if feed.has_export_source and np.isnan(bought[view.now]) != np.isnan(sold[view.now]):
        lacking = "import" if np.isnan(bought[view.now]) else "export"
        yield Problem(
            "feed.price_missing", "prices", f"No {lacking} price has come for this time. {view.advice}"
        )
    # Prices that follow the clock repeat every day, and a fixed one may come by a feed too.
    if feed.preset.may_lack_fees:
        yield from view.standstill("import_price")


def _of_solar(view: _View, site: SiteSettings) -> Iterator[Problem]:
    feed = view.feed
    if site.battery is None:
        yield Problem(
            "feed.unused",
            "solar_forecast",
            "The solar forecast is not used, because the site has no battery to plan for.",
            "note",
        )
    elif site.solar is None:
        yield Problem(
            "feed.needs_solar_meter",
            "solar_forecast",
            "The solar forecast is not used, because the site has no solar meter. Add a `solar` table.",
        )
    made_kw = (
        _peak(feed.archive.read(view.now_s - _SOLAR_DAYS * DAY_S, view.now_s).pv_kwh)
        / feed.timeline.slot_hours
    )
    forecast_kw = _peak(view.values[SOLAR][view.now :])
    if made_kw > 0.2 and forecast_kw > _MISSCALED_SOLAR * made_kw:
        yield Problem(
            "feed.wrong_scale",
            "solar_forecast",
            f"{feed.source} forecasts up to {forecast_kw:,.0f} kW, but the panels have lately made "
            f"{made_kw:.1f} kW at most. If it sends watts, set solar_forecast.scale = 0.001.",
        )
    else:
        yield from solar_forecast_problems(feed.source, feed.archive, feed.timeline, view.now_s)
    yield from view.standstill(SOLAR)


def _peak(values: Floats) -> float:
    return float(np.nan_to_num(values).max(initial=0))
