"""Do for a daemon that has died what it would have done on stopping."""

import fcntl
import os
import time
from contextlib import suppress
from pathlib import Path

from forepeak.broker.session import Session, open_session
from forepeak.control.devices import Controller, make_controller
from forepeak.control.flexible.charger import make_charger
from forepeak.core.flexible.requests import Requests
from forepeak.errors import InputError
from forepeak.history.folder import DATABASE_NAME
from forepeak.history.store import open_store
from forepeak.settings.root import Settings


def release_devices(settings: Settings, *, mark_offline: bool) -> list[str]:
    """Returns the sites whose battery was released, and the chargers, once the broker has every message."""
    released = []
    with open_session(settings.mqtt) as session:
        for name, site in settings.sites.items():
            if site.battery is not None and (controller := make_controller(site.battery)):
                _ask_first(session, controller)
                for publication in controller.release():
                    # QoS 0, or a broker would keep it for absent hardware and deliver it amid later commands.
                    session.publish(publication.topic, publication.payload, qos=0)
                released.append(name)
        released += _release_chargers(settings, session, forget=mark_offline)
        if mark_offline:
            session.publish(f"{settings.mqtt.prefix}/status", "offline", retain=True)
        session.flush()
    return released


def _release_chargers(settings: Settings, session: Session, *, forget: bool) -> list[str]:
    """The history holds the user's own values for each charger that has not been handed back."""
    sites = {
        name: site
        for name, site in settings.sites.items()
        if any(load.is_driven for load in site.flexible.values())
    }
    if not sites or not (settings.state_dir / DATABASE_NAME).exists():
        return []
    released = []
    with open_store(settings.state_dir, settings.timeline, write=forget) as store:
        for site_name, site in sites.items():
            for name, load in site.flexible.items():
                archive = store.site(site_name)
                charger = make_charger(name, load, site.limits, archive)
                if charger is None or not charger.is_held:
                    continue
                requests = Requests(name, load, settings.timeline, archive)
                must_pause = charger.is_under_limit and requests.open is not None
                writes = charger.pause() if must_pause else charger.last_words(is_needy=requests.is_needy)
                for topic, payload, _ in writes:
                    session.publish(topic, payload, qos=0)
                session.flush()
                released.append(f"{site_name}'s {name}")
                if forget and not must_pause:
                    charger.note_last_words()
                    store.commit()
    return released


def _ask_first(session: Session, controller: Controller) -> None:
    """A release would cut across whatever else may be driving the battery."""
    if controller.has_answered(time.monotonic()):
        return
    with suppress(InputError):  # the release is still worth trying where the broker refuses a read
        session.subscribe(*controller.topics)
        while not controller.has_answered(time.monotonic()):
            for topic, payload, _ in controller.ask(time.monotonic()):
                session.publish(topic, payload, qos=0)
            for message in session.messages(0.05):
                controller.receive(*message)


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
