import html
import re
from dataclasses import replace
from datetime import date
from functools import cache
from math import nan

import numpy as np
import pytest

from forepeak.history.record import Record
from forepeak.history.series import Series
from forepeak.settings.site import SiteSettings
from forepeak.studies.backtest import play
from forepeak.views.plot import Plot
from forepeak.views.report import render_report
from forepeak.views.report.calendar import calendar
from forepeak.views.report.day_plots import matchings
from forepeak.views.report.findings import LAST_WEEK, YESTERDAY, Findings, Peaks
from forepeak.views.report.period_plots import calibration_plot
from forepeak.views.report.summary import pooled_peaks, summary_of
from tests.agent.views import samples
from tests.agent.views.samples import DAY, TIMELINE, played, readings


def words(*records, **options):
    body = render_report(list(records), **options).split("<body>")[1]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def record_of(series, forecasts=(), scores=(), **site):
    forecasts, scores = ({message.day: message for message in messages} for messages in (forecasts, scores))
    return Record("home", SiteSettings.model_validate(site), series, forecasts, scores, simulated=False)


def one_day(load_kw, forecast):
    series = readings(1, first_day=DAY)
    series.kwh[:] = np.array(load_kw) / 2
    return Findings(record_of(series, [forecast], [samples.score(day=DAY)]))


def with_peaks(*days, **site):
    """Each day is its date, its peaks without and with the battery, and the money saved."""
    names = ("day", "peak_without_battery_kw", "peak_with_battery_kw", "money_saved")
    scores = [samples.score(**dict(zip(names, day, strict=True))) for day in days]
    return record_of(readings(1), scores=scores, battery=samples.BATTERY, **site)


@cache
def backtest(method):
    return play("home", readings(24), SiteSettings(), method, date(2026, 3, 24)).record


def test_the_answer_comes_first_and_matches_the_scores():
    scores = Findings(played()).scores
    cut = 1 - sum(s.peak_with_battery_kw for s in scores) / sum(s.peak_without_battery_kw for s in scores)
    saved = sum(score.money_saved for score in scores)
    text = words(played(), currency="EUR")
    gain = sum(score.saved_over_self_consumption for score in scores)
    headline = f"would have saved {saved:.2f} EUR in 9 days, {gain:.2f} EUR more than without forepeak."
    assert 0 < text.index(headline) < 150
    alone = round(saved, 2) - round(gain, 2)
    assert f"self-consumption, it would have {'lost' if alone < 0 else 'saved'} {abs(alone):.2f} EUR." in text
    assert f"would have cut the average daily peak by {cut:.0%}, to" in text
    sections = ["The last plan", "What it saved", "What the battery would", "Forecast against load"]
    assert sorted(sections, key=text.index) == sections
    assert "What the battery did was simulated." in text
    assert "Only 9 days could be scored" in text


def test_an_assumed_battery_is_told_from_a_measured_one():
    measured = with_peaks((DAY, 4.0, 3.0, None))
    assert "The battery cut the average daily peak by 25%, to 3.00 kW." in words(measured)
    assert "not measured" not in words(measured)
    assumed = words(replace(measured, simulated=True))
    assert "would have cut" in assumed
    assert "assume that it followed every command" in assumed


@pytest.mark.parametrize(
    ("figures", "sentence"),
    [
        ((2.0, 3.0, 1.5), "saved 1.50 in 1 day. The battery raised the average daily peak by 50%, to"),
        ((2.0, 1.0, -1.5), "lost 1.50 in 1 day. The battery cut the average daily peak by 50%, to"),
        ((2.0, 2.0, None), "left the average daily peak at 2.00 kW."),
        ((0.0, 0.0, None), "had no peak to cut."),
    ],
)
def test_bad_news_from_the_battery_is_said_plainly(figures, sentence):
    assert sentence in words(with_peaks((DAY, *figures)))


def test_a_forecast_that_loses_to_a_simple_rule_is_said_to():
    assert "The forecast did not beat the simple rule" in words(backtest("flat"))


def test_a_monthly_peak_is_the_one_that_the_tariff_bills():
    days = [
        (date(2026, 3, 1), 6, 1),
        (date(2026, 3, 2), 2, 3),
        (date(2026, 3, 3), 4, 2),
        (date(2026, 4, 1), 1, 1),
    ]
    record = with_peaks(*[(*day, 0) for day in days], tariff={"peak_price": 4, "peak_days": 2})
    assert Findings(record).period_peaks == [Peaks(date(2026, 3, 1), 5, 2.5), Peaks(date(2026, 4, 1), 1, 1)]


def test_an_empty_house_does_not_swamp_the_fleets_cut():
    fleet = [Findings(with_peaks((DAY, *peaks_kw, None))) for peaks_kw in ((3.9, 1.0), (0.1, 1.0))]
    assert pooled_peaks(list(map(summary_of, fleet))).cut == pytest.approx(0.5)


@pytest.mark.parametrize(("method", "rule"), [("last-week", LAST_WEEK), ("persistence", YESTERDAY)])
def test_a_rule_is_level_with_the_method_that_it_describes_across_a_clock_change(method, rule):
    [contest] = [contest for contest in Findings(backtest(method)).contests if contest.rule == rule]
    assert (contest.days, contest.skill) == (15, pytest.approx(0, abs=1e-4))


def test_peaks_are_paired_with_the_forecast_values_that_met_them():
    load_kw = [0.5] * 48
    load_kw[10], load_kw[38] = 2.0, 3.2
    forecast_kw = [0.5] * 48
    forecast_kw[36] = 3.0
    [matching] = matchings(one_day(load_kw, samples.forecast(forecast_kw)))
    assert ("2.00 at 05:00", "0.50 at 05:00", "missed") in matching.rows
    assert ("3.20 at 19:00", "3.00 at 18:00", "60 min early") in matching.rows


def test_a_flat_day_has_no_peaks_to_match():
    assert matchings(one_day([0.0] * 48, samples.forecast())) == []


def test_a_saving_on_part_of_a_month_comes_with_a_warning():
    assert "whole month's peak charge" in words(with_peaks((DAY, 4, 2, 9.0), tariff={"peak_price": 4.5}))
    assert "whole month's peak charge" not in words(played())


def test_days_that_could_not_be_scored_are_owned_up_to():
    days = [(date(2026, 3, day), 2, 1, None) for day in range(1, 30, 2)]
    assert "14 of the 29 days could not be scored" in words(with_peaks(*days))


def test_calibration_shows_a_forecast_that_runs_high():
    record = played()
    lower = replace(record, series=replace(record.series, kwh=record.series.kwh - 9))
    assert calibration_plot(Findings(lower)).shapes[-1].path.startswith("M50 0h50h50")


def test_a_line_breaks_at_a_gap():
    plot = Plot("", "kW", [], [-1, 0, 1])
    plot.steps("load", [1, nan, 0, -1])
    assert plot.shapes[0].path == "M0 0h250M500 500h250v500h250"


def test_the_calendar_tells_whole_days_from_broken_and_missing_ones():
    series = readings(5)
    series.kwh[:5] = series.kwh[48:96] = nan
    series.estimated[100] = True
    found = calendar(Findings(record_of(series)))
    cells = {shape.style: shape.path for shape in found.years[0].shapes}
    assert (cells.pop("gap"), cells.pop("part")) == ("M151 1h8v8h-8z", "M161 1h8v8h-8z")
    assert "".join(cells.values()).count("M") == 3
    assert found.summary.endswith("on 2 days: 21% of all slots.")


def test_a_site_with_little_or_nothing_says_what_is_missing():
    assert "There are no readings yet." in words(record_of(Series.of(TIMELINE, [])))
    unscored = words(record_of(readings(1)))
    assert "No forecast has been scored yet." in unscored
    assert "The newest readings Sun 15 Mar 2026" in unscored


@pytest.mark.parametrize("level_kwh", [0.0, -1.0, 40_000.0])
def test_a_constant_load_gives_a_page_with_no_broken_number(level_kwh):
    series = readings(10)
    series.kwh[:] = level_kwh
    page = render_report([replace(played(), series=series, import_price=None)])
    assert not re.search(r"\b(nan|inf|None)\b|\d{8}", page)


def test_many_meters_are_all_listed_but_only_a_few_are_charted():
    records = [replace(backtest(method), name=f"m{n}") for n in range(40) for method in ("last-week", "flat")]
    page = render_report(records)
    assert all(f"<th>m{n}</th>" in page for n in range(40))
    assert page.index("<th>last-week</th>") < page.index("<th>flat</th>")
    assert page.count("<details") == 3
    assert len(page) < 200_000


def test_four_years_make_a_small_page():
    days = [date.fromordinal(DAY.toordinal() + offset) for offset in range(1461)]
    record = with_peaks(*[(day, 3.0 + day.day / 10, 2.0, None) for day in days])
    page = render_report([replace(record, series=readings(1461, first_day=DAY))])
    assert "4-week means" in page
    assert len(page) < 60_000


def test_a_name_stays_text():
    name = "<script>alert(1)</script> & \udcff"
    for records in ([replace(played(), name=name)], [replace(played(), name=name), backtest("flat")]):
        page = render_report(records).encode().decode()
        assert "<script" not in page
        assert "&lt;script&gt;alert(1)&lt;/script&gt; &amp;" in page


@pytest.mark.parametrize(("limit_kw", "opening"), [(50, "The battery would have saved"), (2, "In 9 days")])
def test_a_limit_comes_before_the_money_only_if_it_was_passed(limit_kw, opening):
    settings = SiteSettings.model_validate(dict(played().settings) | {"limits": {"import_kw": limit_kw}})
    assert f"method auto {opening}" in words(replace(played(), settings=settings))


def test_no_credit_is_taken_for_a_battery_that_is_not_driven():
    record = with_peaks((DAY, 4.0, 3.0, 1.0))
    controller = {"kind": "number", "topic": "set", "unit": "W", "positive": "charge"}
    battery = samples.BATTERY | {"state_topic": "battery", "controller": controller}
    off = replace(record, settings=SiteSettings.model_validate({"battery": battery}))
    assert ("not forepeak's doing" in words(off), "not forepeak's doing" in words(record)) == (True, False)


def test_a_car_that_never_drew_is_mentioned_once_and_not_shown_as_saving_nothing():
    figures = {"money_saved": 1.0, "flexible_saved": 0.0, "flexible_kwh": 0.0}
    peaks = {"peak_at_once_kw": 4.0, "peak_without_battery_kw": 4.0, "peak_with_battery_kw": 3.0}
    scores = [samples.score(day=date(2026, 3, day), **figures, **peaks) for day in (1, 2)]
    site = {"tariff": {}, "battery": samples.BATTERY, "flexible": {"car": {"power_kw": 7}}}
    text = words(record_of(readings(1), scores=scores, **site))
    assert ("No use of the car" in text, text.lower().count("timed charging")) == (True, 1)


def test_a_car_without_a_battery_has_its_saving_its_peak_and_its_plan():
    figures = {"flexible_saved": 2.0, "bill_without_battery": 5.0, "published_price_share": 1.0}
    peaks = {"peak_at_once_kw": 8.0, "peak_without_battery_kw": 4.0}
    scores = [samples.score(day=date(2026, 3, day), **figures, **peaks) for day in (1, 2)]
    record = record_of(readings(1), scores=scores, tariff={}, flexible={"car": {"power_kw": 7}})
    text = words(replace(record, schedule=samples.car_schedule()))
    for expected in (
        "Timing the car saved 4.00 in 2 days, against charging at once.",
        "Timed charging cut the average daily peak by 50%",
        "Charging at once 14.00 With forepeak 10.00 4.00",
        "it will be 3.0 kWh short",
        "03:00-05:00 · car Charge 14.0 kWh",
    ):
        assert expected in text
    assert "battery" not in text.split("Forecast against")[0].split("What the site draws")[0]


@pytest.mark.parametrize(
    ("without_kw", "verdict"), [(0.5, "had 20% less error"), (0.4, "next to no difference")]
)
def test_the_weather_is_valued_on_the_days_that_had_it(without_kw, verdict):
    scores = [
        samples.score(day=date(2026, 3, 1), mean_rmse_kw=9),
        samples.score(day=date(2026, 3, 2), mean_rmse_kw=0.4, mean_rmse_without_weather_kw=without_kw),
    ]
    record = record_of(readings(1), scores=scores, weather={"latitude": 52, "longitude": 5})
    text = words(record)
    assert "used on 1 of 2 days" in text
    assert verdict in text
    assert "Weather data by Open-Meteo.com" in text
