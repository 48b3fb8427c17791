import pickle
import shutil
import ssl
import subprocess
import sys
import time
from datetime import date
from email.utils import formatdate

import pytest

from forepeak.feeds.layouts import Window
from tests.agent.feeds.rig import BERLIN, START_S
from tests.agent.feeds.web.sites import PRICES, web_rig
from tests.services import Services, cloud, iso, market_price, radiation, reply, temperature

STEP_S = {"energy-charts": 900, "awattar": 3600, "octopus-agile": 1800}
each_service = pytest.mark.parametrize("preset", [*PRICES, "open-meteo"])


@pytest.fixture
def ask(services, tmp_path):
    services.known_s = (0, 2**31)

    def ask(preset, now_s=START_S, timeout_s=30, **keys):
        rig = web_rig(services, tmp_path, preset, **keys)
        rig.outcome = rig.asker.coming(now_s)._replace(timeout_s=timeout_s).run()
        rig.learn(rig.asker.feed.refine(rig.outcome.signals))
        return rig

    return ask


@pytest.mark.parametrize("preset", PRICES)
@pytest.mark.parametrize("day", [date(2026, 3, 29), date(2026, 10, 25)])
def test_prices_come_per_kwh_for_every_slot_of_a_day_whose_clocks_change(ask, services, preset, day):
    starts_s = BERLIN.slot_starts(day)
    services.known_s = (0, starts_s.stop)
    expected = [round(market_price(s - s % STEP_S[preset]) / 1000, 6) for s in starts_s]
    assert ask(preset, starts_s[50]).values(len(starts_s) + 1, start_s=starts_s[0]) == [*expected, None]


@pytest.mark.parametrize("preset", PRICES)
def test_prices_that_are_not_out_are_no_fault(ask, services, preset):
    services.known_s = (0, START_S)
    assert ask(preset).outcome == ({}, None, 0)


def test_octopus_is_followed_over_its_pages_for_import_and_export(ask, services):
    services.largest_page = 60
    rig = ask("octopus-agile", export_product="AGILE-OUTGOING-19-05-13")
    assert None not in rig.values(288) + rig.values(288, "export_price")
    assert rig.values(1, "export_price") == [round(market_price(START_S) / 2000, 6)]
    assert [query.get("page") for _, query in services.requests] == [None, "2", "3"] * 2


def test_a_failed_page_gives_nothing_but_a_failed_export_price_spares_the_import_price(ask, services):
    rows = [
        {
            "valid_from": iso(0x60000000),
            "valid_to": None,
            "value_inc_vat": 25,
            "payment_method": "DIRECT_DEBIT",
        }
    ]
    rows.append(rows[0] | {"value_inc_vat": 27, "payment_method": "NON_DIRECT_DEBIT"})
    services.script += [reply(200, {"results": rows, "next": f"{services.url}/elsewhere?page=2"}), reply(500)]
    assert ask("octopus-agile").outcome.signals == {}
    assert services.requests[1] == (services.requests[0][0], {"page": "2"})
    services.script += [
        reply(200, {"results": rows, "next": None}),
        reply(404, {"detail": "No such product."}),
    ]
    rig = ask("octopus-agile", export_product="TYPO")
    assert rig.values(289)[-2:] == [0.25, None]
    assert "status 404 (No such product.); check the feed's settings" in rig.outcome.fault


def test_radiation_is_stamped_at_the_hours_end_and_the_rest_at_the_instant(ask, services):
    rig, nine_s = ask("open-meteo"), START_S + 9 * 3600
    assert rig.values(5, "irradiance_w_m2", nine_s) == [radiation(nine_s + 3600)] * 4 + [
        radiation(nine_s + 7200)
    ]
    for name, value in (("temperature_c", temperature), ("cloud_percent", cloud)):
        assert rig.values(1, name, nine_s) == [pytest.approx((value(nine_s) + value(nine_s + 3600)) / 2)]
        assert None not in rig.values(4 * 96, name)
    assert services.requests[0][1]["latitude"] == "52.52"


def test_nulls_are_gaps(ask, services):
    times_s = [START_S + 3600 * hour for hour in range(4)]
    hourly = {"time": times_s, "temperature_2m": [1, 3, None, 5], "shortwave_radiation": [9, None, 20, 30]}
    services.script.append(reply(200, {"hourly": hourly | {"cloud_cover": [None] * 4}}))
    rig = ask("open-meteo")
    assert rig.values(12, "temperature_c")[::4] == [2, None, None]
    assert rig.values(12, "irradiance_w_m2")[::4] == [None, 20, 30]
    services.script.append(reply(200, {"unix_seconds": times_s, "price": [100, None, 300, 400]}))
    assert ask("energy-charts").values(12)[::4] == [0.1, None, 0.3]


def test_a_reply_in_another_unit_is_converted_or_refused(ask, services):
    row = {"start_timestamp": START_S * 1000, "end_timestamp": START_S * 1000 + 3_600_000, "marketprice": 0.1}
    services.script.append(reply(200, {"data": [row | {"unit": "Eur/kWh"}]}))
    assert ask("awattar").values(1) == [0.1]
    hourly = {"time": [START_S, START_S + 3600], "temperature_2m": [35, 36]}
    services.script.append(reply(200, {"hourly": hourly, "hourly_units": {"temperature_2m": "°F"}}))
    assert "a unit that the preset does not know" in ask("open-meteo").outcome.fault


def test_past_weather_is_what_was_forecast_and_a_set_address_is_never_left(services, tmp_path):
    window = Window(START_S, START_S + 3600)
    fetch = web_rig(services, tmp_path, "open-meteo").asker.past(window)
    assert fetch.url.startswith(services.url)
    usual = (temperature(START_S) + temperature(START_S + 3600)) / 2
    assert fetch.run().signals["temperature_c"] == [(*window, pytest.approx(usual + 1))]
    other = web_rig(services, tmp_path, "open-meteo", past_url=f"{services.url}/past/").asker.past(window)
    assert other.url.startswith(f"{services.url}/past/v1/forecast?")


@each_service
@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (reply(200, b""), "not JSON"),
        (reply(200, b'{"data": [{"start_ti', Content_Length=500), "not JSON"),
        (reply(200, b"<html>Log in to this network"), "not JSON"),
        (reply(200, {"prices": []}), "it holds no"),
        (reply(200, b" " * 500_000), "too large"),
        (reply(502, b"<html>Bad gateway"), "status 502"),
        (lambda handler: handler.wfile.write(b"SSH-2.0\r\n"), "does not speak HTTP"),
    ],
    ids=["empty", "cut", "portal", "other", "huge", "down", "garbled"],
)
def test_a_broken_reply_gives_its_cause_and_no_values(ask, services, preset, answer, cause):
    services.script.append(answer)
    outcome = ask(preset).outcome
    assert cause in outcome.fault
    assert not outcome.signals


def test_a_reply_that_drips_is_given_up_and_no_fault_shows_the_key(ask, services):
    def drip(handler):
        for _ in range(60):
            handler.wfile.write(b"H")
            time.sleep(0.05)

    services.script.append(drip)
    assert (
        ask("open-meteo", timeout_s=0.3, api_key="secret").outcome.fault
        == f"{services.url[7:]} did not answer in time"
    )
    ask("open-meteo", api_key="secret")
    assert services.requests[-1][1]["apikey"] == "secret"


def test_a_redirect_is_followed_only_on_the_same_host_and_not_for_ever(ask, services):
    services.script.append(reply(301, Location=f"/v1/marketdata?start={START_S}000&end={START_S + 1}000"))
    assert ask("awattar").values(5).count(None) == 1
    with Services() as other:
        services.script.append(reply(302, Location=f"{other.url}/v1/marketdata"))
        assert "has moved to" in ask("awattar").outcome.fault
        assert not other.requests
    services.script += [reply(307, Location="/again")] * 20
    assert "never end" in ask("awattar").outcome.fault


@pytest.mark.parametrize(
    ("status", "header", "wait_s"),
    [
        (429, "1800", 1800),
        (503, "date", 1800),
        (429, None, 600),
        (429, "soon", 600),
        (429, "9" * 400, 86_400),
    ],
    ids=lambda value: str(value)[:6],
)
def test_retry_after_holds_back_every_later_fetch(ask, services, status, header, wait_s):
    header = formatdate(time.time() + 1800, usegmt=True) if header == "date" else header
    services.script.append(reply(status, **{"Retry_After": header} if header else {}))
    assert ask("awattar").outcome.not_before_s == pytest.approx(time.time() + wait_s, abs=60)
    assert ask("awattar", area="at").outcome.was_held_back
    assert len(services.requests) == 1


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_a_certificate_must_be_trusted(tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=mock -addext"
    files = ["subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*command.split(), *files], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with Services(tls) as services:
        fetch = web_rig(services, tmp_path, "open-meteo").asker.coming(START_S)
        assert "certificate that cannot be trusted" in fetch.run().fault
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert fetch.run().signals


def test_a_fetch_needs_none_of_the_heavy_libraries(services, tmp_path):
    code = (
        "import pickle, sys, forepeak.daemon.worker_main\n"
        "assert pickle.load(sys.stdin.buffer).run().signals\n"
        "assert not {'numpy', 'pydantic', 'numba'} & set(sys.modules)"
    )
    fetch = web_rig(services, tmp_path, "open-meteo").asker.coming(START_S)
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(fetch), check=True)


@pytest.mark.parametrize("quoted", ["s3cret/key", "s3cret%2Fkey"])
def test_a_refusal_that_quotes_the_key_does_not_pass_it_on(ask, services, quoted):
    services.script.append(reply(400, f'{{"reason": "{"." * 112}{quoted} is invalid"}}'.encode()))
    assert "***" in (fault := ask("open-meteo", api_key="s3cret/key").outcome.fault)
    assert "s3c" not in fault
