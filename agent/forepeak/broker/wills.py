"""Have the broker stop devices if the daemon vanishes, as when it is killed or the gateway loses power.

MQTT gives each connection one last will, and the daemon's own says `offline`. So each of these has a
connection that does nothing else. The broker sends it at once if the socket closes, and after 45 s of
silence.
"""

import time
import zlib
from collections.abc import Iterable

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode

from forepeak.broker.client import connect, make_client
from forepeak.errors import InputError
from forepeak.problems import Problem
from forepeak.publication import Publication
from forepeak.settings.mqtt import MqttSettings

MOST_WILLS = 64
_RETRY_S = 10.0
_PATIENCE_S = 30.0


class Wills:
    def __init__(self, mqtt: MqttSettings, session_id: str) -> None:
        self._mqtt, self._session_id = mqtt, session_id
        self._clients: dict[Publication, Client] = {}
        self._missing_since: dict[Publication, float] = {}
        self._retry_at = 0.0

    def keep(self, wanted: Iterable[Publication], *, may_connect: bool) -> list[Publication]:
        """Call it about once a second. Returns those whose connection was lost, which may have been sent."""
        wills, now = list(dict.fromkeys(wanted)), time.monotonic()
        lost = []
        for will, client in list(self._clients.items()):
            was_held = client.is_connected()
            if will not in wills:
                self._clients.pop(will).disconnect()  # a clean end, so the broker drops the will
            elif client.loop(0) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                del self._clients[will]
                lost += [will] * was_held
                self._retry_at = self._retry_at if was_held else now + _RETRY_S
        missing = [
            will for will in wills if will not in self._clients or not self._clients[will].is_connected()
        ]
        self._missing_since = {will: self._missing_since.get(will, now) for will in missing if may_connect}
        unopened = next((will for will in wills[:MOST_WILLS] if will not in self._clients), None)
        if unopened is not None and may_connect and now >= self._retry_at:
            self._open(unopened)
        return lost

    def problems(self) -> list[Problem]:
        overdue = [
            will for will, since in self._missing_since.items() if time.monotonic() - since > _PATIENCE_S
        ]
        if not overdue:
            return []
        sentence = (
            f"The broker holds no last will for {overdue[0].topic}, so that device would run on if the "
            f"gateway died. Each needs a connection of its own, up to {MOST_WILLS}: see that the broker "
            "allows them."
        )
        return [Problem("broker.will_refused", "mqtt", sentence)]

    def _open(self, will: Publication) -> None:
        # The same id after a restart ends the dead daemon's connection, and so sends its will now, not later.
        digest = zlib.crc32(f"{will.topic} {will.payload}".encode())
        try:
            client = make_client(self._mqtt, client_id=f"{self._session_id}-{digest:08x}")
        except InputError:  # the daemon's own connection will say why
            client = None
        if client is not None:
            client.will_set(will.topic, will.payload)
        if client is None or connect(client, self._mqtt):
            self._retry_at = time.monotonic() + _RETRY_S
        else:
            self._clients[will] = client
