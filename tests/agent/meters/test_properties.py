"""Energy is conserved however it is read, and no bytes make a reader fail."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from itertools import accumulate, pairwise

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from forepeak.errors import RejectedError
from tests.agent.meters.devices import DEVICES
from tests.agent.meters.rig import DAY, HOUR, MIDNIGHT, REPORTING_BATTERY, Rig, iso

# The evenings before a spring and an autumn clock change in Europe, and an ordinary one.
EVENINGS = [
    int(datetime(2026, *day, 22, tzinfo=UTC).timestamp()) - MIDNIGHT for day in [(3, 28), (10, 24), (6, 1)]
]

places = st.fixed_dictionaries(
    {
        "zone": st.sampled_from(["Europe/London", "Europe/Berlin", "Asia/Kathmandu"]),
        "slot_minutes": st.sampled_from([5, 15, 30, 60]),
    }
)
starts = st.builds(int.__add__, st.sampled_from(EVENINGS), st.integers(0, 3 * HOUR))
waits = st.one_of(st.integers(1, 120), st.integers(1, 2 * HOUR), st.integers(1, 2 * DAY))
few = settings(max_examples=40)


def true_kwh(rig, times_s, totals_kwh):
    """Each stored slot's energy, if the power was steady between the readings."""
    starts_s = np.array(sorted(rig.slots))
    ends_s = starts_s + rig.timeline.slot_s
    return np.interp(ends_s, times_s, totals_kwh) - np.interp(starts_s, times_s, totals_kwh)


def steady_steps(start_s, steps):
    times_s = list(accumulate([wait_s for wait_s, _ in steps], initial=start_s))
    return times_s, list(accumulate([wait_s * power_kw / HOUR for wait_s, power_kw in steps], initial=0))


@few
@given(places, starts, st.lists(st.tuples(waits, st.floats(-9, 9), st.booleans()), min_size=1, max_size=30))
def test_counters_conserve_energy_at_any_rate_and_across_restarts(place, start_s, steps):
    rig = Rig(**place)
    times_s, totals_kwh = steady_steps(start_s, [step[:2] for step in steps])
    import_kwh, export_kwh = 5000.0, 300.0
    rig.counter(start_s, import_kwh, export_kwh=export_kwh)
    for time_s, (before, after), (*_, restarts) in zip(times_s[1:], pairwise(totals_kwh), steps, strict=True):
        import_kwh, export_kwh = import_kwh + max(after - before, 0), export_kwh + max(before - after, 0)
        rig.counter(time_s, import_kwh, export_kwh=export_kwh)
        if restarts:
            rig.restart()
    rig.counter(times_s[-1] + HOUR, import_kwh, export_kwh=export_kwh)
    assert sum(rig.kwh) == pytest.approx(totals_kwh[-1], abs=1e-5)
    assert rig.kwh == pytest.approx(true_kwh(rig, times_s, totals_kwh), abs=1e-6)


@few
@example({}, EVENINGS[2], [(526, 9, 0.009)])
@example({}, EVENINGS[2], [(HOUR, 1, 0)])
@given(
    places, starts, st.lists(st.tuples(waits, st.floats(0.1, 9), st.floats(0, 9)), min_size=1, max_size=30)
)
def test_the_counter_gives_the_total_whatever_the_power_samples_say(place, start_s, steps):
    """Unless its unit is in doubt. A passing doubt holds it back until the next sound stretch."""
    rig = Rig(**place)
    steps = [*steps, (HOUR, 1.1, 1.1)]
    times_s, totals_kwh = steady_steps(start_s, [step[:2] for step in steps])
    first_kwh = 700.4321  # round readings would pass for those of a coarse counter
    for time_s, total_kwh, power_kw in zip(
        times_s, totals_kwh, [step[2] for step in steps] + [0], strict=True
    ):
        rig.counter(time_s, first_kwh + total_kwh, power_kw=power_kw)
        assume("only the power is used" not in rig.problems(time_s))
    rig.counter(times_s[-1] + HOUR, first_kwh + totals_kwh[-1], power_kw=0)
    assert sum(rig.kwh) == pytest.approx(totals_kwh[-1], abs=1e-5)


@few
@given(
    places, starts, st.integers(60, HOUR), st.lists(st.floats(-9, 9), min_size=1, max_size=9), st.booleans()
)
def test_power_conserves_energy_at_any_rate_and_across_clock_changes(
    place, start_s, wait_s, powers_kw, zoned
):
    rig = Rig(**place)
    steps = [(wait_s, powers_kw[index % len(powers_kw)]) for index in range(4 * HOUR // wait_s)]
    start_s -= 0 if zoned else start_s % HOUR + HOUR  # A first time in the repeated hour could be either.
    times_s, totals_kwh = steady_steps(start_s, steps)
    for time_s, (_, power_kw) in zip(times_s, [*steps, steps[0]], strict=True):
        local = rig.timeline.local(MIDNIGHT + time_s)
        rig.send(
            {"time": local.replace(tzinfo=local.tzinfo if zoned else None).isoformat(), "power_kw": power_kw}
        )
    assert rig.kwh == pytest.approx(true_kwh(rig, times_s, totals_kwh), abs=1e-6)
    assert len(rig.slots) >= 2 * HOUR // rig.timeline.slot_s
    assert not any(rig.estimated[1:])


@few
@given(
    places,
    starts,
    st.lists(st.tuples(st.integers(1, 150), st.floats(-9, 9)), min_size=1, max_size=25),
    st.data(),
)
def test_intervals_in_any_order_with_repeats_and_restarts_are_neither_lost_nor_doubled(
    place, start_s, steps, data
):
    rig = Rig(**place)
    times_s, totals_kwh = steady_steps(start_s, [(60 * minutes, power_kw) for minutes, power_kw in steps])
    indices = list(range(len(steps)))
    for index in data.draw(st.permutations(indices + indices[::2])):
        rig.interval(times_s[index], steps[index][0], totals_kwh[index + 1] - totals_kwh[index])
        if data.draw(st.booleans()):
            rig.restart()
    rig.advance(times_s[-1] + DAY)
    assert sum(rig.kwh) == pytest.approx(totals_kwh[-1], abs=1e-5)
    assert rig.kwh == pytest.approx(true_kwh(rig, times_s, totals_kwh), abs=1e-6)
    assert not any(rig.estimated[1:-1])


odd_values = st.one_of(
    st.none(),
    st.booleans(),
    st.floats(),
    st.integers(),
    st.text(max_size=8),
    st.sampled_from(
        [10**400, "9" * 400, "²", "0001-01-01T00:00:00", "9999-12-31T23:59:59-23:00", [], {}, [[1]]]
    ),
    st.integers(-DAY, 20 * DAY).map(iso),
    st.floats(0, 60),
)
own_payloads = st.dictionaries(
    st.sampled_from(
        ["time", "start", "minutes", "kwh", "power_kw", "import_kwh", "export_kwh", "soc_percent"]
    ),
    odd_values,
)


def survives(rig, topic, payload, now_s):
    with suppress(RejectedError):
        slots = rig.meters.receive(topic, payload, now_s).slots
        assert np.isfinite([slot.kwh for slot in slots]).all()
    assert rig.meters.live is None or np.isfinite(rig.meters.live.load_kw)
    rig.problems(0)
    rig.restart()


@settings(max_examples=60)
@given(st.lists(st.tuples(st.sampled_from(["meter", "battery"]), own_payloads), max_size=8), st.booleans())
def test_no_values_make_the_reader_raise_anything_but_a_refusal(messages, wall_clock):
    rig = Rig(meter={"measures": "grid"}, battery=REPORTING_BATTERY)
    for topic, payload in messages:
        survives(rig, topic, json.dumps(payload).encode(), MIDNIGHT + DAY if wall_clock else None)


@pytest.mark.parametrize("preset", sorted({device.preset for device in DEVICES}))
@settings(max_examples=12)
@given(data=st.data())
def test_no_damage_to_a_message_makes_a_preset_raise_anything_but_a_refusal(preset, data):
    device = next(device for device in DEVICES if device.preset == preset)
    rig = Rig(meter={"preset": preset, "topic": device.base})
    for topic, text in device.messages(0, 1.2, 5000.0, 40.0):
        whole = text.encode()
        first, last = sorted(data.draw(st.tuples(*[st.integers(0, len(whole))] * 2)))
        patch = data.draw(st.binary(max_size=6) | odd_values.map(lambda value: json.dumps(value).encode()))
        survives(rig, topic, whole[:first] + patch + whole[last:], MIDNIGHT)
