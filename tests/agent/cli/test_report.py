from datetime import date, timedelta

import pytest
from click.testing import CliRunner

from forepeak.cli import backtest, tariffs
from forepeak.cli.report import command
from forepeak.errors import InputError
from forepeak.history.store import open_store
from forepeak.signals import Period
from tests.agent.views import samples
from tests.homes import write_file

SETTINGS = """timezone = "Europe/London"
[sites.home.forecast]
method = "last-week"
[sites.barn]
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "forepeak.toml").write_text(SETTINGS)
    return tmp_path / "forepeak.toml"


def store(config, days, scored_days=0):
    with open_store(config.parent / "state", samples.TIMELINE, write=True) as opened:
        for slot in samples.readings(days).slots():
            opened.site("home").put(slot)
        for age in range(scored_days):
            day = date(2026, 3, 15) + timedelta(days - 1 - age)
            opened.site("home").save(f"score/{day}", samples.score(day=day).model_dump_json())
        opened.commit()


def report(config, *flags, out="report.html"):
    arguments = ["--config", str(config), "--out", str(config.parent / out), *flags]
    CliRunner().invoke(command, arguments, catch_exceptions=False)
    return (config.parent / out).read_text(encoding="utf-8")


def test_a_site_that_has_never_run_gets_advice_and_no_state(config):
    assert "There are no readings yet." in report(config, "--site", "home")
    assert not (config.parent / "state").exists()


def test_one_day_is_too_little_to_backtest(config):
    store(config, days=1)
    assert "No forecast has been scored yet." in report(config, "--site", "home")


@pytest.mark.parametrize(
    ("days", "scored_days", "label"),
    [(2, 0, "Backtest"), (12, 2, "Backtest"), (4, 2, "Live"), (20, 7, "Live")],
)
def test_a_backtest_stands_in_only_while_it_has_much_more_to_tell(config, days, scored_days, label):
    store(config, days, scored_days)
    assert f"<li>{label}</li>" in report(config, "--site", "home")


def test_every_site_is_reported_unless_one_is_named(config):
    store(config, days=3)
    page = report(config)
    assert ("<summary>home</summary>" in page, "<summary>barn</summary>" in page) == (True, True)
    assert "barn" not in report(config, "--site", "home")


@pytest.mark.parametrize(
    ("out", "advice"), [("forepeak.toml", "not a web page"), ("no/report.html", "no folder")]
)
def test_a_bad_destination_is_refused_and_nothing_is_lost(config, out, advice):
    with pytest.raises(InputError, match=advice):
        report(config, out=out)
    assert config.read_text() == SETTINGS


@pytest.fixture
def priced(config):
    """Nine days of readings. All but the last two have a price of 2.00, where the tariff says 0.30."""
    battery = (
        "[sites.home.battery]\ncapacity_kwh = 5\npower_kw = 2\n[sites.home.tariff]\nimport_price = 0.3\n"
    )
    config.write_text(f'currency = "GBP"\n{SETTINGS.replace("[sites.barn]", battery)}')
    store(config, days=9)
    series = samples.readings(9)
    with open_store(config.parent / "state", samples.TIMELINE, write=True) as opened:
        opened.site("home").put_signal(
            "import_price", [Period(series.start_s, series.end_s - 2 * 86_400, 2.0)]
        )
        opened.commit()
    return config


def test_the_backtest_of_a_report_uses_the_stored_prices_and_says_where_it_had_none(priced):
    kwh = samples.readings(9).kwh
    page = report(priced)
    assert f"<td>{2.0 * kwh[48:-96].sum():.2f}</td>" in page
    assert "Dynamic prices were missing on 2 days" in page


def test_so_do_sizes_and_tariffs(priced):
    series, path = samples.readings(9), priced.parent / "home.csv"
    write_file(path, series)
    flags = ["--from", "2026-03-21", "--sizes", "3", "--battery-price", "100+50", "--jobs", "1"]
    done = CliRunner().invoke(backtest.command, [str(path), "--config", str(priced), *flags])
    text = " ".join(done.output.split())
    assert f"3 {2.0 * series.kwh[-144:-96].sum():.2f} " in text
    assert all(words in text for words in ("Savings, in GBP", "Pays back", "missing on 2 days"))
    done = CliRunner().invoke(tariffs.command, ["--config", str(priced)])
    assert "for 25% of the time, so it gets no verdict" in " ".join(done.output.split())


@pytest.mark.parametrize("price", ["cheap", "0", "-5+300", "nan", "1+2+3"])
def test_a_battery_price_that_cannot_be_read_shows_one_that_can(config, price):
    done = CliRunner().invoke(backtest.command, [str(config), f"--battery-price={price}"])
    assert (done.exit_code, "1500+300" in done.output) == (2, True)


def test_a_live_report_shows_the_plan_that_the_daemon_kept(config):
    store(config, days=9, scored_days=7)
    with open_store(config.parent / "state", samples.TIMELINE, write=True) as opened:
        opened.site("home").save("schedule", samples.full_messages()["schedule"].model_dump_json())
        opened.commit()
    assert "Charge 4.0 kWh at 0.09, for the evening at 0.38" in report(config, "--site", "home")
