"""The web page. What makes a combination unsafe is checked by `serve`, so that it cannot stop the daemon."""

from pydantic import Field, SecretStr

from forepeak.settings.section import Section


class PageSettings(Section):
    address: str = "127.0.0.1"
    """Where to listen; "0.0.0.0" is everywhere. Any but loopback needs `password` or `trusted_peer`."""
    port: int = Field(default=8099, ge=1, le=65535)
    """The port to listen on."""
    password: SecretStr | None = None
    """At least eight characters. It can also be given as `FOREPEAK_PAGE__PASSWORD`."""
    names: list[str] = Field(default_factory=list)
    """Host names by which browsers reach it, other than this machine's own, such as "energy.example.org"."""
    trusted_peer: str | None = None
    """The IP address of a proxy that has logged the user in, such as Home Assistant. It needs no password."""
