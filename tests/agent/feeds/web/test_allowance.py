import numpy as np
import pytest

from forepeak.feeds.web.allowance import FILE_NAME, Allowance

NOW_S = 1_800_000_000


def granted(folder, limits, times_s, *, can_wait=False, calls=1):
    """Each call is by a new allowance, as after a restart."""
    return [s for s in times_s if not Allowance(folder, "service", limits).take(calls, s, can_wait=can_wait)]


@pytest.mark.parametrize("limits", [[(2, 60)], [(5, 60), (30, 3600)]])
def test_no_stretch_of_time_ever_holds_more_calls_than_its_limit(tmp_path, limits):
    asked_s = NOW_S + np.random.default_rng(0).exponential(9, 900).cumsum()
    made_s = np.array(granted(tmp_path, limits, asked_s.tolist()))
    for most, seconds in limits:
        assert (made_s[most:] - made_s[:-most]).min() >= seconds
    assert len(made_s) > 0.7 * np.ptp(asked_s) * min(most / seconds for most, seconds in limits)
    assert (tmp_path / FILE_NAME).stat().st_size < 2000


def test_a_refusal_names_the_time_at_which_the_call_is_allowed(tmp_path):
    granted(tmp_path, [(2, 60)], [NOW_S, NOW_S + 10])
    until_s = Allowance(tmp_path, "service", [(2, 60)]).take(1, NOW_S + 20, can_wait=False)
    assert granted(tmp_path, [(2, 60)], [until_s - 1, until_s]) == [until_s]
    assert not Allowance(tmp_path, "other", [(2, 60)]).take(1, NOW_S + 20, can_wait=False)


def test_past_days_leave_half_of_a_days_calls_for_the_coming_ones(tmp_path):
    assert len(granted(tmp_path, [(100, 86_400)], [NOW_S] * 40, can_wait=True, calls=2)) == 25
    assert len(granted(tmp_path, [(100, 86_400)], [NOW_S] * 60)) == 50


def test_calls_booked_under_a_wrong_clock_do_not_block_for_years(tmp_path):
    allowance = Allowance(tmp_path, "service", [(1, 60)])
    allowance.take(1, NOW_S + 1e8, can_wait=False)
    allowance.pause(600, NOW_S + 1e8)
    assert granted(tmp_path, [(1, 60)], [NOW_S]) == [NOW_S]


@pytest.mark.parametrize("content", [b"\xff\x00", b"[]", b'{"service 60": [3]}', b'{"service 60": [[18'])
def test_a_damaged_file_is_started_again(tmp_path, content):
    (tmp_path / FILE_NAME).write_bytes(content)
    assert granted(tmp_path, [(1, 60)], [NOW_S] * 2) == [NOW_S]


def test_a_folder_that_cannot_hold_the_file_costs_no_prices(tmp_path):
    assert granted(tmp_path / "missing", [(1, 60)], [NOW_S]) == [NOW_S]
