import pytest

from forepeak_solver.measure import Measure
from tests.solver.forecasting.questions import profile, weeks_of


def test_averaged_adjustment_follows_equation_9():
    # The median is [0, 3, 0]. The newest week's 6 moves onto it, so all four peaks share one slot.
    past_kw = weeks_of([0, 3, 0], [0, 4, 0], [6, 0, 0])
    expected_kw = [0, (3 + 6 + 4 + 3) / 4, 0]
    assert profile("averaged-adjustment", past_kw, measure=Measure(1)) == pytest.approx(expected_kw)


def test_averaged_adjustment_aligns_the_newest_week_first():
    # The median is [1, 0, 0]. The 9 is out of its reach, but the 8 then joins the 9 and not the 1.
    past_kw = weeks_of([1, 0, 0], [1, 8, 0], [1, 0, 9])
    expected_kw = [1, 0, (0 + 9 + 8 + 0) / 4]
    assert profile("averaged-adjustment", past_kw, measure=Measure(1)) == pytest.approx(expected_kw)


def test_permutation_merge_meets_two_peaks_half_way():
    # Only the middle slot is within reach of both, and 5 is the least fourth-power distance from 4 and 6.
    past_kw = weeks_of([0, 4, 0, 0, 0], [0, 0, 0, 6, 0])
    assert profile("permutation-merge", past_kw, measure=Measure(1)) == pytest.approx(
        [0, 0, 5, 0, 0], abs=1e-4
    )
