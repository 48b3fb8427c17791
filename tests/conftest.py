import os
import socket
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from forepeak.demo.broker import LocalBroker
from tests.brokers import MOSQUITTO, Mosquitto
from tests.services import Services

# A property's first example may have to compile a kernel, so none has a deadline.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# `make quick` leaves out these folders and modules, and every test that asks for a broker.
SLOW = [
    "agent/cli",
    "agent/control",
    "agent/core/battery/test_contracts.py",
    "agent/core/battery/test_dispatcher.py",
    "agent/core/battery/test_reference_bill.py",
    "agent/core/battery/test_timetable.py",
    "agent/core/flexible/test_plans.py",
    "agent/daemon",
    "agent/demo",
    "agent/feeds/web/test_fetch.py",
    "agent/page/test_in_browser.py",
    "agent/setup/test_drive_trial.py",
    "agent/studies",
    "agent/views/test_report.py",
    "agent/views/test_report_in_browser.py",
    "deploy",
    "solver/flexible/test_turns.py",
    "solver/forecasting/test_catalog.py",
    "test_docs.py",
]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    slow = [Path(__file__).parent / name for name in SLOW]
    if gone := [str(path) for path in slow if not path.exists()]:
        raise pytest.UsageError(f"SLOW in tests/conftest.py names what no longer exists: {gone}")
    slow_modules = {path for path in {item.path for item in items} if any(map(path.is_relative_to, slow))}
    for item in items:
        if item.path in slow_modules or "broker" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def _no_settings_from_the_shell():
    """A developer's FOREPEAK_MQTT__HOST would point the tests at a real broker, and COLUMNS widen tables."""
    for name in [name for name in os.environ if name.startswith("FOREPEAK_") or name == "COLUMNS"]:
        del os.environ[name]


@pytest.fixture(scope="session", autouse=True)
def _no_real_services():
    """A feed whose `url` was forgotten meets a port of ours that takes no connections."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        os.environ["https_proxy"] = f"http://127.0.0.1:{closed.getsockname()[1]}"
        os.environ["no_proxy"] = "127.0.0.1,localhost"
        yield


@pytest.fixture
def services():
    with Services() as running:
        yield running


@pytest.fixture
def broker(tmp_path_factory):
    """A running broker of this test's own: Mosquitto where it is installed, else the embedded one."""
    with Mosquitto(tmp_path_factory.mktemp("broker")) if MOSQUITTO else LocalBroker() as running:
        yield running
