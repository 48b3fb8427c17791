import pytest
from pydantic import ValidationError

from forepeak.settings.battery import BatterySettings
from tests.agent.control.devices.samples import EVCC, NUMBER, VICTRON, controller_of
from tests.agent.control.homes import home


def custom(**device):
    return {"kind": "custom", "device": {"release": {"topic": "a"}, **device}}


@pytest.mark.parametrize("table", [None, NUMBER, VICTRON, EVCC])
def test_nothing_is_driven_until_it_is_enabled(table):
    assert home(controller=table).control.battery_driver is None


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
        (NUMBER | {"topic": "solar/1161/cmd/limit_persistent_absolute"}, "flash"),
        (NUMBER | {"topic": "solar/powerlimiter/cmd/threshold/soc/start"}, "flash"),
        (NUMBER | {"topic": "GivEnergy/control/CE1/setChargeRate", "writes_per_day": 5000}, "flash"),
        ({"kind": "sofar"}, "sofar2mqtt"),
        ({"kind": "zendure"}, "needs prefix"),
        ({"kind": "zendure", "prefix": "gDa3tb/a1"}, "flash"),
        ({"kind": "givtcp"}, "needs serial"),
        ({"kind": "solarassistant"}, "add battery.state"),
        (EVCC | {"entities": {"mode": "select.a"}}, "no use for entities.mode"),
        (custom(send={"topic": "a", "payload": "$watts $mode"}), "mode stands for nothing"),
        (custom(takes="timetable"), "either windows or slots"),
        (custom(takes="action", charge={"topic": "a", "payload": "$amps"}), "battery_volts"),
        (custom(send={"topic": "a", "payload": "$amps"}), "watts"),
        (custom(send={"topic": "a", "payload": "on"}), "no payload holds the power"),
        (custom(charge={"topic": "a", "payload": "$watts"}), "both charge and discharge"),
        (custom(send={"topic": "$prefix/a", "payload": "$watts"}), "add prefix"),
    ],
)
def test_a_mistake_is_named(table, words):
    with pytest.raises(ValidationError, match=words):
        controller_of(table)


@pytest.mark.parametrize("sparing", [{"writes_per_day": 250}, {"min_interval_seconds": 600}])
def test_a_stored_topic_may_be_written_sparingly(sparing):
    assert controller_of(NUMBER | {"topic": "GivEnergy/control/CE1/setChargeRate"} | sparing) is not None


def test_a_device_that_takes_only_a_mode_is_not_planned_to_export():
    tables = (EVCC, VICTRON)
    assert [BatterySettings(capacity_kwh=5, power_kw=2, controller=t).may_export for t in tables] == [
        False,
        True,
    ]
