"""The telegram that a smart meter sends from its P1 port (DSMR and its relatives)."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from forepeak.errors import RejectedError

# Gateways add lines of their own after the end.
_END = re.compile(rb"\n!([0-9A-Fa-f]{1,4})?(?:\s|\0|\Z)")
# The first byte of an encrypted DLMS message, and of the M-Bus and HDLC frames that carry one.
_ENCRYPTED = (b"\xdb", b"\x68", b"\x7e")
_VALUE = re.compile(
    rb"^1-\d:(\d+\.\d+\.\d+)(?:[.*]255)?\((-?[\d.]+)\*([kKM]?)(?:[wW]h?|([AV]))\)", re.MULTILINE
)
_TIME = re.compile(rb"^0-0:1\.0\.0(?:[.*]255)?\((\d{12})([SW]?)\)", re.MULTILINE)
_TO_KILO = {b"": 0.001, b"k": 1.0, b"K": 1.0, b"M": 1000.0}


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc16(data: bytes) -> int:
    """CRC-16/ARC."""
    crc = 0
    for byte in data:
        crc = (crc >> 8) ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc


def read_telegram(payload: bytes, zone: ZoneInfo) -> dict[str, object]:
    """Its electricity values in kW, kWh, A and V by short OBIS code, such as "1.8.1", and its "time"."""
    start = payload.find(b"/")
    end = _END.search(payload, start) if start >= 0 else None
    if end is None:
        if payload.startswith(_ENCRYPTED) and not payload.isascii():
            raise RejectedError("the payload is a binary or encrypted frame; have the reader decode it")
        raise RejectedError("the payload is not a whole P1 telegram, from / to !")
    body = payload[start : end.start() + 2]
    if end[1] is None:
        # Only DSMR 2 and 3 have no CRC, and they have no version line either.
        if b"0.2.8(" in body:
            raise RejectedError("the P1 telegram has lost its CRC")
    elif int(end[1], 16) != crc16(body if b"\r" in body else body.replace(b"\n", b"\r\n")):
        raise RejectedError("the P1 telegram fails its CRC; check the cable if this is frequent")
    try:
        fields: dict[str, object] = {
            code.decode(): float(number) * (1.0 if is_plain else _TO_KILO[prefix])
            for code, number, prefix, is_plain in _VALUE.findall(body)
        }
    except ValueError:
        raise RejectedError("the P1 telegram holds a malformed number") from None
    if stamp := _TIME.search(body):
        fields["time"] = _time(stamp[1].decode(), stamp[2], zone)
    return fields


def _time(digits: str, season: bytes, zone: ZoneInfo) -> str | None:
    try:
        year, month, day, hour, minute, second = (int(digits[i : i + 2]) for i in range(0, 12, 2))
        local = datetime(2000 + year, month, day, hour, minute, second, tzinfo=zone)
    except ValueError:
        return None
    if not season:
        return local.replace(tzinfo=None).isoformat()
    # The letter gives the offset outright: Swedish meters stay on winter time all year.
    winter, summer = sorted(local.replace(month=m, day=15).utcoffset() or timedelta() for m in (1, 7))
    return (local.replace(tzinfo=UTC) - (summer if season == b"S" else winter)).isoformat()
