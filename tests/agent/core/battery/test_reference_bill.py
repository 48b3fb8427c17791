"""The tariff against a plain bill, worked out minute by minute as the manual describes it."""

import calendar
import random
from collections import defaultdict
from datetime import date, datetime, timedelta, timezone
from itertools import pairwise
from statistics import fmean
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from forepeak.core.battery.prices import Prices
from forepeak.history.archive import MemoryArchive
from forepeak.settings.site import SiteSettings
from forepeak.signals import Period
from forepeak.timeline import Timeline
from tests.agent.core.battery.sites import bill
from tests.homes import steady

NAMES = ["mon", "tue", "wed", "thu", "fri", "sat", "sun", "holiday"]
CLOCKS = {
    "UTC": ZoneInfo("UTC"),
    "+01:00": timezone(timedelta(hours=1)),
    "Asia/Tokyo": ZoneInfo("Asia/Tokyo"),
}
# Each has a change of the clocks and the end of a month.
PERIODS = [
    ("Europe/Oslo", date(2026, 3, 29)),
    ("Europe/London", date(2027, 10, 29)),
    ("America/St_Johns", date(2026, 10, 30)),
    ("Australia/Sydney", date(2023, 9, 29)),
]
DAYS = 4


def some(rng, make, most=3):
    return [make() for _ in range(rng.randint(0, most))]


def random_site(rng, first_day, slot_minutes):
    def price():
        return round(rng.uniform(-0.1, 0.5), 2)

    def hours(step=1, zones=(*CLOCKS,), **values):
        start, end = (f"{minute // 60}:{minute % 60:02}" for minute in rng.sample(range(0, 1440, step), 2))
        optional = {
            "days": rng.sample(NAMES, 4),
            "months": rng.sample(range(1, 13), 7),
            "timezone": rng.choice(zones),
        }
        return {"from": start, "to": end, **values} | {
            k: v for k, v in optional.items() if rng.random() < 0.5
        }

    def formula():
        return {
            "factor": rng.choice([0, 1, 1.1]),
            "fee": price(),
            "tax_percent": rng.choice([0, 25]),
            "grid_fees": some(rng, lambda: hours(fee=price())),
            "bands": some(
                rng,
                lambda: (
                    {rng.choice(["above", "below"]): price()}
                    | rng.choice([{"factor": price()}, {"fee": price()}, {"factor": 0, "fee": price()}])
                ),
            ),
        }

    def one_off():
        start = datetime.combine(first_day, datetime.min.time()) + timedelta(
            minutes=rng.randrange(DAYS * 1440)
        )
        terms = rng.choice([{"import_price": 0}, {"export_price": price()}, {"reward": 2}])
        return {"from": start, "until": start + timedelta(minutes=rng.randint(70, 600)), **terms}

    peak_days = rng.choice([1, 2])
    tariff = {
        "import_price": price(),
        "export_price": price(),
        "rates": some(rng, lambda: hours(**{rng.choice(["import_price", "export_price"]): price()})),
        "holidays": some(rng, lambda: first_day + timedelta(rng.randrange(DAYS)), 2),
        "one_offs": some(rng, one_off),
        "standing_charge": rng.random(),
        "standing_period": rng.choice(["day", "month", "year"]),
        "peak_price": rng.uniform(1, 5),
        "peak_free_kw": rng.choice([0, 1]),
        "peak_steps": rng.choice([[], [{"from_kw": 0, "price": 3}, {"from_kw": 2.5, "price": 7}]]),
        "peak_minutes": rng.choice([slot_minutes, 60]),
        "peak_days": peak_days,
        "peak_period": "month" if peak_days > 1 else rng.choice(["day", "month"]),
        "peak_hours": some(rng, lambda: hours(60, weight=rng.choice([0, 0.5, 1]))),
    }
    prices = {"import": formula(), "export": rng.choice([None, formula()])}
    return {"tariff": tariff, "prices": prices | {"billed_minutes": rng.choice([None, 30, 60])}}


class PlainBill:
    def __init__(self, tables, zone, start_s, market):
        """`market` has a price for each quarter hour from `start_s`, or None."""
        self.tariff, self.prices = tables["tariff"], tables["prices"]
        self.zone, self.start_s, self.market = zone, start_s, market

    def last_holding(self, choices, time_s, key, otherwise):
        for hours in reversed(choices):
            now = datetime.fromtimestamp(time_s, CLOCKS.get(hours.get("timezone"), self.zone))
            start, end = (tuple(map(int, hours[edge].split(":"))) for edge in ("from", "to"))
            clock = (now.hour, now.minute)
            name = "holiday" if now.date() in self.tariff["holidays"] else NAMES[now.weekday()]
            if (
                key in hours
                and (start <= clock < end if start < end else clock >= start or clock < end)
                and name in hours.get("days", NAMES)
                and now.month in hours.get("months", range(13))
            ):
                return hours[key]
        return otherwise

    def on_the_market(self, formula, market, time_s):
        def last(key, price):
            beyond = (
                band[key]
                for band in reversed(formula["bands"])
                if key in band and (price > band["above"] if "above" in band else price < band["below"])
            )
            return next(beyond, formula[key])

        # Each band adds its own factor between its threshold and the price, except where a later one does.
        total = formula["factor"] * market
        for band in (band for band in formula["bands"] if "factor" in band):
            low, high = (band["above"], market) if "above" in band else (market, band["below"])
            edges = [each.get("above", each.get("below")) for each in formula["bands"]]
            cuts = sorted({low, high, *(edge for edge in edges if low < edge < high)}) if low < high else []
            for a, b in pairwise(cuts):
                holding = [
                    each
                    for each in formula["bands"]
                    if "factor" in each and (a >= each["above"] if "above" in each else b <= each["below"])
                ]
                if holding[-1] is band:
                    total += (band["factor"] - formula["factor"]) * (b - a) * (1 if "above" in band else -1)
        fees = last("fee", market) + self.last_holding(formula["grid_fees"], time_s, "fee", 0)
        return (total + fees) * (1 + formula["tax_percent"] / 100)

    def price(self, side, time_s):
        key, width = f"{side}_price", (self.prices["billed_minutes"] or 15) // 15
        first = (time_s - self.start_s) // 900 // width * width
        if self.prices[side] is None or self.market[first] is None:
            price = self.last_holding(self.tariff["rates"], time_s, key, self.tariff[key])
        else:
            price = self.on_the_market(
                self.prices[side], round(fmean(self.market[first:][:width]), 9), time_s
            )
        reward = 0
        for each in self.tariff["one_offs"]:
            start_s, end_s = (each[edge].replace(tzinfo=self.zone).timestamp() for edge in ("from", "until"))
            if start_s <= time_s < end_s:
                price, reward = each.get(key, price), each.get("reward", reward)
        return price + reward

    def total(self, grid_kw, slot_minutes):
        tariff, total, peaks_kw = self.tariff, 0, defaultdict(float)
        for slot, power_kw in enumerate(grid_kw):
            for minute in range(slot * slot_minutes, (slot + 1) * slot_minutes):
                total += (
                    power_kw
                    / 60
                    * self.price("import" if power_kw > 0 else "export", self.start_s + 60 * minute)
                )
        width = tariff["peak_minutes"] // slot_minutes
        for slot in range(0, len(grid_kw), width):
            time_s = self.start_s + 60 * slot_minutes * slot
            weight = self.last_holding(tariff["peak_hours"], time_s, "weight", not tariff["peak_hours"])
            day = datetime.fromtimestamp(time_s, self.zone).date()
            peaks_kw[day] = max(peaks_kw[day], weight * fmean(grid_kw[slot : slot + width]))
        periods = defaultdict(list)
        for day, peak_kw in peaks_kw.items():
            periods[day if tariff["peak_period"] == "day" else day.month].append(peak_kw)
            days = {"day": 1, "month": calendar.monthrange(day.year, day.month)[1], "year": 365}
            total += tariff["standing_charge"] / days[tariff["standing_period"]]
        for each_kw in periods.values():
            billed_kw = fmean(sorted(each_kw)[-tariff["peak_days"] :])
            total += tariff["peak_price"] * max(billed_kw - tariff["peak_free_kw"], 0)
            total += 0 if not tariff["peak_steps"] else 7 if billed_kw > 2.5 else 3
        return total


@pytest.mark.parametrize("seed", range(24))
def test_any_contract_bills_what_the_plain_reckoning_does(seed):
    rng, (zone, first_day) = random.Random(seed), PERIODS[seed % len(PERIODS)]
    timeline = Timeline(ZoneInfo(zone), rng.choice([15, 30, 60]))
    series = steady(DAYS, 1, first_day, timeline)
    assert len(series) != DAYS * timeline.slots_per_day
    tables, start_s = random_site(rng, first_day, timeline.slot_minutes), series.start_s
    market = [round(rng.uniform(-0.2, 0.6), 2) for _ in range(start_s, series.end_s, 900)]
    market[100:160] = [None] * 60
    grid_kw = [rng.uniform(-2, 4) for _ in range(len(series))]

    archive, site = MemoryArchive(series), SiteSettings.model_validate(tables)
    periods = (Period(start_s + 900 * n, start_s + 900 * (n + 1), price) for n, price in enumerate(market))
    archive.put_signal("market_price", [period for period in periods if period.value is not None])
    prices = Prices(site.contract, timeline, archive).at(series.starts_s)
    whole = bill(site.tariff, timeline, start_s, np.array(grid_kw), prices)

    assert whole == pytest.approx(
        PlainBill(tables, timeline.zone, start_s, market).total(grid_kw, timeline.slot_minutes)
    )
