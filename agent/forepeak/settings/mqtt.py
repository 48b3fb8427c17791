"""The broker."""

from pathlib import Path

from pydantic import Field, SecretStr

from forepeak.settings.section import Section, Topic


class MqttSettings(Section):
    host: str = Field(default="127.0.0.1", min_length=1)
    """The broker's name or address."""
    port: int | None = Field(default=None, ge=1, le=65535)
    """1883 unless set, or 8883 with TLS."""
    prefix: Topic = "forepeak"
    """The start of every topic that forepeak publishes. Each daemon on a broker needs its own."""
    client_id: str | None = Field(default=None, min_length=1)
    """Names the broker's persistent session. Unless set, one is made up and kept in the state folder."""
    username: str | None = None
    """For a broker that asks for a login."""
    password: SecretStr | None = None
    """Better given as `FOREPEAK_MQTT__PASSWORD`, or in `password_file`."""
    password_file: Path | None = None
    """A file that holds only the password."""
    tls: bool = False
    """Encrypt, and check the broker's certificate. Setting `ca_file` or `cert_file` turns it on too."""
    ca_file: Path | None = None
    """The authority to trust, instead of the system's."""
    tls_name: str | None = Field(default=None, pattern=r"^[A-Za-z0-9:][A-Za-z0-9.:_-]*$")
    """The name on the broker's certificate, if that is not `host`: "venus.local" for a Victron GX device."""
    cert_file: Path | None = None
    """A client certificate."""
    key_file: Path | None = None
    """The client certificate's key, without a passphrase."""

    @property
    def uses_tls(self) -> bool:
        return self.tls or any((self.ca_file, self.cert_file, self.tls_name))

    @property
    def effective_port(self) -> int:
        return self.port or (8883 if self.uses_tls else 1883)

    @property
    def address(self) -> str:
        return f"{self.host}:{self.effective_port}"
