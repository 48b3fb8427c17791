"""The kinds of answer. Each reads what a person types, and takes its own result back unchanged."""

import math
import re
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import click

from forepeak.files.text.zones import zone_named
from forepeak.settings import fleet

DONT_KNOW = "don't know"

_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_CLOCK = r"(\d\d?)(?:[:.hu](\d\d)?)?"


class Answer(click.ParamType[Any]):
    """`read` raises ValueError for what it cannot use, and `advice` then says what would do."""

    def __init__(self, name: str, read: Callable[[str], Any], advice: str) -> None:
        self.name, self._read, self._advice = name, read, advice

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, list | dict):
            return value
        try:
            return self._read(str(value).strip())
        except ValueError:
            self.fail(f"{value!r} {self._advice}.", param, ctx)


def _require(is_so: object) -> None:
    if not is_so:
        raise ValueError


def _groups(pattern: str, text: str) -> tuple[str, ...]:
    if match := re.fullmatch(pattern, text):
        return match.groups()
    raise ValueError


def _number(text: str, least: float = -math.inf, most: float = math.inf) -> float:
    number = float(text.replace(",", "."))
    _require(math.isfinite(number) and least <= number <= most)
    return number


def _clock(text: str) -> str:
    hours, minutes = (int(part or 0) for part in _groups(_CLOCK, text))
    _require(minutes < 60 and (hours, minutes) <= (24, 0))
    return f"{hours:02}:{minutes:02}"


def _hours(text: str) -> dict[str, str]:
    start, end = map(_clock, re.split(r"\s*(?:-|to)\s*", text))
    _require(start.replace("24:", "00:") != end.replace("24:", "00:"))
    return {"from": start, "to": end}


def _steps(text: str) -> list[dict[str, float]]:
    pairs = [step.split(":") for step in re.split(r"[;,]?\s+|;|,(?=[\d.]+:)", text)]
    steps = [{"from_kw": _number(from_kw, 0), "price": _number(price, 0)} for from_kw, price in pairs]
    _require(all(a["from_kw"] < b["from_kw"] and a["price"] <= b["price"] for a, b in pairwise(steps)))
    return steps


def _place(text: str) -> dict[str, float]:
    """To about a kilometre: no forecast is finer, and the service need not know the house."""
    if text.lower() == "none":
        return {}
    north, east = _groups(rf"({_NUMBER})(?:[,;]?\s+|;|,(?=-|\d+\.))({_NUMBER})", text)
    return {"latitude": round(_number(north, -90, 90), 2), "longitude": round(_number(east, -180, 180), 2)}


def _fuse(text: str) -> dict[str, float]:
    if re.fullmatch(r"(i )?(don.?t|do not) know|unknown|none|\?", text.lower()):
        return {}
    phases, amps = _groups(rf"(?:([13])\s*[x*\u00d7]\s*)?({_NUMBER})\s*(?:a|amps?)?", text.lower())
    return {"phase_amps": _number(amps, 5, 10_000)} | ({"phases": int(phases)} if phases else {})


def _size(text: str) -> list[float]:
    """A battery's capacity, and perhaps its power."""
    pattern = rf"({_NUMBER})\s*(?:kwh)?(?:(?:(?:\s*[;/]|,?\s+and|,?\s)\s*)({_NUMBER})\s*(?:kw)?)?"
    return [_number(part, 1e-9, 1e9) for part in _groups(pattern, text.lower()) if part]


def _selling(text: str) -> dict[str, Any]:
    if text.lower() in ("y", "yes", "true", "n", "no", "false"):
        return {"may_sell": text.lower()[0] in "yt"}
    limit_kw = _number(_groups(rf"({_NUMBER})\s*(?:kw)?", text.lower())[0], 0, 500)
    return {"may_sell": limit_kw > 0, "export_kw": limit_kw}


def _address(text: str) -> dict[str, Any]:
    if text.count(":") != 1:  # an IPv6 address has more
        _require(text)
        return {"host": text}
    host, port = _groups(r"(.+):(\d+)", text)
    return {"host": host, "port": int(_number(port, 1, 65535))}


def _zone(name: str) -> str:
    if zone := zone_named(name):
        return zone.key
    raise ValueError


def _currency(text: str) -> str:
    return _groups(r"([A-Z]{3})", {"€": "EUR", "£": "GBP"}.get(text, text.upper()))[0]


def price_per_kwh(currency: str | None) -> Answer:
    """Bills in these currencies give cents, which beside a peak price or a feed would be a silent misread."""
    most = 3 if currency in ("EUR", "GBP", "CHF", "USD", "CAD", "AUD", "NZD") else math.inf
    advice = f"is not a price per kWh in {currency or 'your currency'}; for 32 cents, write 0.32"
    return Answer("price", lambda text: _number(text, -most, most), advice)


NUMBER = Answer("number", _number, "is not a number; write one such as 0.25")
AMOUNT = Answer("number", lambda text: _number(text, 0), "is not a number from zero up")
POSITIVE = Answer("number", lambda text: _number(text, 1e-9, 1e9), "is not a number above zero")
PERCENT = Answer("percent", lambda text: _number(text.removesuffix("%"), 0, 100), "is not from 0 to 100")
CLOCK = Answer("time", _clock, "is not a time of day; write one such as 07:00")
HOURS = Answer("hours", _hours, "is not a stretch of hours; write one such as 23:00-07:00")
STEPS = Answer("steps", _steps, "is not a list of steps; write kW:price, rising, as in 0:125 2:190 5:300")
PLACE = Answer("place", _place, 'is not a latitude and longitude; write them as in 51.05,3.72, or "none"')
FUSE = Answer("fuse", _fuse, f'is not a fuse; write its amperes, as in 3x25, 1x63 or 40, or "{DONT_KNOW}"')
SIZE = Answer("size", _size, "is not a battery's size; write its kWh and then its kW, as in 10 kWh 5 kW")
SELLING = Answer("selling", _selling, 'is not "yes", "no" or a power in kW; for 3680 W, write 3.68')
ADDRESS = Answer("address", _address, "is not an address; write a host, or one with its port, as in nas:1883")
ZONE = Answer("zone", _zone, 'is not a time zone; write a name such as "Europe/London"')
CURRENCY = Answer("currency", _currency, "is not a currency; write three letters, such as EUR")
SITE_NAME = Answer(
    "name",
    lambda text: _groups(f"({fleet.SITE_NAME.pattern})", text)[0],
    "cannot name a site; use up to 64 letters, digits, _ and -",
)
