import os
import socket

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


@pytest.fixture(scope="session", autouse=True)
def _no_settings_from_the_shell():
    """A developer's FOREPEAK_MQTT__HOST would point the tests at a real broker."""
    for name in [name for name in os.environ if name.startswith("FOREPEAK_")]:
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
