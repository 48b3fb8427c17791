import pytest

from forepeak.errors import RejectedError
from forepeak.meters.reported_limit import ReportedLimit
from forepeak.settings.battery import BatterySettings
from tests.homes import LONDON


def limit(**value):
    return ReportedLimit(BatterySettings(capacity_kwh=10, power_kw=5, charge_limit=value), LONDON.zone)


def test_a_current_is_read_through_its_voltage():
    reported = limit(topic="bms", field="value", unit="W", scale=52)
    assert list(reported.subscriptions) == ["bms"]
    assert reported.read_kw("bms", b'{"value": 50}') == pytest.approx(2.6)
    assert reported.read_kw("bms", b'{"value": null}') is None


@pytest.mark.parametrize(("payload", "cause"), [(b"-2.6", "scale = -1"), (b"cold", "number")])
def test_a_figure_that_is_no_limit_is_rejected(payload, cause):
    with pytest.raises(RejectedError, match=cause):
        limit(topic="bms", unit="kW").read_kw("bms", payload)


def test_a_limit_needs_a_topic():
    with pytest.raises(ValueError, match="topic is missing"):
        limit(unit="kW")
