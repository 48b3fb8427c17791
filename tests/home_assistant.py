"""A stand-in for Home Assistant and its Supervisor on loopback, written from their documents.

deploy/home-assistant/trial/ runs the same import against the real Core.
"""

import json
import threading
import time
from contextlib import suppress
from datetime import datetime

import numpy as np
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

TOKEN = "token-that-no-log-may-show"
HOUR_S = 3600
GRID = {"type": "grid", "stat_energy_from": "sensor.import", "stat_energy_to": None}


def rows(kwh, step_s=HOUR_S):
    """Rows that end at the last whole hour. NaN leaves one out."""
    end_s = int(time.time()) // HOUR_S * HOUR_S
    starts_s = range(end_s - len(kwh) * step_s, end_s, step_s)
    return [
        {"start": 1000 * start_s, "end": 1000 * (start_s + step_s), "change": float(change)}
        for start_s, change in zip(starts_s, kwh, strict=True)
        if not np.isnan(change)
    ]


class Entities:
    """States, and services that set them at once. A call that raises ValueError is refused."""

    services = ()

    def __init__(self):
        self.states, self.registry, self.calls = {}, [], []
        self.on_change = lambda _: None

    def add(
        self, entity_id, state, unit=None, unique_id=None, platform="template", device=None, **attributes
    ):
        entry = {"entity_id": entity_id, "unique_id": unique_id or entity_id, "platform": platform}
        self.registry.append(entry | {"device_id": device})
        self.states[entity_id] = (str(state), attributes | ({"unit_of_measurement": unit} if unit else {}))
        self.on_change(entity_id)

    def show(self, entity_id, state, **attributes):
        before = self.states[entity_id]
        self.states[entity_id] = (str(state), before[1] | attributes)
        if self.states[entity_id] != before:
            self.on_change(entity_id)

    def call(self, service, data):
        self.calls.append((service, data))
        if "entity_id" not in data:
            return self.serve(service, data)
        state, attributes = self.states.get(data["entity_id"], ("unavailable", {}))
        value = data.get("value", data.get("option", service.rpartition("_")[2]))
        if "value" in data and not attributes.get("min", -1e9) <= value <= attributes.get("max", 1e9):
            raise ValueError(f"Value {value} for {data['entity_id']} is outside valid range")
        if "option" in data and value not in attributes.get("options", [value]):
            raise ValueError(f"Option {value} is not valid for entity {data['entity_id']}")
        return None if state == "unavailable" else self.set(data["entity_id"], value)

    def set(self, entity_id, value):
        self.show(entity_id, value)

    def serve(self, service, _data):
        raise ValueError(f"Service {service} not found.")


class HomeAssistant:
    """Use it with `with`. `sources` is None while the energy dashboard has not been set up."""

    def __init__(self, hourly=None, sources=(GRID,), fine=None, mqtt=None, entities=None):
        self.statistics = {"hour": hourly or {}, "5minute": fine or {}}
        self.entities, self.scripts, self.is_admin, self.is_up = entities or Entities(), [], True, True
        self.entities.on_change = self._tell
        self._sockets, self._subscriptions = [], []
        self.sources, self.mqtt, self.asked = sources, mqtt, []
        self._server = serve(self._talk, "127.0.0.1", 0, process_request=self._supervise)
        self.url = f"http://127.0.0.1:{self._server.socket.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.go_down()
        self._server.shutdown()

    def go_down(self):
        self.is_up = False
        for socket in self._sockets:
            socket.close()

    def _tell(self, entity_id):
        state, attributes = self.entities.states[entity_id]
        for socket, number, names in self._subscriptions:
            if entity_id in names:
                with suppress(ConnectionClosed):
                    event = {"c": {entity_id: {"+": {"s": state, "a": attributes}}}}
                    socket.send(json.dumps({"id": number, "type": "event", "event": event}))

    def _supervise(self, socket, request):
        if not self.is_up:
            return socket.respond(502, "Bad Gateway")
        if request.path in ("/api/websocket", "/core/websocket"):
            return None
        if request.headers.get("Authorization") != f"Bearer {TOKEN}":
            return socket.respond(401, "401: Unauthorized")
        data = {"/info": {"timezone": "Europe/Brussels"}, "/services/mqtt": self.mqtt}.get(request.path)
        if data is None:
            return socket.respond(400, json.dumps({"result": "error", "message": "Service not enabled"}))
        return socket.respond(200, json.dumps({"result": "ok", "data": data}))

    def _talk(self, socket):
        self._sockets.append(socket)
        socket.send(json.dumps({"type": "auth_required"}))
        is_known = json.loads(socket.recv()) == {"type": "auth", "access_token": TOKEN}
        socket.send(json.dumps({"type": "auth_ok" if is_known else "auth_invalid"}))
        for question in map(json.loads, socket if is_known else []):
            self.asked.append(question["type"])
            try:
                result, message = self._answer(question), "Not found"
            except ValueError as error:
                result, message = None, str(error)
            outcome = {"error": {"message": message}} if result is None else {"result": result}
            socket.send(json.dumps({"id": question["id"], "success": result is not None, **outcome}))
            if names := question.get("entity_ids"):
                self._subscriptions.append((socket, question["id"], names))
                states = {
                    name: {"s": s, "a": a} for name, (s, a) in self.entities.states.items() if name in names
                }
                socket.send(json.dumps({"id": question["id"], "type": "event", "event": {"a": states}}))

    def _answer(self, question):
        match question["type"]:
            case "subscribe_entities":
                return {}
            case "call_service":
                self.entities.call(f"{question['domain']}.{question['service']}", question["service_data"])
                return {}
            case "execute_script" if self.is_admin:
                self.scripts.append(question["sequence"])
                return {}
            case "get_states":
                states = self.entities.states.items()
                return [
                    {"entity_id": name, "state": state, "attributes": more} for name, (state, more) in states
                ]
            case "config/entity_registry/list":
                return self.entities.registry
            case "get_services":
                services = {}
                for domain, service in (each.split(".") for each in self.entities.services):
                    services.setdefault(domain, {})[service] = {}
                return services
            case "get_config":
                return {"currency": "EUR", "latitude": 51.054321, "longitude": 3.717424}
            case "energy/get_prefs":
                return self.sources and {"energy_sources": self.sources}
            case "recorder/list_statistic_ids":
                return [{"statistic_id": name, "unit_class": "energy"} for name in self.statistics["hour"]]
            case "recorder/statistics_during_period":
                start_ms, end_ms = (
                    1000 * datetime.fromisoformat(question[key]).timestamp()
                    for key in ("start_time", "end_time")
                )
                return {
                    name: [row for row in found if start_ms <= row["start"] < end_ms]
                    for name, found in self.statistics[question["period"]].items()
                    if name in question["statistic_ids"]
                }
