"""A dispatcher with a made-up past, and a battery that obeys it."""

from datetime import timedelta
from math import inf

import numpy as np

from forepeak.core.battery import pricing
from forepeak.core.forecasting import ForecastJob
from forepeak.core.site import Site
from forepeak.feeds.site_feeds import SiteFeeds
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Slot
from forepeak.live import Live
from forepeak.settings.site import SiteSettings
from forepeak_solver.storage.battery import Rule
from tests.homes import LONDON, MONDAY, steady

NIGHT_RATE = {
    "import_price": 0.30,
    "export_price": 0.05,
    "rates": [{"from": "01:00", "to": "05:00", "import_price": 0.08}],
}


def settings(battery=None, **tables):
    lossless = {"capacity_kwh": 4, "power_kw": 3, "round_trip_efficiency": 1}
    tables = {"battery": lossless | (battery or {}), "forecast": {"method": "weekday-mean"}} | tables
    return SiteSettings.model_validate(tables)


def evenings(days=14, today=MONDAY, timeline=LONDON, base_kw=0.5, peak_kw=3.5):
    """The days before today, each with two hours of high load from 18:00."""
    series = steady(days, base_kw, today - timedelta(days), timeline)
    hours = np.array([timeline.local(start_s).hour for start_s in series.starts_s.tolist()])
    series.kwh[(hours >= 18) & (hours < 20)] = peak_kw * timeline.slot_hours
    return series


def bill(tariff, timeline, start_s, grid_kw, prices=None):
    """The product's parts, joined for consecutive slots: energy, and each day's and period's charges."""
    grid_kw = np.asarray(grid_kw, dtype=float)
    starts_s = start_s + timeline.slot_s * np.arange(len(grid_kw))
    prices = prices or pricing.slot_prices(tariff, timeline, starts_s)
    peaks_kw = pricing.daily_peaks(tariff, timeline, start_s, grid_kw)
    fixed = pricing.peak_cost(tariff, peaks_kw) + sum(pricing.standing_cost(tariff, day) for day in peaks_kw)
    return pricing.energy_cost(grid_kw, prices, timeline.slot_hours) + fixed


def rule_of(command):
    lower, upper = command.grid_min_kw, command.grid_max_kw
    return Rule(command.battery_kw, -inf if lower is None else lower, inf if upper is None else upper)


def rules_of(schedule):
    return [
        Rule(power, -inf if lower is None else lower, inf if upper is None else upper)
        for power, lower, upper in zip(
            schedule.battery_kw, schedule.grid_min_kw, schedule.grid_max_kw, strict=True
        )
    ]


class Bench:
    """Time starts at the end of the history, and moves on as slots are played."""

    def __init__(self, site, history=None, soc_percent=None):
        self.site, self.history = site, evenings() if history is None else history
        self.timeline, self.now_s = self.history.timeline, self.history.end_s
        self._core = Site(site, self.timeline, MemoryArchive(self.history))
        self.feeds = SiteFeeds.of(site, self.timeline, self._core.archive)
        self.dispatcher = self._core.battery
        if soc_percent is not None:
            self.report(soc_percent)

    def report(self, soc_percent):
        self.dispatcher.report_charge(self.now_s, soc_percent)

    def receive(self, topic, payload):
        return self._core.learn(self.feeds.receive(topic, payload, self.now_s, 0))

    def plan(self):
        if self.dispatcher.planner.wants_plan(self.now_s):
            today = self.timeline.day_of(self.now_s)
            forecasts = ForecastJob(self.timeline, self.site, self.history, today).run().forecasts
            self.dispatcher.planner.adopt(
                self.dispatcher.planner.plan_job(self.now_s, self.history, forecasts).run()
            )

    def command(self, load_kw=None):
        self.plan()
        live = None if load_kw is None else Live(self.now_s, load_kw, False)
        return self.dispatcher.command(self.now_s, live, self.now_s + self.timeline.slot_s)

    def schedule(self):
        self.plan()
        return self.dispatcher.schedule(self.now_s)

    def play(self, loads_kw):
        """The recorded slots."""
        slots = []
        for load_kw in loads_kw:
            self.command()
            slots.append(self.dispatcher.record(Slot(self.now_s, float(load_kw) * self.timeline.slot_hours)))
            self.now_s += self.timeline.slot_s
        self.history = self.history.between(self.history.start_s, self.now_s)
        for slot in slots:
            self.history.put(slot)
        return slots

    def grid_kw(self, loads_kw):
        return (
            np.array([slot.kwh + slot.battery_kwh for slot in self.play(loads_kw)]) / self.timeline.slot_hours
        )

    def usual_day_kw(self):
        return self.history.load_kw[: self.timeline.slots_per_day]
