"""A battery made of several packs."""

import pytest
from pydantic import ValidationError

from forepeak.errors import RejectedError
from tests.agent.meters.rig import BATTERY, Rig

APART = [{"topic": "small", "scale": 0.25}, {"topic": "large", "scale": 0.75}]


def battery(**state):
    return Rig(meter={"measures": "load"}, battery={**BATTERY, "state": state})


@pytest.mark.parametrize(("whole", "full", "fifth"), [(1, 100, 20), (100, 1, 0.2)])
def test_packs_in_one_message_count_by_their_shares(whole, full, fifth):
    packs = [{"field": "a", "scale": 0.25 * whole}, {"field": "b", "scale": 0.75 * whole}]
    rig = battery(topic="packs", soc_percent=packs)
    rig.send({"a": full, "b": fifth}, "packs", at=0)
    assert rig.battery[0] == pytest.approx(40)


@pytest.mark.parametrize("retained", [False, True])
def test_packs_on_their_own_topics_give_a_charge_once_all_have_spoken(retained):
    rig = battery(soc_percent=APART)
    rig.send("100", "small", at=0, retained=retained)
    assert rig.battery[0] is None
    rig.restart()
    rig.send("20", "large", at=60, retained=retained)
    assert rig.battery[0] == pytest.approx(40)


def test_a_pack_cannot_be_more_than_full():
    with pytest.raises(RejectedError, match="255%"):
        battery(soc_percent=APART).send("255", "small", at=0)


def test_shares_must_make_a_whole():
    with pytest.raises(ValidationError, match="add up to 2; give each pack its share"):
        battery(soc_percent=[{"topic": "small"}, {"topic": "large"}])


def test_a_list_of_charges_is_not_added_up():
    with pytest.raises(RejectedError, match="not a finite number"):
        battery(topic="packs", soc_percent={"field": "soc"}).send({"soc": [30, 40]}, "packs", at=0)


def test_a_lone_pack_keeps_the_key_under_which_its_state_was_stored():
    rig = battery(topic="pack", soc_percent={"field": "soc"}, power={"field": "w", "unit": "W", "scale": -1})
    assert list(rig.meters.snapshot()["sources"]) == ["183945a0", "759d7cc2"]


@pytest.mark.parametrize(("second", "warns"), [(20, True), (98, False)])
def test_a_wildcard_says_when_the_packs_sizes_would_matter(second, warns):
    rig = battery(topic="packs/+")
    rig.send({"soc_percent": 100}, "packs/a", at=0)
    rig.send({"soc_percent": second}, "packs/b", at=0)
    assert ("its share of the capacity" in rig.problems(0)) == warns
