"""Meters whose power and counters disagree. The same sunny day is told in each faulty way."""

import random
from math import floor

import numpy as np
import pytest

from tests.agent.meters.rig import DAY, HOUR, MINUTE, SLOT, Rig, iso


def sunny_kw(at):
    return -1.7 if 9 * HOUR <= at % DAY < 15 * HOUR else 0.45 + at // 600 % 3 / 10


def play(tell, power_kw=sunny_kw, start=7 * HOUR, end=18 * HOUR, step=MINUTE, rig=None, apart=False):
    """`tell` turns the true power and counters into those that are sent. Returns the rig and true slots."""
    rig = rig or Rig(meter={"preset": "forepeak"})
    bought, sold, truth = 5000.4321, 700.8765, {}
    for at in range(start, end + 1, step):
        values = zip(("power_kw", "import_kwh", "export_kwh"), tell(power_kw(at), bought, sold), strict=False)
        for part in [{name: value} for name, value in values] if apart else [dict(values)]:
            rig.send({"time": iso(at), **part}, at=at)
        kwh = power_kw(at) * step / HOUR
        bought, sold = bought + max(kwh, 0), sold - min(kwh, 0)
        truth[at // SLOT] = truth.get(at // SLOT, 0) + kwh
    return rig, list(truth.values())[:-1]


FAULTS = {
    "no sign": (lambda kw, i, e: (abs(kw), i, e), "no sign on export"),
    "zero on export": (lambda kw, i, e: (max(kw, 0), i, e), "no sign on export"),
    "other sign": (lambda kw, i, e: (-kw, i, e), "other sign"),
    "unused power": (lambda kw, i, e: (0, i, e), "never changes"),
    "frozen power": (lambda kw, i, e: (5.5, i, e), "never changes"),
    "kW as W": (lambda kw, i, e: (kw / 1000, i, e), "power is off by a thousand"),
    "W as kW": (lambda kw, i, e: (kw * 1000, i, e), "power is off by a thousand"),
    "Wh as kWh": (lambda kw, i, e: (kw, floor(i * 1000), floor(e * 1000)), "counters are off by a thousand"),
    "net counter": (lambda kw, i, e: (kw, i - e, e), "also moves on export"),
    "net counter alone": (lambda kw, i, e: (kw, i - e), "also moves on export"),
    "sum counter": (lambda kw, i, e: (kw, i + e, e), "also moves on export"),
}


@pytest.mark.parametrize("apart", [False, True], ids=["together", "apart"])
@pytest.mark.parametrize("fault", FAULTS)
def test_the_field_that_disagrees_is_named_and_neither_stored_nor_steered_by(fault, apart):
    tell, advice = FAULTS[fault]
    rig, truth = play(tell, end=12 * HOUR, apart=apart)
    assert rig.kwh == pytest.approx(truth, abs=0.03)
    assert not any(rig.estimated)
    assert rig.meters.live.load_kw == pytest.approx(-1.7, abs=0.01)
    assert advice in rig.problems(12 * HOUR)


def test_an_unsigned_surplus_is_found_within_a_minute_or_so():
    def tell(kw, bought, sold):
        return abs(kw), round(bought, 3), round(sold, 3)

    rig, _ = play(tell, lambda _: -1.0, 0, 150, step=1)
    assert rig.meters.live.load_kw == pytest.approx(-1.0, abs=0.15)


def test_a_verdict_outlasts_the_night_and_a_restart_but_not_a_repair():
    rig, _ = play(FAULTS["no sign"][0], end=DAY + 8 * HOUR, step=5 * MINUTE)
    rig.restart()
    assert "no sign" in rig.problems(DAY + 8 * HOUR)
    rig, _ = play(lambda *told: told, start=DAY + 9 * HOUR, end=DAY + 12 * HOUR, step=5 * MINUTE, rig=rig)
    assert rig.problems(DAY + 12 * HOUR) == ""


def test_a_car_that_starts_just_after_a_sample_of_standby_is_no_wrong_unit():
    rig, kwh = Rig(slot_minutes=5), 812.345
    for step, (sampled_kw, mean_kw) in enumerate(
        [(0.01, 0.01), (0.01, 7.2), (7.2, 7.2), (7.2, 7.2), (7.2, 0)]
    ):
        rig.counter(5 * MINUTE * step, kwh, power_kw=sampled_kw)
        kwh += mean_kw / 12
    assert rig.kwh == pytest.approx([0.01 / 12, 0.6, 0.6, 0.6], abs=1e-4)


def test_a_counter_that_nets_the_phases_is_not_netted_again():
    rig = Rig()
    for at in range(0, 4 * HOUR + 1, 5 * MINUTE):
        rise = 0.3 * at / HOUR
        rig.send({"power_kw": 0.3, "import_kwh": 812.345 + rise, "export_kwh": 90.123 + rise}, at=at)
    assert rig.kwh == pytest.approx([0.15] * 8)


@pytest.mark.parametrize("tick", [1, 0.1])
@pytest.mark.parametrize("apart", [False, True])
def test_coarse_counters_do_not_spoil_exact_power(tick, apart):
    rig, truth = play(lambda kw, i, e: (kw, floor(i / tick) * tick, floor(e / tick) * tick), apart=apart)
    assert rig.kwh == pytest.approx(truth, abs=0.005)
    assert (any(rig.estimated), rig.problems(18 * HOUR)) == (False, "")


def test_coarse_counters_still_keep_the_total_of_a_power_that_reads_low():
    rig, truth = play(lambda kw, i, e: (0.9 * kw, floor(i)), lambda _: 2.0, 0, 2 * DAY, step=5 * MINUTE)
    assert sum(rig.kwh) == pytest.approx(sum(truth), abs=2)


@pytest.mark.parametrize("seed", range(3))
def test_a_sound_meter_that_samples_a_restless_home_seldom_is_never_doubted(seed):
    chance, rig, bought, sold = random.Random(seed), Rig(), 5000.0, 700.0
    for minute in range(2 * 1440):
        sun_kw = 3 * max(0, -np.cos(minute * np.pi / 720)) * chance.choice([0.1, 1, 1])
        kw = 0.2 + chance.choice([0] * 6 + [2.2]) - float(sun_kw)
        if minute % 5 == 0:
            rig.send(
                {"power_kw": kw, "import_kwh": round(bought, 3), "export_kwh": round(sold, 3)}, at=60 * minute
            )
            assert rig.problems(60 * minute) == ""
        bought, sold = bought + max(kw, 0) / 60, sold - min(kw, 0) / 60
