import pytest

from forepeak.control.meter_check import MeterCheck, Sign
from forepeak.control.regulator import Regulator
from forepeak.control.response import Response
from forepeak_solver.storage.battery import Battery


def probed(readings_kw):
    """The verdict on a step from -3 kW to just past idle, read every 10 s from 2.6 kW."""
    response = Response(Battery(10, 3, 3, 1))
    response.note_meter(10, 10)
    regulator = Regulator(response)
    regulator.resume(-3, 5.6)
    check = MeterCheck(response, regulator, 1)
    check.resume(0, 2.6, Sign.FLAT)
    probe_kw = check.allowed_kw(100, -3, (-3, 3))
    check.sent(100, probe_kw)
    regulator.sent(100, probe_kw)
    verdicts = (check.read(110 + 10 * place, kw) for place, kw in enumerate(readings_kw))
    return next(verdict for verdict in verdicts if verdict)


def test_a_probe_that_moves_the_meter_only_part_of_the_way_measures_a_weak_battery():
    verdict = probed([2.6, 3.5, 4, 4, 4, 4])
    assert (verdict.sign, verdict.actual_kw) == (Sign.SHORT, pytest.approx(-1))


def test_a_load_that_falls_just_as_the_probe_goes_out_does_not_pass_for_that():
    assert probed([-0.3, 0.6, 3.1, 3.1, 3.1, 3.1]).sign is Sign.ANSWERED
