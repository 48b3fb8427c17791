"""Test the settings, the broker and each meter, and say what is wrong in the user's words."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from forepeak.broker.client import Received
from forepeak.broker.refusals import explain_refused
from forepeak.broker.session import Session, open_session, publishing_refusal
from forepeak.errors import InputError, RejectedError
from forepeak.meters.decoding.payload import shown
from forepeak.meters.decoding.topics import levels, passes
from forepeak.meters.energy.device_clock import AHEAD_S, unfold
from forepeak.meters.energy.ledger import Ledger
from forepeak.meters.energy.source import Source
from forepeak.meters.slots.balance import Balance
from forepeak.settings.root import Settings
from forepeak.setup.charger_checks import check_chargers
from forepeak.setup.entity_checks import check_entities
from forepeak.setup.feed_checks import check_feeds
from forepeak.setup.finding import Finding
from forepeak.setup.fuse_check import FuseCheck
from forepeak.setup.inverter_checks import check_inverters
from forepeak.setup.listening import Listener
from forepeak.setup.sighting import Find, Sighting
from forepeak.setup.survey import Survey

# A device sends its values on several topics in one burst, so the rest of it is waited for.
_BURST_S = 0.5
_SURVEY_S = 3.0
_SUGGESTIONS = 3


class Probe:
    """What was heard of one source."""

    def __init__(self, site: str, source: Source) -> None:
        self.subject, self.source, self.sighting = f"{site}.{source.name}", source, Sighting()
        self.site = site
        self._refusal: tuple[str, str] | None = None
        self._unread: Received | None = None
        self._lag_s = 0.0

    def hear(self, message: Received) -> None:
        try:
            reading = self.source.read(message.topic, message.payload, None)
        except RejectedError as error:
            self._refusal = (message.topic, str(error))
            return
        if reading is not None:
            self.sighting.add(reading, retained=message.retained)
            if reading.stamp is not None and reading.interval is None and not message.retained:
                self._lag_s = time.time() - unfold(reading.stamp, time.time())
        elif self.source.unread_topic == message.topic and message.payload != b"unavailable":
            self._unread = message

    @property
    def supply_kw(self) -> float:
        """What it shows that the site could be exporting."""
        power_kw = sum(self.sighting.power.values())
        return max({"solar": power_kw, "battery": -power_kw}.get(self.source.role, 0), 0)

    def findings(self, seconds: float, others: list[Find], supply_kw: float) -> Iterator[Finding]:
        if self.sighting.is_live:
            yield Finding("ok", self.subject, f"reads {self.sighting}")
            yield from self._doubts(supply_kw)
            return
        # Panels at night and a charger without a car are silent, and that is no fault.
        may_rest = self.source.role in ("solar", "exclude") and not (self._refusal or self._unread)
        text = self._failure(seconds) + ("" if may_rest else self._suggestion(others))
        yield Finding("note" if may_rest else "FAIL", self.subject, text)

    def _doubts(self, supply_kw: float) -> Iterator[Finding]:
        if self._refusal is not None:
            yield Finding("note", self.subject, self._refused(*self._refusal))
        if abs(self._lag_s) > AHEAD_S:
            ahead = self._lag_s < 0
            yield Finding(
                "FAIL" if ahead and self.source.decoder.strict else "note",
                self.subject,
                f"Its clock is {abs(self._lag_s) / 60:,.0f} minutes {'ahead of' if ahead else 'behind'} this "
                "computer's. Check its time and time zone.",
            )
        power_kw = sum(self.sighting.power.values())
        if self.source.role == "meter" and 0 < abs(power_kw) < 0.01:
            yield Finding("note", self.subject, "That is very little for a whole site. Check the unit.")
        least_kw = -0.05 - (supply_kw if self.source.role == "meter" else 0)
        if power_kw < least_kw and self.source.role != "battery":
            unless = ", unless the site is exporting" if self.source.role == "meter" else ""
            yield Finding("note", self.subject, f"The power is negative. Set scale = -1{unless}.")

    def _failure(self, seconds: float) -> str:
        if self._refusal is not None:
            return self._refused(*self._refusal)
        if not self.sighting.newest.is_empty:
            return (
                f"The broker holds an old reading of {self.sighting}, but no new one came in {seconds:g} "
                "seconds. Check that the device is on; for a slow one, give --listen-seconds."
            )
        if self._unread is not None:
            payload = shown(self._unread.payload.decode(errors="replace"))
            return (
                f"Messages arrive on {shown(self._unread.topic)}, such as {payload}, but hold no reading. "
                'Check the preset, or describe the value, as in power = { field = "...", unit = "W" }.'
            )
        return (
            f"Nothing came on {next(iter(self.source.decoder.subscriptions))} in {seconds:g} seconds. Check "
            "the topic, and that this user may read it; for a slow device, give --listen-seconds."
        )

    def _suggestion(self, others: list[Find]) -> str:
        filters = [levels(wanted) for wanted in self.source.decoder.subscriptions]
        on_topic = [
            find for find in others if any(passes(f, levels(topic)) for f in filters for topic in find.topics)
        ]
        return "".join(
            f'\nTo read {find.sighting}: topic = "{find.source.topic}", preset = "{find.source.preset}"'
            for find in (on_topic or (others if self.source.role == "meter" else []))[:_SUGGESTIONS]
            if find.sighting.is_live and not find.name
        )

    @staticmethod
    def _refused(topic: str, reason: str) -> str:
        return f"A message on {shown(topic)} was refused: {reason}."


def diagnose(settings: Settings, sites: list[str], seconds: float) -> Iterator[Finding]:
    """Findings come as they are made, so that they can be shown while the meters are waited for."""
    yield _state_folder(settings.state_dir)
    if not sites:
        yield Finding("FAIL", "sites", 'There is no site. Add [sites.home.meter] with topic = "...".')
    probes = []
    for name in sites:
        if settings.sites[name].meter is None:
            yield Finding("FAIL", name, f'It has no meter. Add [sites.{name}.meter] with topic = "...".')
        balance = Balance.of(settings.sites[name], Ledger(settings.timeline))
        probes += [Probe(name, source) for source in balance.sources]
    fuses = [FuseCheck(settings, name) for name in sites if settings.sites[name].limits.phase_amps]
    try:
        with open_session(settings.mqtt, settings.home_assistant) as session:
            yield Finding("ok", "broker", f"connected to {settings.mqtt.address}")
            topic = f"{settings.mqtt.prefix}/{sites[0] if sites else 'home'}/check"
            if reason := publishing_refusal(settings.mqtt, topic):
                yield Finding("FAIL", "broker", explain_refused([f"{settings.mqtt.prefix}/#"], reason))
            if settings.home_assistant.url is not None:
                findings = check_entities(settings, sites)
                yield from findings
                if findings[0].verdict == "FAIL":
                    return
            others = _listen(session, settings, probes, fuses, seconds) if probes else []
    except InputError as error:
        yield Finding("FAIL", "broker", str(error))
        return
    for probe in probes:
        supply_kw = sum(other.supply_kw for other in probes if other.site == probe.site)
        yield from probe.findings(seconds, others, supply_kw)
    heard = {probe.site for probe in probes if probe.source.name == "meter" and probe.sighting.is_live}
    yield from (finding for fuse in fuses if fuse.site in heard for finding in fuse.findings())
    yield from check_inverters(settings, sites, seconds)
    yield from check_chargers(settings, sites, seconds)
    yield from check_feeds(settings, sites, seconds)


def _state_folder(folder: Path) -> Finding:
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110
    if nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK):
        return Finding("ok", "state", f"{folder} can be written")
    return Finding("FAIL", "state", f"{nearest} is not a folder that this user can write. Change state_dir.")


def _listen(
    session: Session, settings: Settings, probes: list[Probe], fuses: list[FuseCheck], seconds: float
) -> list[Find]:
    """Until every source has been heard. If one is not, returns the meters that the broker does carry."""
    decoders = [probe.source.decoder for probe in probes]
    filters = {wanted: None for decoder in decoders for wanted in decoder.subscriptions}
    filters |= {wanted: None for fuse in fuses for wanted in fuse.filters}
    listener = Listener(session, {decoder.preset_name for decoder in decoders}, filters)
    survey, deadline = Survey(settings.timeline.zone, settings.mqtt.prefix), time.monotonic() + seconds
    while (left_s := deadline - time.monotonic()) > 0:
        all_heard = all(probe.sighting.is_live for probe in probes) and all(fuse.is_done for fuse in fuses)
        for message in listener.messages(min(left_s, _BURST_S)):
            survey.add(message)
            for probe in probes:
                probe.hear(message)
            for fuse in fuses:
                fuse.hear(message)
        if all_heard:
            break
    if all(probe.sighting.is_live for probe in probes):
        return []
    with suppress(InputError):  # a user who may read only its own meters gets no suggestions
        survey.listen(session, min(seconds, _SURVEY_S))
    return survey.meters()
