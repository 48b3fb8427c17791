"""What each view says, from messages made by hand."""

from datetime import timedelta
from html.parser import HTMLParser
from types import SimpleNamespace

import pytest

from forepeak.messages import Command, Health, Latest, Powers, ProblemDetail, Request, Today
from forepeak.page.fleet import ROWS, Search
from forepeak.page.pages import Outcome, Pages
from forepeak.settings.root import Settings
from forepeak.views.status.board import Board, SiteState
from tests.agent.views.samples import BATTERY, DAY, START, forecast, schedule

MARKUP = '"><script>alert(1)</script><img src=x onerror=alert(1)>'
NOW = START.replace(hour=3, minute=10)
HOME = {"battery": BATTERY, "flexible": {"car": {"power_kw": 7}}, "tariff": {"import_price": 0.3}}


class Read(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.words = [], []
        self.feed(html)
        self.text = " ".join(" ".join(self.words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.words.append(data)


def health(*sentences, last_reading=NOW, problem_id="meter.odd", **more):
    details = [
        ProblemDetail(id=problem_id, severity="fault", subject="meter", sentence=each) for each in sentences
    ]
    return Health(
        last_reading=last_reading,
        history_days=9,
        rejected=0,
        problems=sentences,
        details=details,
        ok=not sentences,
        **more,
    )


def pages(states, site=HOME, *, readings_clock=True, **top):
    settings = Settings.model_validate(
        {"timezone": "Europe/London", "sites": dict.fromkeys(states, site), **top}
    )
    mirror = SimpleNamespace(board=Board("forepeak", status="online", sites=states), failure=None)
    return Pages(settings, mirror, "token", readings_clock=readings_clock)


def today(headroom_kw):
    latest = Latest(start=START, load_kw=1, grid_kw=9, soc_percent=None, headroom_kw=headroom_kw)
    return Today(day=DAY, start=START, slot_minutes=30, load_kw=[1.0, None], latest=latest)


def test_markup_in_a_name_a_problem_an_answer_or_a_search_stays_text():
    plan = schedule(load_kw=[1.0] * 48, grid_kw=[1.0] * 48)
    flexible = {MARKUP: {"power_kw": [1.0] * 48, "request": {}}}
    phase = {"start": NOW, "end": NOW, "load": MARKUP, "action": "charge", "kwh": 1, "words": MARKUP}
    plan = plan.model_validate(plan.model_dump() | {"flexible": flexible, "phases": [phase]})
    state = SiteState(schedule=plan, health=health(MARKUP, f"Run `{MARKUP}`."))
    views = pages({"home": state, "barn": SiteState()}, currency=MARKUP)
    for html in (
        views.now("home", Outcome("away", MARKUP)),
        views.fleet(Search()),
        views.fleet(Search(MARKUP)),
    ):
        page = Read(html)
        assert MARKUP in page.text
        assert [attributes for tag, attributes in page.tags if tag in ("script", "img")] == [
            {"src": "page.js", "defer": None}
        ]
        assert not any("onerror" in attributes for _, attributes in page.tags)


def test_the_powers_add_up():
    powers = Powers(grid_kw=-0.5, load_kw=-2, solar_kw=6, soc_percent=40, flexible_kw={"car": 3})
    request = Request(state="charging", kwh=10, delivered_kwh=4, by=NOW)
    text = Read(
        pages({"home": SiteState(health=health(powers=powers), requests={"car": request})}).now("home")
    ).text
    assert (
        "Grid 0.50 kW exporting Solar 6.00 kW producing Battery 40 % charging 1.50 kW, assumed "
        "Car 3.00 kW charging Load 1.00 kW everything else"
    ) in text


@pytest.mark.parametrize(
    ("expires_s", "words"),
    [
        (30, "The battery should charge at 0.70 kW. It follows the load, to keep the grid near 1.20 kW."),
        (-30, "The battery is under its own control."),
        (None, "No command for the battery has been heard yet."),
    ],
)
def test_it_says_what_the_battery_was_last_told_only_while_that_holds(expires_s, words):
    rule = {"battery_kw": -0.8, "grid_min_kw": 1.2, "grid_max_kw": 1.2, "setpoint_kw": 0.7}
    command = expires_s and Command(**rule, expires=NOW + timedelta(seconds=expires_s))
    state = SiteState(health=health(), forecast=forecast(), command=command)
    assert words in Read(pages({"home": state}).now("home")).text


def test_a_battery_that_rests_under_a_cap_says_when_it_steps_in():
    rule = {"battery_kw": 0, "grid_min_kw": 0, "grid_max_kw": 8.9, "setpoint_kw": 0}
    command = Command(**rule, expires=NOW + timedelta(seconds=30))
    text = Read(
        pages({"home": SiteState(health=health(), forecast=forecast(), command=command)}).now("home")
    ).text
    assert "The battery should rest. It steps in if the grid passes 8.90 kW." in text


def test_a_first_day_says_what_it_waits_for_and_raises_no_alarm():
    state = SiteState(health=health("Waiting.", problem_id="history.too_short"), today=today(None))
    page = Read(pages({"home": state}).now("home"))
    assert "The first forecast follows a full day" in page.text
    assert "There is no plan yet" in page.text
    assert "Means of Mon 00:00 to 00:30" in page.text
    assert not any(attributes.get("id") == "faults" for _, attributes in page.tags)


def test_what_is_old_is_called_old():
    plan = schedule(load_kw=[1.0] * 48, grid_kw=[1.0] * 48)
    states = {"home": SiteState(health=health(), forecast=forecast(), schedule=plan)}
    fresh, old = (Read(pages(states, readings_clock=then).now("home")).text for then in (True, False))
    for words in ("These figures are old", "The last plan, of Mon 2 Mar 03:00"):
        assert (words in fresh, words in old) == (False, True)
    assert ("Today" in fresh, "Today" in old) == (True, False)


@pytest.mark.parametrize(
    ("site", "controls"),
    [
        ({}, ["away"]),
        ({"limits": {"import_kw": 400}}, ["limits", "away"]),
        (HOME, ["override", "flexible/car/request", "prices", "limits", "away"]),
    ],
)
def test_a_site_has_the_controls_that_can_act_on_it_and_each_field_has_a_label(site, controls):
    html = pages({"home": SiteState()}, site).now("home")
    fields = [attributes for tag, attributes in Read(html).tags if tag == "input"]
    assert [field["value"] for field in fields if field["name"] == "control"] == controls
    assert html.count("</label>") == sum(field["type"] != "hidden" for field in fields)


def test_a_form_for_a_control_that_the_site_lacks_sends_nothing():
    assert "no such control" in pages({"home": SiteState()}, {}).send("home", {"control": "override"}).refusal


def test_many_sites_come_worst_first_a_page_at_a_time():
    states = {f"feeder-{number:03}": SiteState(health=health(), today=today(5)) for number in range(500)}
    states["feeder-400"].health = health("The meter is upside down.")
    states["feeder-300"].tomorrow = forecast(limit_chance=0.4, limit_time=START + timedelta(hours=42))
    states["feeder-499"].today = today(-1)
    views = pages(states, {})

    def listed(*search):
        tags = Read(views.fleet(Search(*search))).tags
        return [attributes["id"][-3:] for tag, attributes in tags if tag == "tr" and "id" in attributes]

    assert "500 sites: 1 over a limit, 1 at risk of passing one and 1 with a problem." in views.fleet(
        Search()
    )
    assert listed()[:4] == ["499", "300", "400", "000"]
    assert len({name for page in range(1, 11) for name in listed("", False, page)}) == 10 * ROWS == 500
    assert listed("R-12", False, 99) == [f"12{digit}" for digit in range(10)]
    assert listed("", True) == ["400"]
