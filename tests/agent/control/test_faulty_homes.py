"""Random sequences of faults. `python -m benchmarks.fault_sequences` runs thousands."""

import pytest

from forepeak.control.flexible.load import LiveLoad
from forepeak.control.meter_trust import MeterTrust, Trust
from forepeak.control.site_control import SiteControl
from tests.agent.control.faulty_home import FaultyHome, sequence

RARE_SEEDS = (128, 299, 369, 404, 533, 568, 667, 1403, 1458, 1497, 1978, 2053, 2184, 2623, 2667, 2893, 2923)
RARE_SEEDS += (2925, 3107, 3208, 3772, 4048)


@pytest.mark.parametrize("seed", range(36))
def test_no_draw_is_raised_without_room_no_limit_stays_passed_and_all_is_handed_back(seed):
    home = sequence(seed)
    assert not home.violations, "\n".join(home.log)


@pytest.mark.parametrize(
    ("owner", "name", "broken", "words"),
    [
        (MeterTrust, "level", lambda *_, **__: Trust.FRESH, "on no sound reading"),
        (SiteControl, "_has_three_phases", False, "beyond the room"),
        (LiveLoad, "release", lambda _: None, "not handed back"),
    ],
)
def test_it_finds_a_planted_fault(monkeypatch, owner, name, broken, words):
    monkeypatch.setattr(owner, name, broken)
    assert any(words in " ".join(FaultyHome(seed).play().violations) for seed in range(60))


@pytest.mark.parametrize("seed", RARE_SEEDS)
def test_rare_sequences(seed):
    """Each holds a coincidence that few others do, such as a kettle that comes on during a cut."""
    assert sequence(seed).violations == []
