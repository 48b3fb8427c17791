"""One HTTP request, which ends in time whatever the other side does."""

import ssl
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from http.client import HTTPException
from typing import NamedTuple
from urllib import request
from urllib.error import URLError
from urllib.parse import urlsplit

from forepeak import __version__
from forepeak.errors import RejectedError

_HEADERS = {"User-Agent": f"forepeak/{__version__}", "Accept": "application/json"}


class Response(NamedTuple):
    status: int
    body: bytes
    location: str | None
    retry_after_s: float | None


def download(url: str, timeout_s: float, most_bytes: int) -> Response:
    """Raises RejectedError, whose text leaves out the query: that may hold a key.

    A socket's timeout covers neither the look-up of a name nor a reply that drips, hence the thread.
    """
    future: Future[Response] = Future()

    def work() -> None:
        try:
            future.set_result(_get(url, timeout_s, most_bytes))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        return future.result(timeout_s)
    except (OSError, HTTPException, ValueError) as error:
        raise RejectedError(f"{urlsplit(url).netloc} {_explain(error)}") from None


def _get(url: str, timeout_s: float, most_bytes: int) -> Response:
    # With only these handlers, a redirect or an error comes back as the reply that it is.
    opener = request.OpenerDirector()
    for handler in (
        request.ProxyHandler(),
        request.HTTPHandler(),
        request.HTTPSHandler(),
        request.UnknownHandler(),
    ):
        opener.add_handler(handler)
    with opener.open(request.Request(url, headers=_HEADERS), timeout=timeout_s) as reply:
        if len(body := reply.read(most_bytes + 1)) > most_bytes:
            raise RejectedError("the reply is far too large for the days asked for")
        retry_after_s = _seconds_until(reply.headers.get("Retry-After", "").strip())
        return Response(reply.status, body, reply.headers.get("Location"), retry_after_s)


def _seconds_until(text: str) -> float | None:
    """`Retry-After` is a count of seconds, or a date."""
    with suppress(ValueError, OverflowError):
        if text.isdecimal():
            return float(text)
        if moment := parsedate_tz(text):
            return mktime_tz(moment) - time.time()
    return None


def _explain(error: Exception) -> str:
    cause = error.reason if isinstance(error, URLError) else error
    if isinstance(cause, ssl.SSLCertVerificationError):
        return (
            f"has a certificate that cannot be trusted ({cause.verify_message}); check this machine's clock "
            "and its ca-certificates"
        )
    if isinstance(cause, TimeoutError):
        return "did not answer in time"
    if isinstance(cause, OSError) and cause.strerror:
        return f"cannot be reached ({cause.strerror})"
    return "broke off, or does not speak HTTP"
