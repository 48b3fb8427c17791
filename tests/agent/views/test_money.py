import io
from dataclasses import replace

import pytest
from rich.console import Console

from forepeak.studies.worth import BatteryPrice, Worth, Yearly
from forepeak.views.money import money_of, savings_sentences, stand_in_note
from forepeak.views.report.findings import Findings
from forepeak.views.report.summary import summary_of
from forepeak.views.summaries.backtest import tables
from tests.agent.views.samples import played, score


def said(*days, loads=()):
    sentences = savings_sentences(
        money_of(score(**day) for day in days), "this week", loads, "GBP", simulated=False
    )
    return " ".join(sentences).replace("\N{NO-BREAK SPACE}", " ")


def test_a_loss_to_the_night_timer_is_owned_up_to_and_a_day_without_a_window_counts_as_self_consumption():
    weekday = {"money_saved": 3, "saved_over_self_consumption": 2, "saved_over_night_timer": -0.5}
    assert said(weekday, {"money_saved": 1, "saved_over_self_consumption": 0.25}) == (
        "The battery saved 4.00 GBP this week, 2.25 GBP more than without forepeak. "
        "Left to itself, in plain self-consumption, it would have saved 1.75 GBP. "
        "On a night timer it would have saved 4.25 GBP: forepeak made 0.25 GBP less than that."
    )


def test_days_from_before_the_comparison_are_not_credited_to_self_consumption():
    assert said({"money_saved": 10}, {"money_saved": 1, "saved_over_self_consumption": 0}) == (
        "The battery saved 11.00 GBP this week. "
        "On the 1 day that can be compared it saved 1.00 GBP, the same as without forepeak. "
        "Left to itself, in plain self-consumption, it would have saved 1.00 GBP."
    )


def test_the_amounts_that_are_shown_add_up():
    words = said({"money_saved": 9.674, "saved_over_self_consumption": 0.756})
    assert all(amount in words for amount in ("9.67", "0.76", "8.91"))


def test_a_car_saves_with_or_without_a_battery():
    assert said({"flexible_saved": 2}, loads=["car"]).startswith("Timing the car saved 2.00 GBP this week")
    both = said({"flexible_saved": 2, "money_saved": 1}, loads=["car", "boiler"])
    assert both.startswith(
        "The battery and timed charging saved 3.00 GBP this week. The battery saved 1.00 GBP."
    )
    assert "Timing the car and the boiler saved 2.00 GBP on top of that" in both


@pytest.mark.parametrize(
    ("shares", "has_price_feed", "words"),
    [([0, 0], False, None), ([1, 1], True, None), ([0, 0], True, "no dynamic"), ([1, 0.5], False, "25%")],
)
def test_it_is_said_where_a_fixed_price_stood_in(shares, has_price_feed, words):
    days = [score(money_saved=1, bill_without_battery=2, published_price_share=share) for share in shares]
    note = stand_in_note(money_of(days), has_price_feed=has_price_feed)
    assert note is None if words is None else words in note


@pytest.mark.parametrize(("saved", "ending"), [(0.9, "329 5.5"), (-0.2, "-73 never")])
def test_sizes_give_a_year_and_the_payback_before_wear(saved, ending):
    total, a_year = money_of([score(money_saved=saved)] * 10), 365.25 * saved
    worth = Worth(10, 50, 10 * saved, Yearly(900, 600, 1300), Yearly(a_year, a_year - 50, a_year + 80), 36.5)
    summary = replace(summary_of(Findings(played())), money=total, worth=worth)
    console = Console(file=io.StringIO(), width=80)
    console.print(*tables([summary], [summary], "[/b]", BatteryPrice(1000, 200)))
    text = " ".join(console.file.getvalue().split())
    assert f"home auto 5 {10 * saved:.2f} {ending}" in text
    assert "Savings, in [/b]" in text
    assert "scaled up from 10 days" in text
    assert f"may be {a_year - 50:.0f} to {a_year + 80:.0f} with 5 kWh" in text


def test_a_backtest_says_what_the_car_drew_and_what_it_missed():
    summary = replace(summary_of(Findings(played())), loads=("car",), flexible_kwh=84.0, missed_kwh=2.5)
    console = Console(file=io.StringIO(), width=80)
    console.print(*tables([summary], []))
    assert "home auto 84.0 2.5 " in " ".join(console.file.getvalue().split())
