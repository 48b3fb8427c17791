"""A stand-in for Home Assistant and its Supervisor on loopback, written from their documents.

deploy/home-assistant/trial/ runs the same import against the real Core.
"""

import json
import threading
import time
from datetime import datetime

import numpy as np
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


class HomeAssistant:
    """Use it with `with`. `sources` is None while the energy dashboard has not been set up."""

    def __init__(self, hourly, sources=(GRID,), fine=None, mqtt=None):
        self.statistics = {"hour": hourly, "5minute": fine or {}}
        self.sources, self.mqtt, self.asked = sources, mqtt, []
        self._server = serve(self._talk, "127.0.0.1", 0, process_request=self._supervise)
        self.url = f"http://127.0.0.1:{self._server.socket.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()

    def _supervise(self, socket, request):
        if request.path in ("/api/websocket", "/core/websocket"):
            return None
        if request.headers.get("Authorization") != f"Bearer {TOKEN}":
            return socket.respond(401, "401: Unauthorized")
        data = {"/info": {"timezone": "Europe/Brussels"}, "/services/mqtt": self.mqtt}.get(request.path)
        if data is None:
            return socket.respond(400, json.dumps({"result": "error", "message": "Service not enabled"}))
        return socket.respond(200, json.dumps({"result": "ok", "data": data}))

    def _talk(self, socket):
        socket.send(json.dumps({"type": "auth_required"}))
        is_known = json.loads(socket.recv()) == {"type": "auth", "access_token": TOKEN}
        socket.send(json.dumps({"type": "auth_ok" if is_known else "auth_invalid"}))
        for question in map(json.loads, socket if is_known else []):
            self.asked.append(question["type"])
            result = self._answer(question)
            outcome = {"error": {"code": "not_found"}} if result is None else {"result": result}
            socket.send(json.dumps({"id": question["id"], "success": result is not None, **outcome}))

    def _answer(self, question):
        match question["type"]:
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
