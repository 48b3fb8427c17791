import pytest

from forepeak.control.battery.meter_check import MeterCheck, Sign
from forepeak.control.battery.regulator import Regulator
from forepeak.control.battery.response import Response
from forepeak_solver.storage.battery import Battery


def probed(readings_kw, from_kw=-3, range_kw=(-3, 3)):
    """Any verdict on a step to just past idle, read every 10 s from 2.6 kW."""
    response = Response(Battery(10, 3, 3, 1))
    response.note_meter(10, 10)
    regulator = Regulator(response)
    regulator.resume(from_kw, 2.6 - from_kw)
    check = MeterCheck(response, regulator, 1)
    check.resume(0, 2.6, Sign.FLAT)
    probe_kw = check.allowed_kw(100, from_kw, range_kw)
    check.sent(100, probe_kw)
    regulator.sent(100, probe_kw)
    verdicts = (check.read(110 + 10 * place, kw) for place, kw in enumerate(readings_kw))
    return next(filter(None, verdicts), None)


def test_a_probe_that_moves_the_meter_only_part_of_the_way_measures_a_weak_battery():
    verdict = probed([2.6, 3.5, 4, 4, 4, 4])
    assert (verdict.sign, verdict.actual_kw) == (Sign.SHORT, pytest.approx(-1))


def test_a_load_that_falls_just_as_the_probe_goes_out_does_not_pass_for_that():
    assert probed([-0.3, 0.6, 3.1, 3.1, 3.1, 3.1]).sign is Sign.ANSWERED


def test_one_probe_that_an_empty_battery_cut_short_proves_nothing():
    assert probed([2.6] * 5, 0.3).sign is Sign.FLAT
    assert probed([2.6] * 5, 0.3, (-0.04, 3)) is None
