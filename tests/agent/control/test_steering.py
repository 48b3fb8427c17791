"""A real plan under the Flemish tariff, with a full battery that is dear to use."""

from functools import cache

import numpy as np
import pytest

from forepeak.simulation.plant import PROMPT, TYPICAL
from forepeak.timeline import Timeline
from tests.agent.control.homes import home
from tests.homes import LONDON, steady

CAP_KW = 2.5
HELD_KW = pytest.approx(CAP_KW - 0.05, abs=0.05)  # a little room is kept for a late spike
FLANDERS = {"import_price": 0.3, "peak_price": 4, "peak_minutes": 15, "peak_free_kw": CAP_KW}
history = cache(lambda slot_minutes: steady(7, 0.4, timeline=Timeline(LONDON.zone, slot_minutes)))


def quarter(spans, traits=TYPICAL, slot_minutes=15, gain=1.0, tariff=FLANDERS, **tables):
    """Through spans of (minutes, load): the home, the load and the grid's true power in each second."""
    simulated = home(
        traits,
        None,
        battery={"power_kw": 5, "wear_price": 0.4},
        soc_percent=100,
        history=history(slot_minutes),
        tariff=tariff,
        forecast={"method": "weekday-mean"},
        **tables,
    )
    simulated.plant.gain = gain
    load_kw = np.concatenate([np.full(int(60 * minutes), load_kw) for minutes, load_kw in spans])
    return simulated, load_kw, np.array(simulated.play(load_kw.tolist()))


@pytest.mark.parametrize("before", [1, 6, 12])
def test_a_kettle_that_leaves_the_average_under_the_cap_uses_no_charge(before):
    simulated, _, _ = quarter([(before, 0.4), (3, 3.4), (12 - before, 0.4)])
    assert simulated.plant.soc_percent == 100


@pytest.mark.parametrize(("traits", "slot_minutes"), [(PROMPT, 5), (TYPICAL, 15)])
@pytest.mark.parametrize(
    "spans", [[(15, 4)], [(5, 0.4), (10, 6)], [(7, 7), (8, 3)], [(5, 3), (5, 4.5), (5, 5.5)]], ids=str
)
def test_a_lasting_load_is_held_to_the_cap_on_average_with_no_charge_wasted(spans, traits, slot_minutes):
    simulated, _, grid_kw = quarter(spans, traits, slot_minutes)
    assert CAP_KW - 0.15 <= grid_kw.mean() <= CAP_KW + 0.02
    assert simulated.problems() == []


def test_a_hard_limit_is_kept_from_the_moment_that_the_battery_can_answer():
    _, _, grid_kw = quarter([(6, 0.4), (3, 3.4), (6, 0.4)], limits={"import_kw": 3})
    assert np.count_nonzero(grid_kw > 3.05) < 10


def test_a_battery_that_gives_less_than_it_was_asked_for_is_asked_for_more():
    _, _, grid_kw = quarter([(15, 4.5)], gain=0.85)
    assert grid_kw.mean() == HELD_KW


@pytest.mark.parametrize("measures", ["grid", "load"])
def test_export_earns_no_credit_against_the_peak(measures):
    simulated, _, grid_kw = quarter([(7.5, -4), (7.5, 6.5), (0.2, 0.4)], measures=measures)
    assert grid_kw[:900].clip(min=0).mean() == HELD_KW
    assert simulated.site.schedule(simulated.plant.now_s).period_peak_kw == HELD_KW


def test_export_offsets_import_where_the_tariff_nets_them():
    spans = [(7.5, -4), (7.5, 6.5), (0.2, 0.4)]
    simulated, load_kw, grid_kw = quarter(spans, tariff=FLANDERS | {"peak_netted": True})
    assert grid_kw[450:900] == pytest.approx(load_kw[450:900], abs=0.02)
    assert simulated.site.schedule(simulated.plant.now_s).period_peak_kw == pytest.approx(1.25, abs=0.05)
