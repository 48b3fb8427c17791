"""Every tariff against every battery size, each played as a backtest plays it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, lru_cache
from itertools import count
from typing import NamedTuple
from uuid import uuid4

import numpy as np

from forepeak.core.battery.savings import bill_without_battery
from forepeak.core.days import OPEN_DAYS
from forepeak.core.forecasting import days_from
from forepeak.core.scoring import can_be_scored
from forepeak.errors import InputError
from forepeak.history.series import Series
from forepeak.settings.site import SiteSettings
from forepeak.signals import Signals
from forepeak.studies.backtest import Reusable, first_day_of, load_alone, play, without_selling
from forepeak.studies.inputs import Inputs
from forepeak.studies.offers import Offer
from forepeak.studies.sizing import with_battery_of
from forepeak.studies.workers import Workers
from forepeak.studies.worth import (
    MOST_STOOD_IN,
    Day,
    Worth,
    battery_worth,
    settled_scores,
    slots_of,
    stood_in_share,
    worth_of_days,
)
from forepeak.timeline import ONE_DAY


class Choice(NamedTuple):
    tariff: str
    battery_kwh: float
    worth: Worth | None
    """None where too many prices stood in for a verdict."""
    stood_in: float
    """The share of the time for which the tariff lacked its dynamic prices."""
    priced_from: date | None = None
    """Without a verdict: the day from which it has them all, if any."""


@dataclass(frozen=True)
class Home:
    """What all the choices have in common."""

    name: str
    series: Series
    site: SiteSettings
    weather: Signals = field(default_factory=dict)
    wanted_day: date | None = None
    key: str = field(default_factory=lambda: uuid4().hex)
    """By which a worker knows it again."""

    @cached_property
    def first_day(self) -> date:
        return first_day_of(self.name, self.series, self.site, self.wanted_day)

    @cached_property
    def days(self) -> list[date]:
        """Those that a backtest scores."""
        series, timeline = self.series, self.series.timeline
        days = [
            day
            for day in days_from(self.first_day, (timeline.day_of(series.end_s) - self.first_day).days)
            if can_be_scored(
                series.between(timeline.day_start(day - OPEN_DAYS * ONE_DAY), timeline.day_end(day)),
                timeline.day_start(day),
            )
        ]
        if not days:
            raise InputError(
                f"{self.name} is too short: it needs a day of readings, and a whole day after it."
            )
        return days


class _Play(NamedTuple):
    home: Home
    offer: Offer
    battery_kwh: float
    may_sell: bool = True


def weigh(
    home: Home,
    offers: Sequence[Offer],
    sizes_kwh: Sequence[float],
    workers: Workers,
    on_progress: Callable[[float], None] = lambda _: None,
) -> list[Choice]:
    """For each offer, no battery and then each size. Progress is the share that is done."""
    plain = [_without_battery(home, offer) for offer in offers]
    priced = [offer for offer, choice in zip(offers, plain, strict=True) if choice.worth]
    plays = [_Play(home, offer, size_kwh) for offer in priced for size_kwh in sizes_kwh]
    worths = dict(
        zip(((p.offer.name, p.battery_kwh) for p in plays), _worths(plays, workers, on_progress), strict=True)
    )
    return [
        choice._replace(battery_kwh=size_kwh, worth=worths.get((choice.tariff, size_kwh)))
        if size_kwh
        else choice
        for choice in plain
        for size_kwh in (0.0, *sizes_kwh)
    ]


def with_unsold(choice: Choice, home: Home, offer: Offer, on_progress: Callable[[float], None]) -> Choice:
    """Play it again, with a battery that delivers no more than the site uses."""
    (unsold,) = _worths([_Play(home, offer, choice.battery_kwh, may_sell=False)], Workers(1), on_progress)
    if choice.worth is None or unsold is None:
        return choice
    return choice._replace(worth=choice.worth._replace(yearly_unsold=unsold.yearly_before_wear))


def _without_battery(home: Home, offer: Offer) -> Choice:
    series, site = load_alone(home.series), offer.taken_by(home.site)
    prices = offer.price_list(series)
    is_published = np.isfinite(prices.published(series.start_s, series.end_s)[0])
    shares = [is_published[slots_of(series, day)].mean() for day in home.days]
    if (stood_in := stood_in_share(site, shares)) > MOST_STOOD_IN:
        after_gaps = home.days[max((n + 1 for n, share in enumerate(shares) if share < 1), default=0) :]
        return Choice(offer.name, 0.0, None, stood_in, next(iter(after_gaps), None))
    played = set(days_from(home.first_day, (home.days[-1] - home.first_day).days))
    days = {day: Day(*bill_without_battery(prices, series, day, played)) for day in home.days}
    return Choice(
        offer.name, 0.0, worth_of_days(days, offer.tariff, series, prices.at(series.starts_s)[0]), stood_in
    )


def _worths(
    plays: Sequence[_Play], workers: Workers, on_progress: Callable[[float], None]
) -> Iterator[Worth | None]:
    finished = 0

    def play_here(each: _Play) -> Worth | None:
        days = count(1)
        return _play(
            each, lambda: on_progress((finished + min(next(days) / len(each.home.days), 1)) / len(plays))
        )

    for _, worth in workers.map(_play, plays, play_here):
        if isinstance(worth, Exception):
            raise worth
        finished += 1
        on_progress(finished / len(plays))
        yield worth


def _play(each: _Play, on_day: Callable[[], None] = lambda: None) -> Worth | None:
    home, offer = each.home, each.offer
    site = with_battery_of(offer.taken_by(home.site), each.battery_kwh)
    site, inputs = site if each.may_sell else without_selling(site), Inputs(home.weather | offer.signals)
    outcome = play(
        home.name, home.series, site, None, home.first_day, on_day, inputs, _reusable(home.key), rivals=False
    )
    return battery_worth(outcome.record, settled_scores(outcome.record))


@lru_cache(maxsize=1)
def _reusable(_key: str) -> Reusable:
    """Each process makes a home's forecasts once, however many choices it plays."""
    return {}
