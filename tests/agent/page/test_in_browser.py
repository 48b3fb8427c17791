"""A visit in Chromium, to the real page of a real daemon. As one test, it starts them once."""

import re
import shutil
import time
from contextlib import ExitStack
from datetime import date, timedelta

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.agent.page.rig import PROXY_PEER, SOLAR_HOME, Server, devices, furnish, ingress, sunny
from tests.brokers import PATIENCE_S
from tests.daemons import Daemon, eventually, write_settings
from tests.homes import LONDON

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")

STARTED_S = time.time()
PASSWORD = "correct horse"
PAGE = f'[page]\npassword = "{PASSWORD}"\ntrusted_peer = "{PROXY_PEER}"\n'
# The page looks again whenever it comes into view, which spares these tests its usual wait.
HURRY = "setInterval(() => document.dispatchEvent(new Event('visibilitychange')), 700)"


def test_a_visit(broker, tmp_path):
    config = write_settings(tmp_path, broker.port, SOLAR_HOME + PAGE, top='currency = "GBP"')
    furnish(config, "home", sunny(11), scored_days=3)
    expect.set_options(timeout=60_000)
    with ExitStack() as stack:
        daemon = stack.enter_context(Daemon(config, "wall"))
        watcher = stack.enter_context(devices(broker.port))
        server = stack.enter_context(Server(config))
        browser = stack.enter_context(sync_playwright()).chromium.launch(executable_path=CHROMIUM)
        phone = browser.new_context(viewport={"width": 390, "height": 844}, has_touch=True)
        phone.set_default_timeout(1000 * PATIENCE_S)
        page, errors = phone.new_page(), []
        page.on("pageerror", errors.append)
        page.on("console", lambda line: "Content Security" in line.text and errors.append(line.text))
        watcher.wait_for("forepeak/home/schedule")

        log_in(page, server.url)
        see_the_powers(page)
        read_a_slot(page, watcher)
        overrule_the_battery(page, watcher)
        have_a_command_refused(page)

        page.goto(stack.enter_context(ingress(server.port)))
        phone.clear_cookies()
        set_a_one_off_price(page)
        charge_the_car_under_a_lowered_limit(page)
        go_away(page)
        look_back(page)
        outlast_the_broker(page, broker)

        daemon.stop()
        expect(page.locator("#warning")).to_contain_text("The daemon is not running")
        assert server.stop() == 0
        expect(page.locator("#warning")).to_contain_text("server does not answer")
        assert errors == []


def in_hours(hours):
    """On a whole hour, as a form takes it."""
    return f"{LONDON.local(STARTED_S + 3600 * hours):%Y-%m-%dT%H:00}"


def opened(page, title):
    card = page.locator(".control", has=page.locator("summary b", has_text=title))
    card.locator("summary").tap()
    return card


def send(card, button):
    card.get_by_role("button", name=button).tap()
    expect(card.get_by_role("status")).to_have_text("The daemon took it.")


def undo(card, button):
    send(card, button)
    expect(card.get_by_role("button", name=button)).to_have_count(0)


def planned(page, name):
    """What a touch would show of this, for all slots."""
    return page.locator("#plan .readout span", has_text=name).locator("b")


def most_kw(page, name):
    return max(map(float, re.findall(r"-?[\d.]+", planned(page, name).get_attribute("data-texts"))))


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")


def log_in(page, url):
    page.goto(url)
    page.get_by_label("Password").fill("a wrong one")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_text("That is not the password.")
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(page.locator("#status")).to_have_text("Live")


def see_the_powers(page):
    page.evaluate(HURRY)
    expect(page.locator(".is-solar")).to_contain_text("0.90 kW")
    expect(page.locator(".is-battery")).to_contain_text("55 %")
    expect(page.locator("#now h2")).to_contain_text("The battery should")
    expect(page.locator("#days h2")).to_have_text(["Today", "Tomorrow"])
    assert fits_the_screen(page)
    page.reload()


def read_a_slot(page, watcher):
    chart = page.get_by_role("slider", name="Tomorrow")
    forecast = watcher.wait_for("forepeak/home/forecast/tomorrow")
    box = chart.locator(".cursor").bounding_box()
    chart.locator(".stack").tap(position={"x": box["x"] - chart.bounding_box()["x"] + 2, "y": 80})
    expect(chart.locator(".readout")).to_contain_text("00:00\N{EN DASH}00:30")
    chart.press("ArrowRight")
    expect(chart).to_have_attribute("aria-valuetext", re.compile("00:30."))
    expect(chart.locator(".readout")).to_contain_text(f"Forecast {forecast['load_kw'][1]:.2f} kW")


def overrule_the_battery(page, watcher):
    card = opened(page, "Battery")
    card.get_by_label("Keep at least, in percent").fill("93")
    card.get_by_label("From").fill(in_hours(4))
    card.get_by_label("Until").fill(in_hours(9))
    send(card, "Overrule the plan")
    expect(card.locator("summary")).to_contain_text(
        re.compile(f"Keep at least 93% from .* {in_hours(9)[-5:]}")
    )
    expect(page.locator("#plan .phases")).to_contain_text("keep at least 93%")
    expect(planned(page, "End charge")).to_have_attribute("data-texts", re.compile(r"((9[3-9]|100)%\|){8}"))

    opened(page, "Battery").get_by_label(re.compile("^ ?Hold")).check()
    send(card, "Overrule the plan")
    expect(page.locator(".reminders")).to_contain_text("Hold the charge until")
    undo(card, "Back to the plan")
    expect(page.locator("#plan .phases")).not_to_contain_text("keep at least")
    assert watcher.messages("forepeak/home/override")[-1]["coming"] == []


def have_a_command_refused(page):
    card = opened(page, "Battery")
    card.get_by_label("Pause forepeak").check()
    card.get_by_label("Until").fill(in_hours(-3))
    card.get_by_role("button", name="Overrule the plan").tap()
    expect(card.get_by_role("status")).to_contain_text("which is in the past")
    expect(card.get_by_label("Until")).to_have_value(in_hours(-3))


def set_a_one_off_price(page):
    card = opened(page, "One-off price")
    card.get_by_label("Buying").fill("0.071")
    card.get_by_label("From").fill(in_hours(3))
    card.get_by_label("Until").fill(in_hours(4))
    send(card, "Set the price")
    expect(card.locator("summary")).to_contain_text("buy at 0.071")
    expect(planned(page, "Buying")).to_have_attribute("data-texts", re.compile(r"\|0\.071\|0\.071\|"))
    undo(card, "Cancel one-off prices")
    expect(planned(page, "Buying")).not_to_have_attribute("data-texts", re.compile("0.071"))


def charge_the_car_under_a_lowered_limit(page):
    card = opened(page, "Car")
    card.get_by_label("Energy").fill("12.5")
    card.get_by_label("Ready by").fill(in_hours(10)[-5:])
    send(card, "Send the request")
    expect(card.locator("summary")).to_contain_text(re.compile(f"of 12.5 kWh due ... {in_hours(10)[-5:]}"))
    expect(page.locator("#plan .phases .flexible")).to_contain_text(re.compile(r"12\.[345] kWh"))
    assert most_kw(page, "Car") > 3

    limit = opened(page, "Grid limit")
    limit.get_by_label("Import").fill("2.5")
    limit.get_by_label("Until").fill(in_hours(30))
    send(limit, "Lower the limit")
    expect(limit.locator("summary")).to_contain_text("limits import to 2.50 kW until")
    eventually(lambda: 0 < most_kw(page, "Grid") <= 2.5)
    undo(limit, "Lift lowered limits")
    undo(card, "Cancel the request")
    expect(page.locator("#plan .phases .flexible")).to_have_count(0)


def go_away(page):
    card, tomorrow = opened(page, "Away"), page.locator("#days .card").last
    send(card, "I am away")
    expect(tomorrow).to_contain_text("(away)")
    undo(card, "I am back")
    expect(tomorrow).not_to_contain_text("(away)")


def look_back(page):
    page.get_by_role("link", name="Looking back").tap()
    expect(page.locator(".answer")).to_contain_text(re.compile("GBP in [34] days"), timeout=1000 * PATIENCE_S)
    assert fits_the_screen(page)
    link = page.locator("#month th a").first
    day = date.fromisoformat(link.get_attribute("href")[-10:])
    link.tap()
    expect(page.locator("#day h2")).to_contain_text(f"{day:%A}")
    page.get_by_label("The day before").tap()
    expect(page.locator("#day h2")).to_contain_text(f"{day - timedelta(1):%A}")
    matched = page.locator("figure", has_text="The matched peaks")
    assert matched.locator("path.link").count() == matched.locator("tr").count() - 1 > 0
    assert fits_the_screen(page)
    page.get_by_role("link", name="Now").tap()


def outlast_the_broker(page, broker):
    card = opened(page, "Battery")
    field = card.get_by_label("Charge to, in percent")
    field.fill("77")
    page.evaluate(HURRY)
    broker.stop()
    expect(page.locator("#warning")).to_contain_text("The broker has gone")
    broker.start()
    expect(page.locator("#status")).to_have_text("Live")
    expect(field).to_be_focused()
    expect(field).to_have_value("77")
    send(card, "Overrule the plan")
    expect(page.locator("#plan .phases")).to_contain_text("charge to 77%")
    expect(page.locator("#now h2")).to_have_text("The battery should charge at 4.00 kW as you asked.")
    expect(page.locator(".is-battery")).to_contain_text(re.compile(r"charging (3\.9|4\.0)"))
    expect(page.locator(".is-grid")).to_contain_text(re.compile(r"4\.[45]\d kW\s+importing"))
