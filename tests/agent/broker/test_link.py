"""The daemon's connection, against a stand-in broker on loopback that acknowledges only when told to."""

import socket
import struct
from contextlib import suppress

import pytest

from forepeak.broker.link import Link
from forepeak.broker.refusals import Refusals
from forepeak.publication import Publication
from forepeak.settings.mqtt import MqttSettings

CONNECT, PUBLISH, SUBSCRIBE = 1, 3, 8


class StandIn:
    """Speaks just enough MQTT 5, in step with the link."""

    def __init__(self, server, receive_maximum):
        self.link = Link(MqttSettings(host="127.0.0.1", port=server.getsockname()[1]), "test", {}, [], 20)
        self.heard, self.unacknowledged, self._buffer = [], [], b""
        self._terms = b"\x03\x21" + struct.pack("!H", receive_maximum) if receive_maximum else b"\x00"
        self.link.poll(0, [], [])
        self.socket = server.accept()[0]
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.settimeout(0.01)
        while not self.link.connected:
            self.exchange()

    def exchange(self):
        self.link.poll(0.01, [], [])
        with suppress(TimeoutError):
            while data := self.socket.recv(1 << 16):
                self._buffer += data
        while self._buffer:  # every packet here is under 128 bytes
            kind, body = self._buffer[0], self._buffer[2 : 2 + self._buffer[1]]
            self._buffer = self._buffer[2 + len(body) :]
            self._take(kind, body)

    def acknowledge(self):
        self.socket.sendall(b"".join(b"\x40\x02" + packet for packet in self.unacknowledged))
        self.unacknowledged.clear()

    def drain(self):
        """Returns the most that were ever unacknowledged."""
        most = 0
        self.exchange()
        while self.unacknowledged:
            most = max(most, len(self.unacknowledged))
            self.acknowledge()
            self.exchange()
        return most

    def _take(self, kind, body):
        if kind >> 4 == CONNECT:
            self.socket.sendall(bytes([0x20, 2 + len(self._terms), 0, 0]) + self._terms)
        elif kind >> 4 == SUBSCRIBE:
            self.socket.sendall(b"\x90\x04" + body[:2] + b"\x00\x01")
        elif kind >> 4 == PUBLISH:
            topic, rest, qos = body[2 : 2 + body[1]].decode(), body[2 + body[1] :], kind >> 1 & 3
            if qos:
                self.unacknowledged.append(rest[:2])
                rest = rest[2:]
            self.heard.append((topic, rest[1 + rest[0] :].decode(), qos))


@pytest.fixture
def stand_in(request):
    with socket.create_server(("127.0.0.1", 0)) as server:
        broker = StandIn(server, request.param)
        with broker.socket:
            yield broker
            broker.link.start_over()


@pytest.mark.parametrize(("stand_in", "most"), [(10, 10), (None, 20)], indirect=["stand_in"])
def test_no_more_are_in_flight_than_the_broker_takes_and_none_is_lost(stand_in, most):
    for day in range(45):
        stand_in.link.publish(Publication("score", str(day), retain=True))
    assert stand_in.drain() == most
    assert [payload for topic, payload, _ in stand_in.heard if topic == "score"] == list(map(str, range(45)))


@pytest.mark.parametrize("stand_in", [10, None], indirect=True)
def test_commands_keep_their_order_and_do_not_wait_behind_a_full_window(stand_in, monkeypatch):
    tests_due = iter([True])
    monkeypatch.setattr(Refusals, "is_test_due", lambda *_: next(tests_due, False))
    for number in range(30):
        stand_in.link.publish(Publication(f"retained/{number}", "x", retain=True))
    for order in ("old", "new"):
        stand_in.link.publish(Publication("command", order))
    stand_in.exchange()
    assert [heard[1:] for heard in stand_in.heard if heard[0] == "command"] == [("old", 0), ("new", 0)]
    stand_in.drain()
    for order in ("tested", "last"):
        stand_in.link.publish(Publication("command", order))
    stand_in.drain()
    assert stand_in.heard[-2:] == [("command", "tested", 1), ("command", "last", 0)]
