import pytest

from tests.agent.control.devices.hardware import PORTAL, VictronGx, exchange
from tests.agent.control.devices.samples import VICTRON, complaint, controller_of, hear, keep_driving, order

DYNAMIC_ESS = "settings/0/Settings/DynamicEss/Mode"
PEAK = order(3, 0, 1, 1)


def asked(victron, gx):
    exchange(victron, gx, victron.ask(0))
    return victron


@pytest.fixture
def victron(gx):
    return asked(controller_of(VICTRON), gx)


@pytest.fixture
def gx():
    return VictronGx()


@pytest.mark.parametrize(
    ("an_order", "grid_w"),
    [
        pytest.param(order(0.5, 2), 2500, id="charging adds to the load"),
        pytest.param(order(3, 0, 1, 1), 1000, id="a cap"),
        pytest.param(order(0.4, 0, None, 1), 400, id="idle is not self-consumption"),
        pytest.param(order(-1, 0, 0, 0), 0, id="self-consumption"),
        pytest.param(order(3, 0, 1, 1, setpoint_kw=0), 3000, id="the reserve is kept"),
        pytest.param(order(0.2, 0, 5, 5), 2700, id="the charging limit is kept"),
        pytest.param(order(0.2, 0, 1, 1, setpoint_kw=0), 1000, id="a full battery waits at the cap"),
    ],
)
def test_the_override_is_power_at_the_grid_meter(victron, gx, an_order, grid_w):
    keep_driving(victron, gx, an_order, [0])
    assert gx.values[gx.SETPOINT] == grid_w


def test_a_battery_that_may_not_charge_from_the_grid_is_never_given_room_to(gx):
    keep_driving(
        asked(controller_of(VICTRON, charge_from_grid=False), gx), gx, order(0.2, 0, 1, 1, setpoint_kw=0), [0]
    )
    assert gx.battery_kw(0.2) == 0


def test_the_override_never_lapses_and_flash_is_never_written(victron, gx):
    keep_driving(victron, gx, PEAK, [0])
    for now_s in range(1, 600):
        gx.advance(now_s)
        assert not gx.is_released
        sent = victron.drive(*PEAK, now_s)
        assert not any(publication.retain for publication in sent)
        exchange(victron, gx, sent)
        assert victron.problems(now_s) == []
    exchange(victron, gx, victron.release(1000))
    assert gx.is_released
    assert gx.flash_writes == 0


def test_it_stands_back_while_dynamic_ess_is_on(victron, gx):
    keep_driving(victron, gx, PEAK, range(100))
    gx.change(DYNAMIC_ESS, 1)  # heard at once only because of the keep-alive
    keep_driving(victron, gx, PEAK, range(101, 103))
    assert gx.is_released
    assert "Dynamic ESS" in complaint(victron, 103)
    gx.change(DYNAMIC_ESS, 0)
    keep_driving(victron, gx, PEAK, range(103, 105))
    assert not gx.is_released
    assert victron.problems(105) == []


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("settings/0/Settings/CGwacs/Hub4Mode", 3, "external control"),
        ("settings/0/Settings/CGwacs/BatteryLife/State", 9, "Keep batteries charged"),
        ("system/0/Control/ScheduledCharge", 1, "scheduled charge"),
    ],
)
def test_a_mode_that_overrides_the_setpoint_is_reported(victron, gx, path, value, words):
    gx.change(path, value)
    keep_driving(victron, gx, PEAK, [0])
    assert words in complaint(victron, 0)


def test_nothing_is_written_under_dynamic_ess_not_even_at_first_or_on_release(gx):
    victron, gx.values[DYNAMIC_ESS] = controller_of(VICTRON), 1
    sent = []
    for now_s in range(60):
        sent += (publications := victron.drive(*PEAK, now_s))
        exchange(victron, gx, publications)
    assert [each for each in sent + victron.release(1000) if each.topic.startswith("W/")] == []


def test_its_own_limits_are_kept(victron, gx):
    gx.change("settings/0/Settings/CGwacs/MaxFeedInPower", 800)
    gx.change("system/0/Control/ActiveSocLimit", 35.0)
    keep_driving(victron, gx, order(0.5, -2.5), range(3))
    assert (gx.values[gx.SETPOINT], victron.floor_percent) == (-800, 35)


def test_a_device_that_falls_silent_is_reported_until_the_release(victron, gx):
    keep_driving(victron, gx, PEAK, range(10))
    for now_s in range(10, 200):
        victron.drive(*PEAK, now_s)
    assert "portal_id" in complaint(victron, 200)
    victron.release(1000)
    assert victron.problems(200) == []


@pytest.mark.parametrize(
    "answer", [b'{"value": 77}', b'{"value": null}', b"", b"[1]", b"\xff", b"[" * 9999], ids=len
)
def test_any_answer_but_our_setpoint_is_reported(victron, answer):
    for now_s in range(200):
        victron.drive(*PEAK, now_s)
        hear(victron, f"N/{PORTAL}/{VictronGx.SETPOINT}", answer)
    assert "another grid setpoint" in complaint(victron, 200)
