import pytest

from tests.agent.meters.rig import BATTERY, MINUTE, SLOT, Rig

VENUS = {"preset": "victron", "topic": "N/ab"}


def send(rig, at, values):
    for path, watts in values.items():
        rig.send({"value": watts}, f"N/ab/{path}", at=at)


def test_the_inverters_own_metering_is_read_until_a_grid_meter_speaks():
    rig, phases = Rig(meter=VENUS), {"system/0/Ac/Grid/L1/Power": 300, "system/0/Ac/Grid/L2/Power": 200}
    send(rig, 0, phases)
    assert rig.meters.live.load_kw == pytest.approx(0.5)
    for at in (1, 2):
        send(rig, at, {"grid/30/Ac/Power": 510} | phases)
        assert rig.meters.live.load_kw == pytest.approx(0.51)
        rig.restart()


def test_the_converters_loss_is_not_learnt_as_load():
    battery = BATTERY | {"round_trip_efficiency": 0.81, "state": VENUS}
    rig = Rig(meter=VENUS | {"measures": "grid"}, battery=battery)
    for at in range(0, SLOT + 1, MINUTE):
        send(rig, at, {"system/0/Dc/Battery/Power": 2700, "grid/30/Ac/Power": 3400})
    assert (rig.kwh, rig.slots[0].battery_kwh) == (pytest.approx([0.2]), pytest.approx(1.5))


def test_panels_on_the_dc_side_count_as_solar():
    rig = Rig(meter={"sees_solar": False}, solar=VENUS)
    send(rig, 0, {"pvinverter/20/Ac/Power": 1000, "system/0/Dc/Pv/Power": 500})
    rig.send({"power_kw": 2}, at=1)
    assert rig.meters.live.load_kw == pytest.approx(0.5)
