"""Home Assistant: what forepeak announces to it, and how to reach its entities."""

from pathlib import Path
from urllib.parse import urlsplit

from pydantic import SecretStr, field_validator

from forepeak.settings.section import Section, Topic

_SCHEMES = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}


class HomeAssistantSettings(Section):
    discovery: bool = True
    """Announce each site to Home Assistant as a device."""
    prefix: Topic = "homeassistant"
    """Home Assistant's discovery prefix."""
    url: str | None = None
    """Its address, such as "http://homeassistant.local:8123". Topics that start with `hass:` need it."""
    token: SecretStr | None = None
    """A long-lived access token. Better given as `FOREPEAK_HOME_ASSISTANT__TOKEN`, or in `token_file`."""
    token_file: Path | None = None
    """A file that holds only the token."""
    ca_file: Path | None = None
    """For https: the authority to trust, instead of the system's."""

    @field_validator("url")
    @classmethod
    def _is_an_address(cls, url: str | None) -> str | None:
        if url is not None:
            socket_address(url)
        return url


def socket_address(url: str) -> str:
    """`url` is that of its web page, or of the socket itself. Raises ValueError, which does not quote it."""
    try:
        parts = urlsplit(url if "//" in url else f"http://{url}")
        is_sound = parts.scheme in _SCHEMES and parts.hostname and parts.port != 0 and "@" not in parts.netloc
    except ValueError:
        is_sound = False
    if not is_sound:
        raise ValueError(
            "write Home Assistant's address as in http://homeassistant.local:8123, with no login"
        )
    path = parts.path if parts.path.endswith("/websocket") else "/api/websocket"
    return f"{_SCHEMES[parts.scheme]}://{parts.netloc}{path}"
