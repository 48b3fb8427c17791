"""Do for a daemon that has died what it would have done on stopping, and what it would have done since."""

import fcntl
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from forepeak.broker.session import Session, open_session
from forepeak.control.battery.described import DOCUMENT, DescribedDriver
from forepeak.control.battery.drivers import new_driver
from forepeak.control.devices.device import Record
from forepeak.control.flexible.driver import ChargerDriver, document_name
from forepeak.control.flexible.status import ChargerStatus
from forepeak.core.bounds.site_bounds import SiteBounds
from forepeak.core.flexible.requests import Requests
from forepeak.errors import InputError, RejectedError
from forepeak.history.archive import Archive, MemoryArchive
from forepeak.history.folder import DATABASE_NAME
from forepeak.history.series import Series
from forepeak.history.store import open_store
from forepeak.publication import Publication
from forepeak.settings.root import Settings

_PLUG_S = 1.5  # for a retained value, or for a charger that reports often


def release_devices(settings: Settings, *, is_stopped: bool, force: bool) -> tuple[list[str], list[str]]:
    """Returns what was released, and what was left safe instead, once the broker has every message."""
    released, parked = list[str](), list[str]()
    with ExitStack() as stack:
        session, store = stack.enter_context(open_session(settings.mqtt, settings.home_assistant)), None
        if (settings.state_dir / DATABASE_NAME).exists():
            # A battery must be released even if the history cannot be opened.
            with suppress(InputError, OSError):
                store = stack.enter_context(
                    open_store(settings.state_dir, settings.timeline, write=is_stopped)
                )
        for name, site in settings.sites.items():
            archive = store.site(name) if store else MemoryArchive(Series.blank(settings.timeline, 0, 0))
            if (battery := site.battery) is not None and battery.controller and battery.is_driven:
                record = Record(archive, DOCUMENT)
                driver = new_driver(battery.controller, battery, record, settings.timeline.zone, time.time)
                _ask_first(session, driver)
                _send(session, driver.last_words())
                released.append(name)
            for load_name, is_released in _release_chargers(settings, name, archive, session, force=force):
                (released if is_released else parked).append(f"{name}'s {load_name}")
        if is_stopped:
            session.publish(f"{settings.mqtt.prefix}/status", "offline", retain=True)
        session.flush()
        if store is not None and is_stopped:
            store.commit()
    return released, parked


def _release_chargers(
    settings: Settings, site_name: str, archive: Archive, session: Session, *, force: bool
) -> Iterator[tuple[str, bool]]:
    """The history holds the owner's values for each charger that has not been handed back."""
    site, timeline = settings.sites[site_name], settings.timeline
    for name, load in site.flexible.items():
        if load.charger is None or not load.is_driven:
            continue
        driver = ChargerDriver(name, load, load.charger, site.limits, Record(archive, document_name(name)))
        if not driver.device.is_held:
            continue
        requests, status = (
            Requests(name, load, timeline, archive),
            ChargerStatus(load, load.charger, timeline.zone),
        )
        plugged = _hear_plug(session, status)
        may_be_there = plugged or (
            plugged is None and (requests.open is not None or "plugged" not in status.names)
        )
        if may_be_there and not force and SiteBounds(site, timeline, archive).limits_drawing(time.time()):
            if not driver.device.is_parked:
                _send(session, driver.parking_words(None))
                driver.device.note_parked()
            yield name, False
        else:
            _send(
                session, words := driver.last_words(is_needy=requests.is_needy and plugged != 0 and not force)
            )
            driver.note_last_words(words)
            yield name, True


def _hear_plug(session: Session, status: ChargerStatus) -> float | None:
    if "plugged" in status.names:
        with suppress(InputError):
            session.subscribe(*status.topics)
            deadline = time.monotonic() + _PLUG_S
            while status["plugged"] is None and time.monotonic() < deadline:
                for topic, payload, _ in session.messages(0.05):
                    with suppress(RejectedError):
                        status.receive(topic, payload)
    return status["plugged"]


def _ask_first(session: Session, driver: DescribedDriver) -> None:
    """A release would cut across whatever else may be driving the battery."""
    if driver.has_answered(time.monotonic()):
        return
    with suppress(InputError):  # the release is still worth trying where the broker refuses a read
        session.subscribe(*driver.device.readings.topics)
        while not driver.has_answered(time.monotonic()):
            _send(session, driver.ask(time.monotonic()))
            for topic, payload, retained in session.messages(0.05):
                driver.receive(time.monotonic(), topic, payload, retained=retained)


def _send(session: Session, publications: Iterable[Publication]) -> None:
    # QoS 0, or a broker would keep it for absent hardware and deliver it amid later commands.
    for topic, payload, _ in publications:
        session.publish(topic, payload, qos=0)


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
