"""What `init` makes of the main fuse."""

import tomllib

import pytest

from forepeak.cli import init
from tests.agent.setup.homes import (
    NAMED,
    heard,
    home,
    run,
)


@pytest.mark.parametrize(
    ("fuse", "limits"),
    [
        ("3x25", {"phase_amps": 25, "phases": 3}),
        ("1 \u00d7 63A", {"phase_amps": 63, "phases": 1}),
        ("40", {"phase_amps": 40, "phases": 1}),
        ("Don't know", None),
    ],
)
def test_the_main_fuse_is_given_as_people_know_it(config, fuse, limits):
    assert run(init, config, *NAMED, "--fuse", fuse)[0] == 0
    assert tomllib.loads(config.read_text())["sites"]["home"].get("limits") == limits


@pytest.mark.parametrize("fuse", ["2x25", "25x3", "9.2 kW", "0", "-25", "3x"])
def test_what_is_no_fuse_is_refused(config, fuse):
    status, said = run(init, config, *NAMED, "--fuse", fuse)
    assert (status, "as in 3x25" in said, config.exists()) == (2, True, False)


@pytest.mark.parametrize(("currents", "phases"), [([2.1, 0.4, 0], 3), ([2.5, 0, 0], 1)])
def test_the_meter_suggests_the_phases(broker, config, terminal, currents, phases):
    meter = {"meters/mains": {"power_kw": 0.6, "currents_a": currents}}
    heard(broker, config, meter, "--tariff", "none", answers=["", "", "", "", "25", "", ""])
    assert (home(config).limits.phase_amps, home(config).limits.phases) == (25, phases)
