import gzip
import json
from datetime import datetime
from statistics import NormalDist
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from click.testing import CliRunner

from forepeak.cli import group
from forepeak.errors import InputError
from forepeak.studies.backtest_files import FORECAST_COLUMNS
from tests.solver.matching.reference import scipy_error, spiky_days

ZONE = ZoneInfo("Europe/London")
START_S = datetime(2025, 10, 24, tzinfo=ZONE).timestamp()
# The clocks go back on the third day.
DAYS = [slice(0, 48), slice(48, 96), slice(96, 146), slice(146, 194)]
FORECAST_KW, ACTUAL_KW = spiky_days(0, 2, 194)


def stamp(slot, minutes=30):
    return datetime.fromtimestamp(START_S + 60 * minutes * slot, ZONE).isoformat()


def write(path, header, values, minutes=30):
    rows = [f"{stamp(slot, minutes)},{value}" for slot, value in enumerate(values) if not np.isnan(value)]
    path.write_text("\n".join([header, *rows]))
    return path


def backtest_lines(meter, method, load_kw, minutes=30):
    rows = [f"{meter},{method},{stamp(slot, minutes)},{kw}" + "," * 20 for slot, kw in enumerate(load_kw)]
    return [",".join(["meter,method,timestamp", *FORECAST_COLUMNS]), *rows]


def run(*arguments):
    return CliRunner().invoke(group, ["score", *map(str, arguments)], catch_exceptions=False)


def scores(*arguments):
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in result.stdout.splitlines()]


def column(rows, name="adjusted_error"):
    return [row[name] for row in rows]


def expected(**measure):
    return pytest.approx([scipy_error(FORECAST_KW[day], ACTUAL_KW[day], **measure) for day in DAYS])


@pytest.fixture
def actual(tmp_path):
    return write(tmp_path / "home.csv", "timestamp,kwh", ACTUAL_KW / 2)


@pytest.fixture
def forecast(tmp_path):
    return write(tmp_path / "[b]guess.csv", "timestamp,load_kw", FORECAST_KW)


def test_each_local_day_is_scored_with_no_settings(forecast, actual):
    rows = scores(forecast, actual)
    assert column(rows, "slots_scored") == [48, 48, 50, 48]
    assert column(rows) == expected()
    assert column(rows, "biased_error") == expected(early=0.05, late=0.1)


def test_the_measure_comes_from_the_settings_and_flags_override_it(forecast, actual, tmp_path):
    config = tmp_path / "forepeak.toml"
    config.write_text('timezone = "Europe/London"\n[sites.home.error]\np = 2\nwindow_minutes = 60')
    assert column(scores(forecast, actual, "--config", config)) == expected(window=2, p=2)
    assert column(scores(forecast, actual, "--config", config, "--window-minutes", 0)) == expected(
        window=0, p=2
    )


def test_each_file_has_its_own_flags(actual, tmp_path):
    watts = write(tmp_path / "plan.csv", "timestamp,guess", FORECAST_KW * 1000)
    with pytest.raises(InputError, match="--forecast-flags"):
        run(watts, actual)
    assert column(scores(watts, actual, "--forecast-flags", "--unit W")) == expected()


def test_slots_that_either_file_lacks_are_left_out_and_so_are_days_that_lack_half(tmp_path):
    forecast_kw, actual_kw = FORECAST_KW.copy(), ACTUAL_KW.copy()
    forecast_kw[10:14] = actual_kw[20:23] = actual_kw[60:90] = np.nan
    files = (
        write(tmp_path / "f.csv", "timestamp,load_kw", forecast_kw),
        write(tmp_path / "a.csv", "timestamp,kwh", actual_kw / 2),
    )
    assert column(scores(*files), "slots_scored") == [41, 50, 48]
    assert "in both files: 1." in " ".join(run(*files).stdout.split())


def test_the_tables_fit_80_columns_and_class_a_mistimed_peak(tmp_path):
    actual_kw = np.where(np.arange(96) % 48 == 36, 3000.0, 200) + ACTUAL_KW[:96]
    forecast = write(tmp_path / "[b]late.csv", "timestamp,load_kw", np.roll(actual_kw, 2))
    lines = run(forecast, write(tmp_path / "a.csv", "timestamp,kwh", actual_kw / 2)).stdout.splitlines()
    errors, by_window = (line.split() for line in lines if line.startswith("[b]late"))
    assert max(map(len, lines)) <= 80
    assert (errors[1], errors[5], by_window[-3:]) == ("2", "60", ["good", "after", "adjustment"])


def test_a_real_backtests_file_is_scored_by_method_for_the_meter_named_like_the_readings(actual, tmp_path):
    other = write(tmp_path / "other.csv", "timestamp,kwh", FORECAST_KW)
    arguments = ["backtest", other, actual, "--method", "persistence", "--method", "flat", "--out", tmp_path]
    assert CliRunner().invoke(group, list(map(str, arguments)), catch_exceptions=False).exit_code == 0
    rows = scores(tmp_path / "forecasts.csv", actual)
    assert column(rows, "method") == ["persistence"] * 3 + ["flat"] * 3
    assert rows[0]["adjusted_error"] == pytest.approx(scipy_error(ACTUAL_KW[:48], ACTUAL_KW[48:96]))
    with pytest.raises(InputError, match=r"'other', 'home'.*--meter"):
        run(tmp_path / "forecasts.csv", actual.rename(tmp_path / "renamed.csv"))
    assert scores(tmp_path / "forecasts.csv", tmp_path / "renamed.csv", "--meter", "home") == rows


def test_a_packed_backtest_is_scored_in_its_own_slots_with_its_mean_and_quantiles(actual, tmp_path):
    hourly_kw = ACTUAL_KW[:48].reshape(24, 2).mean(axis=1)
    header = backtest_lines("x", "m", [])[0]
    rows = [
        f"x,m,{stamp(hour, 60)},{kw + 1},{kw + 2}" + f",{kw + 3}" * 19 for hour, kw in enumerate(hourly_kw)
    ]
    (tmp_path / "f.csv.gz").write_bytes(gzip.compress("\n".join([header, *rows]).encode()))
    (row,) = scores(tmp_path / "f.csv.gz", actual)
    figures = [row[name] for name in ("slots_scored", "mae_kw", "mean_rmse_kw", "crps_kw", "coverage")]
    assert figures == pytest.approx([24, 1, 2, 3, 0])


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        (f"home,m,{stamp(0)},1" + "," * 20, "line 50: 'm' already has"),
        (f"home,m,{stamp(60)},1,2", "line 50: it has 5 cells"),
        (f"home,m,{stamp(60)}," + "," * 20, "line 50: load_kw is empty"),
        (f"home,m,{stamp(60)},inf" + "," * 20, "line 50: a value is beyond"),
        (f"home,m,{stamp(60)},lots" + "," * 20, "line 50: .*lots"),
        ("home,m,2025-10-26T01:00,1" + "," * 20, "line 50: .*no offset"),
        (f"home,m,{stamp(60.1)},1" + "," * 20, "do not start with the 30-minute slots"),
    ],
)
def test_a_fault_in_a_backtests_file_is_explained(actual, tmp_path, line, complaint):
    (tmp_path / "f.csv").write_text("\n".join([*backtest_lines("home", "m", FORECAST_KW[:48]), line]))
    with pytest.raises(InputError, match=complaint):
        run(tmp_path / "f.csv", actual)


def test_files_that_do_not_overlap_are_refused_with_their_spans(tmp_path):
    forecast = write(tmp_path / "f.csv", "timestamp,load_kw", FORECAST_KW[:48])
    actual = write(tmp_path / "a.csv", "timestamp,kwh", np.where(np.arange(194) < 96, np.nan, ACTUAL_KW))
    with pytest.raises(
        InputError, match="2025-10-24 to 2025-10-24, and the readings 2025-10-26 to 2025-10-27"
    ):
        run(forecast, actual)


@pytest.mark.parametrize(
    "flags",
    [["--p", "nan"], ["--p", "0.5"], ["--forecast-flags", "--unit horses"], ["--forecast-flags", "'"]],
)
def test_a_bad_flag_is_named(forecast, actual, flags):
    result = run(forecast, actual, *flags)
    assert (result.exit_code, flags[0] in result.stderr) == (2, True)


def write_columns(path, header, *columns):
    rows = (
        ",".join([stamp(slot), *(f"{kw:.6f}" for kw in row)])
        for slot, row in enumerate(np.transpose(columns))
    )
    path.write_text("\n".join([header, *rows]))
    return path


@pytest.mark.parametrize(
    ("heading", "factor"),
    [("forecast_kw", 1), ("Load forecast (W)", 1000), ("forecast_kwh", 0.5), ("yhat", 1), ("predictions", 1)],
)
def test_a_column_that_is_headed_as_a_forecast_is_picked_from_the_others(actual, tmp_path, heading, factor):
    header = f"ds,load_kw,{heading},pv_forecast_kw,price_forecast,yhat_upper"
    file = write_columns(tmp_path / "f.csv", header, ACTUAL_KW, factor * FORECAST_KW, *[ACTUAL_KW + 1] * 3)
    assert column(scores(file, actual)) == pytest.approx(expected().expected, rel=1e-4)


@pytest.mark.parametrize(
    "headings",
    [
        "q05,q50,q95",
        "P5,P50,P95",
        "0.05,0.5,0.95",
        "5%,50%,95%",
        "quantile_P05,forecast,quantile_P95",
        "model-lo-90,median,model-hi-90",
    ],
)
def test_quantiles_are_scored_by_their_median_and_their_band(actual, tmp_path, headings):
    low_kw, high_kw = 0.6 * FORECAST_KW, 1.4 * FORECAST_KW
    rows = scores(write_columns(tmp_path / "f.csv", f"time,{headings}", low_kw, FORECAST_KW, high_kw), actual)
    assert column(rows) == pytest.approx(expected().expected, rel=1e-4)
    is_inside = (low_kw <= ACTUAL_KW) & (high_kw >= ACTUAL_KW)
    assert column(rows, "coverage") == pytest.approx([is_inside[day].mean() for day in DAYS])


def test_two_quantiles_of_a_normal_forecast_score_as_all_of_them_do(actual, tmp_path):
    scored = []
    for percents in ((10, 90), range(5, 100, 5)):
        columns = [FORECAST_KW + 0.1 * NormalDist().inv_cdf(percent / 100) for percent in percents]
        header = ",".join(["time", *(f"q{percent:02}_kw" for percent in percents)])
        scored.append(column(scores(write_columns(tmp_path / "f.csv", header, *columns), actual), "crps_kw"))
    assert scored[0] == pytest.approx(scored[1], rel=1e-4)


def test_several_forecasts_are_scored_side_by_side(actual, tmp_path):
    file = write_columns(tmp_path / "f.csv", "time,forecast_a,forecast_b", FORECAST_KW, ACTUAL_KW)
    rows = scores(file, actual)
    assert column(rows, "method") == ["forecast_a"] * 4 + ["forecast_b"] * 4
    assert column(rows[4:]) == pytest.approx([0] * 4, abs=1e-4)


@pytest.mark.parametrize(("factor", "unit"), [(0.5, "kWh"), (1000, "W")])
def test_quantiles_with_no_unit_are_refused_unless_kilowatts_fit(actual, tmp_path, factor, unit):
    columns = np.outer([0.9, 1, 1.1], factor * ACTUAL_KW)
    file = write_columns(tmp_path / "f.csv", "time,q05,q50,q95", *columns)
    with pytest.raises(InputError, match="--unit"):
        run(file, actual)
    assert column(scores(file, actual, "--forecast-flags", f"--unit {unit}"), "coverage") == [1] * 4
