import pytest

from forepeak.publication import Publication
from tests.agent.control.devices.samples import NUMBER, controller_of, order, payloads


@pytest.mark.parametrize(
    ("unit", "positive", "text"),
    [
        ("W", "charge", "-1250"),
        ("W", "discharge", "1250"),
        ("kW", "charge", "-1.250"),
        ("W", "import", "2000"),
        ("kW", "export", "-2.000"),
    ],
)
def test_the_number_has_the_chosen_unit_and_sign(unit, positive, text):
    number = controller_of(NUMBER | {"unit": unit, "positive": positive})
    assert number.drive(*order(3.25, high_kw=2), 0) == [Publication("inverter/set", text, retain=False)]


def test_an_idle_battery_is_never_minus_zero():
    number = controller_of(NUMBER | {"unit": "kW", "positive": "discharge"})
    assert payloads(number.drive(*order(1, 0.0001), 0)) == ["0.000"]


def test_an_unchanged_number_is_repeated_every_twenty_seconds():
    number = controller_of(NUMBER)
    assert [now_s for now_s in range(61) if number.drive(*order(1, 1), now_s)] == [0, 20, 40, 60]


def test_a_long_interval_limits_changes_and_repeats_alike():
    number = controller_of(NUMBER | {"min_interval_seconds": 300})
    sent = {now_s: payloads(number.drive(*order(1, now_s / 1000), now_s)) for now_s in range(601)}
    assert {now_s: text for now_s, text in sent.items() if text} == {0: ["0"], 300: ["300"], 600: ["600"]}


def test_a_release_never_waits_and_nor_does_the_next_command():
    number = controller_of(NUMBER | {"min_interval_seconds": 300, "release_payload": "auto"})
    number.drive(*order(1, 1), 0)
    assert payloads(number.release(0)) == ["auto"]
    assert payloads(number.drive(*order(1, 1), 1)) == ["1000"]
