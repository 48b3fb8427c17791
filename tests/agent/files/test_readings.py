"""Counters, sampled power, missing values and quality flags."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.agent.files.downloads import home, lines, read

START = datetime(2026, 6, 1, 10, tzinfo=UTC)


def log(header, *readings):
    """Each reading is minutes after the start, and the rest of its line."""
    return lines(header, (f"{(START + timedelta(minutes=at)).isoformat()},{rest}" for at, rest in readings))


def counter(*values):
    return log("Time,Counter (kWh)", *enumerate(values))


@pytest.mark.parametrize(
    ("values", "expected_kwh"),
    [
        ((5200, 5200.01, 0, 5200.02, 5200.03, 5200.04, 5200.05), 0.05),
        ((5200, 5200.01, 5200.02, 0, 0.01, 0.02, 0.03), 0.05),
        ((6.0, 6.1, 6.2, 6.1, 6.3, 6.4), 0.4),
        ((80, 80.1, 80.2, 9999, 80.3, 80.4), 0.4),
    ],
    ids=["a passing zero", "a reset", "a dip", "a spike"],
)
def test_a_counters_faults_neither_add_nor_lose_energy(tmp_path, values, expected_kwh):
    assert read(tmp_path, counter(*values)).series.kwh.sum() == pytest.approx(expected_kwh)


def test_a_counters_rise_over_a_gap_is_spread_and_estimated(tmp_path):
    text = log("Time,Counter (kWh)", (0, 80), (60, 81.2), (90, 81.5), (120, 81.6))
    series = read(tmp_path, text, 30).series
    np.testing.assert_allclose(series.kwh, [0.6, 0.6, 0.3, 0.1])
    assert series.estimated.tolist() == [True, True, False, False]


def test_a_five_digit_counter_is_not_taken_for_a_spreadsheets_date(tmp_path):
    text = log("Time,Day counter (kWh)", (0, 45000.1), (30, 45000.3))
    assert read(tmp_path, text, 30).series.kwh.tolist() == pytest.approx([0.2])


def test_a_counter_that_restarts_each_day_is_followed(tmp_path):
    rows, so_far, body = home(), 0.0, []
    for row in rows:
        so_far = row.used + (0 if row.number == 1 else so_far)
        body.append(f"{row.end.isoformat()},{so_far:.3f}")
    series = read(tmp_path, lines("Time,Energy today (kWh)", body)).series
    assert series.kwh.sum() == pytest.approx(sum(row.used for row in rows[1:]))


def test_sensors_in_one_history_are_netted_though_their_instants_differ(tmp_path):
    body = [
        f"sensor.grid_{name},{900 + rate * n:.2f},"
        f"{(START + timedelta(seconds=n * 61.3 + n % 3 * 9)).isoformat()}"
        for name, rate in (("import", 0.03), ("export", 0.01))
        for n in range(61)
    ]
    series = read(tmp_path, lines("entity_id,state,last_changed", body)).series
    assert series.kwh.sum() == pytest.approx(1.2)


def test_power_that_is_logged_on_change_is_held_until_the_next_reading(tmp_path):
    text = log("Time,Power (W)", (0.1, 0), (240.2, 2000), (243.2, 0), (250.7, "unavailable"), (400.3, 0))
    series = read(tmp_path, text, 30).series
    assert np.nansum(series.kwh) == pytest.approx(0.1)
    assert np.isnan(series.kwh[9:13]).all()


def test_a_missing_value_is_a_gap_and_not_a_zero(tmp_path):
    text = log("Start,kWh", (0, 1), (30, "n/a"), (60, "-"), (90, ""), (120, "?"), (150, -9999), (180, 2))
    np.testing.assert_array_equal(read(tmp_path, text, 30).series.kwh, [1, *[np.nan] * 5, 2])


@pytest.mark.parametrize(
    ("header", "measured", "estimated"),
    [
        ("Quality", "1,A", "2,E"),
        ("Qualität", "1,L1", "2,L3"),
        ("Validatiestatus", "1,Uitgelezen", "2,Geschat"),
        ("Notes", "1,", "2,* This data was estimated"),
        ("Estimated", "1,0", "2,1"),
        ("Ersatzwert", "1,", ",2.0"),
    ],
)
def test_the_utilitys_estimates_are_marked(tmp_path, header, measured, estimated):
    series = read(tmp_path, log(f"Start,kWh,{header}", (0, measured), (30, estimated)), 30).series
    assert series.kwh.tolist() == [1, 2]
    assert series.estimated.tolist() == [False, True]


def test_a_measurement_replaces_an_estimate_for_the_same_time(tmp_path):
    series = read(tmp_path, log("Start,kWh,Quality", (0, "1,A"), (30, "9,E"), (30, "2,A")), 30).series
    assert series.kwh.tolist() == [1, 2]


def test_a_slot_that_lacks_one_phase_is_estimated(tmp_path):
    text = log("Start,L1 kWh,L2 kWh", *((30 * n, "1," if n == 2 else "1,2") for n in range(6)))
    assert np.flatnonzero(read(tmp_path, text, 30).series.estimated).tolist() == [2]


def test_panels_fitted_later_do_not_spoil_the_time_before(tmp_path):
    text = log("Start,Import kWh,Export kWh", *((30 * n, "1," if n < 3 else "1,2") for n in range(6)))
    series = read(tmp_path, text, 30).series
    assert series.kwh.tolist() == [1, 1, 1, -1, -1, -1]
    assert not series.estimated.any()


def test_midnight_at_the_end_of_a_days_rows_closes_that_day(tmp_path):
    rows = home()
    series = read(
        tmp_path, lines("Date,Time,kWh", (f"{r.start:%F},{r.end:%H:%M},{r.net}" for r in rows))
    ).series
    assert series.timeline.local(series.start_s) == rows[0].start
    assert series.kwh.tolist() == [row.net for row in rows]
