"""Test that each charger is heard, without sending it anything."""

import time
from collections.abc import Iterator

from forepeak.broker.session import open_session
from forepeak.control.flexible.status import ChargerStatus
from forepeak.errors import InputError, RejectedError
from forepeak.settings.root import Settings
from forepeak.setup.finding import Finding

_BURST_S = 0.25
_NEEDED = {"plugged", "power"}


class _Trial:
    def __init__(self, subject: str, status: ChargerStatus) -> None:
        self.subject, self.status = subject, status
        self._heard: set[str] = set()
        self._refusal: str | None = None

    @property
    def is_complete(self) -> bool:
        return bool(self._heard) and self.status.names & _NEEDED <= self._heard

    def hear(self, topic: str, payload: bytes) -> None:
        try:
            self._heard.update(self.status.receive(topic, payload))
        except RejectedError as error:
            self._refusal = f"A message on {topic} was refused: {error}. Check the preset."

    def finding(self, seconds: float) -> Finding:
        if self._refusal and not self.is_complete:
            return Finding("FAIL", self.subject, self._refusal)
        if not self._heard:
            silence = f"Nothing came on {self.status.topics[0]} in {seconds:g} seconds."
            return Finding("note", self.subject, f"{silence} Check the topic; some are silent while idle.")
        plugged, power_kw = self.status["plugged"], self.status["power"]
        parts = [] if plugged is None else ["plugged in" if plugged else "unplugged"]
        parts += [] if power_kw is None else [f"{power_kw:.3f} kW"]
        return Finding("ok", self.subject, f"reads {', '.join(parts)}" if parts else "is heard")


def check_chargers(settings: Settings, sites: list[str], seconds: float) -> Iterator[Finding]:
    """A plain number or switch that reports nothing is passed over."""
    trials = [
        _Trial(f"{site}.flexible.{name}.charger", status)
        for site in sites
        for name, load in settings.sites[site].flexible.items()
        if (charger := load.charger)
        and (status := ChargerStatus(load, charger, settings.timeline.zone)).topics
    ]
    if not trials:
        return
    try:
        with open_session(settings.mqtt, settings.home_assistant) as session:
            session.subscribe(*dict.fromkeys(topic for trial in trials for topic in trial.status.topics))
            deadline = time.monotonic() + seconds
            while time.monotonic() < deadline and not all(trial.is_complete for trial in trials):
                for message in session.messages(_BURST_S):
                    for trial in trials:
                        trial.hear(message.topic, message.payload)
    except InputError as error:
        yield Finding("FAIL", "chargers", str(error))
    else:
        yield from (trial.finding(seconds) for trial in trials)
