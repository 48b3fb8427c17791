import pytest
from pydantic import ValidationError

from forepeak.control.devices import make_controller
from forepeak.settings.battery import BatterySettings
from tests.agent.control.devices.samples import EVCC, NUMBER, VICTRON, controller_of


@pytest.mark.parametrize("table", [None, NUMBER, VICTRON, EVCC])
def test_nothing_is_driven_until_it_is_enabled(table):
    assert make_controller(BatterySettings(capacity_kwh=5, power_kw=2, controller=table)) is None


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"kind": "number", "topic": "a"}, "needs unit and positive"),
        ({"kind": "victron"}, "needs portal_id"),
        (EVCC | {"topic": "evcc"}, "no use for topic"),
        (VICTRON | {"portal_id": "N/c0619ab12345/#"}, "only the id"),
        (NUMBER | {"topic": "inverter/+"}, "exact topic"),
        (NUMBER | {"topic": "W/c0619ab12345/settings/0/Settings/CGwacs/AcPowerSetPoint"}, "flash"),
        (NUMBER | {"topic": "solar/powerlimiter/cmd/target_power_consumption"}, "flash"),
    ],
)
def test_a_mistake_is_named(table, words):
    with pytest.raises(ValidationError, match=words):
        controller_of(table)
