"""The price and weather services, on loopback, answering as their documents say."""

import json
import math
import re
import threading
import time
from collections import deque
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

OCTOPUS_PATH = re.compile(r"/v1/products/([\w-]+)/electricity-tariffs/E-1R-\1-[A-P]/standard-unit-rates/")


def market_price(time_s):
    """Per MWh. No two days are alike, and some hours are negative."""
    return round(70 + 60 * math.sin(time_s / 6875.5) + 25 * math.sin(time_s / 50_000), 2)


def temperature(time_s):
    return round(9 + 4 * math.sin(time_s / 13_751) + 3 * math.sin(time_s / 100_000), 1)


def radiation(time_s):
    """The mean of the hour that ends then."""
    return float(max(0, round(500 * math.cos((time_s % 86_400 - 45_000) / 13_751))))


def cloud(time_s):
    return round(50 + 50 * math.sin(time_s / 31_000))


WEATHER = {
    "temperature_2m": ("°C", temperature),
    "shortwave_radiation": ("W/m²", radiation),
    "cloud_cover": ("%", cloud),
}


def iso(time_s):
    return datetime.fromtimestamp(time_s, UTC).isoformat().replace("+00:00", "Z")


def reply(status=200, body=b"", **headers):
    """One for `Services.script`."""

    def send(handler):
        data = body if isinstance(body, bytes) else json.dumps(body, ensure_ascii=False).encode()
        handler.send_response(status)
        for name, value in {"Content_Length": len(data), **headers}.items():
            handler.send_header(name.replace("_", "-"), str(value))
        handler.end_headers()
        handler.wfile.write(data)

    return send


class Services:
    """Energy-Charts, aWATTar, Octopus and Open-Meteo, all at `url`."""

    def __init__(self, tls=None):
        self.requests = []
        """The path and the query of each."""
        self.script = deque()
        """Functions of the handler, which answer the next requests in place of the services."""
        self.known_s = (0, (time.time() // 3600 + 36) * 3600)
        """Prices are out between these two."""
        self.largest_page = 1500
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.services = self
        self._server.handle_error = lambda *_: None  # a client that hangs up
        if tls is not None:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def answer(self, path, query):
        self.requests.append((path, query))
        if self.script:
            return self.script.popleft()
        if OCTOPUS_PATH.fullmatch(path):
            return self._octopus(path, query)
        routes = {
            "/price": self._energy_charts,
            "/v1/marketdata": self._awattar,
            "/v1/forecast": self._open_meteo,
        }
        return routes[path](query) if path in routes else reply(404, {"detail": "Not found."})

    def _starts_s(self, from_s, to_s, step_s):
        return range(int(max(from_s, self.known_s[0])), int(min(to_s, self.known_s[1])), step_s)

    def _energy_charts(self, query):
        if query["bzn"] not in ("DE-LU", "BE", "NL", "NO1", "NO2"):
            return reply(400, {"detail": "unknown bidding zone"})
        starts_s = list(self._starts_s(int(query["start"]), int(query["end"]) + 1, 900))
        if not starts_s:
            return reply(404, b"no content available")
        prices = [market_price(start_s) for start_s in starts_s]
        return reply(
            200, {"unix_seconds": starts_s, "price": prices, "unit": "EUR / MWh", "deprecated": False}
        )

    def _awattar(self, query):
        rows = [
            {
                "start_timestamp": 1000 * start_s,
                "end_timestamp": 1000 * (start_s + 3600),
                "marketprice": market_price(start_s),
                "unit": "Eur/MWh",
            }
            for start_s in self._starts_s(int(query["start"]) / 1000, int(query["end"]) / 1000, 3600)
        ]
        return reply(200, {"object": "list", "data": rows})

    def _octopus(self, path, query):
        """In pence, newest first, and paged. An outgoing product pays half."""
        edges_s = (datetime.fromisoformat(query[key]).timestamp() for key in ("period_from", "period_to"))
        share = 0.05 if "OUTGOING" in path else 0.1
        rows = [
            {
                "value_exc_vat": share * market_price(start_s) / 1.05,
                "value_inc_vat": share * market_price(start_s),
                "valid_from": iso(start_s),
                "valid_to": iso(start_s + 1800),
                "payment_method": None,
            }
            for start_s in reversed(self._starts_s(*edges_s, 1800))
        ]
        size, page = min(int(query.get("page_size", 100)), self.largest_page), int(query.get("page", 1))
        following = f"{self.url}{path}?{urlencode({**query, 'page': page + 1})}"
        results = rows[size * (page - 1) : size * page]
        return reply(
            200,
            {"count": len(rows), "next": following if size * page < len(rows) else None, "results": results},
        )

    def _open_meteo(self, query):
        """Whole days in GMT. The temperature that was forecast a day before is one degree higher."""
        if not (abs(float(query["latitude"])) <= 90 and query["timeformat"] == "unixtime"):
            return reply(400, {"error": True, "reason": "Latitude must be in range of -90 to 90°."})
        first_s, last_s = (
            int(datetime.fromisoformat(f"{query[key]}T00:00Z").timestamp())
            for key in ("start_date", "end_date")
        )
        times_s = list(range(first_s, last_s + 86_400, 3600))
        units, hourly = {"time": "unixtime"}, {"time": times_s}
        for name in query["hourly"].split(","):
            units[name], value = WEATHER[name.removesuffix("_previous_day1")]
            shift = name == "temperature_2m_previous_day1"
            hourly[name] = [value(time_s) + shift for time_s in times_s]
        return reply(
            200, {"utc_offset_seconds": 0, "timezone": "GMT", "hourly_units": units, "hourly": hourly}
        )


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        parts = urlsplit(self.path)
        self.server.services.answer(parts.path, dict(parse_qsl(parts.query)))(self)

    def log_message(self, *_):
        pass
