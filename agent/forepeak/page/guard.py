"""Refuse a request that another web site may have made a browser send, or that took a way round the login."""

import hmac
import re
import secrets
import socket
from collections.abc import Mapping
from ipaddress import IPv4Address, IPv6Address, ip_address

from forepeak.errors import InputError
from forepeak.settings.page import PageSettings

Address = IPv4Address | IPv6Address
Headers = Mapping[str, str]

_SHORTEST_PASSWORD = 8
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+?)\.?)(?::[0-9]{1,5})?")
_OWN_BROWSER = ("127.0.0.1", "::1")


class Guard:
    def __init__(self, settings: PageSettings) -> None:
        """Raises InputError for settings that would leave the page open to others."""
        self.address = _setting("address", settings.address)
        self._peer = _setting("trusted_peer", settings.trusted_peer) if settings.trusted_peer else None
        self._has_password = settings.password is not None
        _require_protection(settings, self.address)
        machine = socket.gethostname().lower()
        own = [] if self.address.is_loopback else [machine, f"{machine}.local"]
        self._names = {"localhost", *own, *(name.lower() for name in settings.names)}
        self.token = secrets.token_urlsafe(24)
        """Every form carries it, and no other web site can read it."""

    def is_trusted(self, peer: str) -> bool:
        return self._peer is not None and _address(peer) == self._peer

    def refusal(self, peer: str, headers: Headers) -> str | None:
        """Why this request gets no answer at all."""
        is_trusted = self.is_trusted(peer)
        if not is_trusted and not self._has_password:
            if self._peer is not None:
                return "This page answers only its trusted proxy. To open it directly, set page.password."
            if "X-Forwarded-For" in headers or "Forwarded" in headers:
                return "A proxy can bring anyone here. Set page.password, or page.trusted_peer."
        # A proxy checks its own names, but a browser on this machine could pass for a proxy on it.
        if (not is_trusted or peer in _OWN_BROWSER) and not self._is_own(headers.get("Host", "")):
            return "The page is not known by this name. Use its IP address, or add the name to page.names."
        return None

    def is_foreign(self, peer: str, headers: Headers) -> bool:
        """Whether the browser says that another web site sent this."""
        origin, relation = headers.get("Origin"), headers.get("Sec-Fetch-Site")
        if relation not in (None, "same-origin", "none"):
            return True
        if origin is None:
            return False
        host = origin.lower().partition("://")[2]
        if host == headers.get("Host", "").lower():
            return False
        # A chain of proxies may have rewritten Host. Browsers send Sec-Fetch-Site only over TLS or loopback.
        is_vouched = relation == "same-origin" or host == headers.get("X-Forwarded-Host")
        return not (self.is_trusted(peer) and is_vouched)

    def is_own_token(self, token: str) -> bool:
        return hmac.compare_digest(token.encode(), self.token.encode())

    def _is_own(self, host: str) -> bool:
        """A web site can point a name of its own at this machine, and so read it. An address is safe."""
        if not (found := _HOST.fullmatch(host.lower())):
            return False
        name = found[1] or found[2]
        address = _address(name)
        return name in self._names or bool(address and (address.is_loopback or not self.address.is_loopback))


def _require_protection(settings: PageSettings, address: Address) -> None:
    if settings.password is not None:
        if len(settings.password.get_secret_value()) < _SHORTEST_PASSWORD:
            raise InputError(f"page.password is too short. Give it {_SHORTEST_PASSWORD} characters or more.")
    elif not settings.trusted_peer and (settings.names or not address.is_loopback):
        cause = "With page.names" if address.is_loopback else f"On {address}"
        raise InputError(
            f"{cause}, others could see the page and command the battery. "
            "Set password under [page] in the settings, or FOREPEAK_PAGE__PASSWORD."
        )


def _setting(key: str, text: str) -> Address:
    if (address := _address(text)) is None:
        raise InputError(f'page.{key}: {text!r} is not an IP address. Write one such as "127.0.0.1".')
    return address


def _address(text: str) -> Address | None:
    try:
        return ip_address(text)
    except ValueError:
        return None
