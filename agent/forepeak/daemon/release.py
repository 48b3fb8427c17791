"""Do for a daemon that has died what it would have done on stopping."""

import fcntl
import os
from contextlib import suppress
from pathlib import Path

from forepeak.broker.session import open_session
from forepeak.control.devices import make_controller
from forepeak.settings.root import Settings


def release_batteries(settings: Settings, *, mark_offline: bool) -> list[str]:
    """Returns the sites whose battery was released, once the broker has every message."""
    released = []
    with open_session(settings.mqtt) as session:
        for name, site in settings.sites.items():
            if site.battery is not None and (controller := make_controller(site.battery)):
                for publication in controller.release():
                    # QoS 0, or a broker would keep it for absent hardware and deliver it amid later commands.
                    session.publish(publication.topic, publication.payload, qos=0)
                released.append(name)
        if mark_offline:
            session.publish(f"{settings.mqtt.prefix}/status", "offline", retain=True)
        session.flush()
    return released


def is_running(state_dir: Path) -> bool:
    """Whether a daemon holds the lock on this folder. False if that cannot be told."""
    with suppress(OSError):
        descriptor = os.open(state_dir, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        finally:
            os.close(descriptor)
    return False
