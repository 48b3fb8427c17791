"""Weigh the tariffs and batteries that `forepeak tariffs` was given, and print and write the answer."""

import csv
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import click
from rich.console import Console

from forepeak.cli.battery_options import read_battery_price, read_sizes
from forepeak.cli.tariff_inputs import TariffInputs
from forepeak.errors import InputError
from forepeak.studies.backtest import without_selling
from forepeak.studies.choices import Home, weigh, with_unsold
from forepeak.studies.sizing import with_battery_of
from forepeak.studies.tariff_choice import compare
from forepeak.studies.workers import Workers
from forepeak.studies.worth import BatteryPrice
from forepeak.views.choices import CSV_COLUMNS, Advice
from forepeak.views.progress import progress_bar
from forepeak.views.report.page import render_choices
from forepeak.views.summaries.tariffs import advice_parts, week_parts
from forepeak.views.wording import long_date

_USUAL_WEEKS = 4


class Wishes(NamedTuple):
    sizes_kwh: list[float]
    battery_price: tuple[float, float] | None
    battery_years: float
    may_sell: bool
    first_day: date | None
    weeks: int | None
    out: Path | None
    jobs: int | None


def advise(inputs: TariffInputs, wishes: Wishes) -> None:
    site, console = inputs.site, Console(markup=False, highlight=False, emoji=False)
    if inputs.has_person and not (wishes.sizes_kwh or site.battery):
        wishes = _with_answers(wishes)
    owned_kwh = site.battery.capacity_kwh if site.battery and not wishes.sizes_kwh else None
    sizes_kwh = [owned_kwh] if owned_kwh else wishes.sizes_kwh
    if wishes.battery_price and not sizes_kwh:
        raise InputError("--battery-price needs a battery to try. Give --sizes, such as --sizes 5,10.")
    if sizes_kwh and not wishes.may_sell:
        site = without_selling(site if site.battery else with_battery_of(site, sizes_kwh[0]))
    if wishes.out:
        wishes.out.mkdir(parents=True, exist_ok=True)  # a folder that cannot be made is found before the work

    home = Home(inputs.name, inputs.series, site, inputs.weather, wishes.first_day)
    with progress_bar("Playing", tells_pipes=True) as show:
        choices = weigh(home, inputs.offers, sizes_kwh, Workers(wishes.jobs), show)
    price = BatteryPrice(*wishes.battery_price) if wishes.battery_price else None
    advice = _with_selling(
        Advice(choices, inputs.currency, price, wishes.battery_years, owned_kwh), home, inputs
    )
    span = f"{long_date(home.days[0])} to {long_date(home.days[-1])}"
    for part in advice_parts(advice, span):
        console.print("", part, sep="\n")
    if wishes.out:
        _write(advice, inputs, span, wishes.out)
    if wishes.weeks is not None or not sizes_kwh:
        _print_weeks(console, inputs, {row.tariff for row in advice.rows}, wishes.weeks)


def _with_answers(wishes: Wishes) -> Wishes:
    question = "Battery sizes to try, in kWh, or 0 for none"
    sizes_kwh, price = click.prompt(question, "5,10", value_proc=read_sizes), wishes.battery_price
    if sizes_kwh and price is None:
        question = "What a battery costs: a fixed part + a part for each kWh, such as 1500+300, or ?"
        price = click.prompt(
            question, "?", value_proc=lambda text: read_battery_price(text.strip("?") or None)
        )
    return wishes._replace(sizes_kwh=sizes_kwh, battery_price=price)


def _with_selling(advice: Advice, home: Home, inputs: TariffInputs) -> Advice:
    if (seller := advice.seller) is None:
        return advice
    offer = next(offer for offer in inputs.offers if offer.name == seller.tariff)
    with progress_bar("Playing without selling") as show:
        choices = [
            with_unsold(c, home, offer, show) if c.worth is seller.worth else c for c in advice.choices
        ]
    return replace(advice, choices=choices)


def _write(advice: Advice, inputs: TariffInputs, span: str, folder: Path) -> None:
    with (folder / "choices.csv").open("w", encoding="utf-8", errors="replace", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([CSV_COLUMNS, *advice.csv_rows()])
    credits = [credit for offer in inputs.offers for credit in offer.taken_by(inputs.site).credits]
    page = render_choices(advice, inputs.name, [span, inputs.series.timeline.zone.key], credits)
    (folder / "choices.html").write_text(page, encoding="utf-8", errors="replace")
    click.echo(f"\nOpen {folder / 'choices.html'} to see the chart.")


def _print_weeks(console: Console, inputs: TariffInputs, priced: set[str], weeks: int | None) -> None:
    """Only what was asked for in so many words is an error where it cannot be had."""
    if not (offers := [offer for offer in inputs.offers if offer.name in priced]):
        return
    try:
        with progress_bar("Comparing next week", None):
            comparison = compare(inputs.series, inputs.site, offers, _USUAL_WEEKS if weeks is None else weeks)
    except InputError:
        if weeks is None:
            return
        raise
    for part in week_parts(comparison, offers, inputs.currency, has_replay=weeks != 0):
        console.print("", part, sep="\n")
