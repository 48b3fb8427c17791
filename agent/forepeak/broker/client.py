"""A paho client with the user's login and TLS, and its failures in the user's words."""

import socket
import ssl
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from forepeak.errors import InputError
from forepeak.settings.mqtt import MqttSettings

KEEPALIVE_S = 30
MOST_UNACKNOWLEDGED = 65_535
"""All that MQTT allows. Under 3.1.1 the broker chooses, and Mosquitto drops what passes 20 + 1,000 queued."""
MOST_IN_FLIGHT = 20
"""Of ours at QoS 1. paho would hold any more back, and let later ones at QoS 0 overtake them."""
LARGEST_PACKET_BYTES = 16 << 20
_NEVER_EXPIRES = 0xFFFFFFFF


class Received(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


def make_client(
    mqtt: MqttSettings,
    session_id: str | None = None,
    *,
    version_5: bool = False,
    client_id: str | None = None,
) -> Client:
    """With `session_id`, the broker keeps the session and the caller acknowledges each message."""
    lasting = session_id is not None
    protocol, clean = (MQTTv5, None) if version_5 else (MQTTv311, not lasting)
    client = Client(
        CallbackAPIVersion.VERSION2, session_id or client_id, clean, protocol=protocol, manual_ack=lasting
    )
    password = _password(mqtt)
    if mqtt.username is not None:
        client.username_pw_set(mqtt.username, password)
    elif password is not None:
        raise InputError("mqtt.username is missing: MQTT sends a password only with a user name. Add it.")
    if mqtt.uses_tls:
        client.tls_set_context(_tls_context(mqtt))
    return client


def connect(client: Client, mqtt: MqttSettings, *, lasting: bool = False) -> str | None:
    """Open the socket and ask for a session. Returns what went wrong, if anything."""
    broker = f"the broker at {mqtt.address}"
    try:
        is_lasting = client.protocol == MQTTv5 and lasting
        options = {"clean_start": False, "properties": _session_terms()} if is_lasting else {}
        client.connect(mqtt.host, mqtt.effective_port, KEEPALIVE_S, **options)  # type: ignore[arg-type]
    except ssl.SSLCertVerificationError as error:
        return (
            f"The certificate of {broker} was not accepted: {error.verify_message.rstrip('.')}. "
            "Check mqtt.ca_file, mqtt.host or mqtt.tls_name, and this machine's clock."
        )
    except ssl.SSLError as error:
        return f"TLS with {broker} failed ({error.reason}). Check mqtt.port and mqtt.cert_file."
    except (socket.gaierror, UnicodeError):
        return f"The broker's name {mqtt.host!r} was not found. Check mqtt.host."
    except OSError as error:
        return (
            f"Cannot reach {broker}: {error.strerror or error}. Check that it runs, mqtt.host and mqtt.port."
        )
    if isinstance(connection := client.socket(), socket.socket):
        # Otherwise each acknowledgement waits for the one before it.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return None


def fleeting() -> Properties:
    """For a message at QoS 1 that must not wait at the broker for a device that is away."""
    terms = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
    terms.MessageExpiryInterval = 1
    return terms


def is_about_login(reason: ReasonCode) -> bool:
    return str(reason) in ("Not authorized", "Bad user name or password")


def explain_refusal(mqtt: MqttSettings, reason: ReasonCode) -> str:
    fix = "Check mqtt.username and the password" if is_about_login(reason) else "See the broker's log"
    return f"The broker at {mqtt.address} refused the connection ({reason}). {fix}."


def explain_silence(mqtt: MqttSettings) -> str:
    return (
        f"The broker at {mqtt.address} hung up or gave no answer. Check mqtt.port, and whether it wants TLS "
        "(mqtt.tls) or a client certificate (mqtt.cert_file)."
    )


def _session_terms() -> Properties:
    terms = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    terms.SessionExpiryInterval = _NEVER_EXPIRES
    terms.ReceiveMaximum = MOST_UNACKNOWLEDGED
    terms.MaximumPacketSize = LARGEST_PACKET_BYTES
    return terms


def _password(mqtt: MqttSettings) -> str | None:
    if mqtt.password is not None:
        return mqtt.password.get_secret_value()
    if mqtt.password_file is None:
        return None
    try:
        return mqtt.password_file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeDecodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(f"mqtt.password_file: cannot read {mqtt.password_file}: {cause}.") from None


class _NamedContext(ssl.SSLContext):
    """Checks the certificate against a name of the user's choosing, wherever the broker is reached."""

    name: str

    def wrap_socket(self, *arguments: Any, **options: Any) -> ssl.SSLSocket:
        options["server_hostname"] = self.name
        return super().wrap_socket(*arguments, **options)


def _trusting(mqtt: MqttSettings) -> ssl.SSLContext:
    if mqtt.tls_name is None:
        return ssl.create_default_context(cafile=mqtt.ca_file)
    context = _NamedContext(ssl.PROTOCOL_TLS_CLIENT)
    context.name = mqtt.tls_name
    if mqtt.ca_file is None:
        context.load_default_certs()
    else:
        context.load_verify_locations(mqtt.ca_file)
    return context


def _tls_context(mqtt: MqttSettings) -> ssl.SSLContext:
    try:
        context = _trusting(mqtt)
    except OSError as error:
        raise InputError(
            f"mqtt.ca_file: cannot use {mqtt.ca_file}: {error.strerror}. It must be a readable PEM file."
        ) from None
    if mqtt.cert_file is not None:
        try:
            # Without a password OpenSSL would prompt for one, and a daemon would hang.
            context.load_cert_chain(mqtt.cert_file, mqtt.key_file, password="")
        except OSError as error:
            raise InputError(
                f"mqtt.cert_file and mqtt.key_file: cannot use them: {error.strerror}. "
                "They must be a matching pair of readable PEM files, with no passphrase."
            ) from None
    return context
