"""Listen for browsers, within bounds that suit a small gateway."""

import logging
import os
from collections.abc import Callable

from waitress.server import create_server

from forepeak import heap
from forepeak.page.app import App
from forepeak.page.guard import Guard
from forepeak.page.logins import Logins
from forepeak.page.mirror import Mirror
from forepeak.page.pages import Pages
from forepeak.settings.root import Settings

MOST_BODY_BYTES = 4096
MOST_HEADER_BYTES = 32_768  # a proxy passes on every cookie of its own
MOST_CONNECTIONS = 100


def serve(settings: Settings, on_ready: Callable[[str], None], *, readings_clock: bool) -> None:
    """Until interrupted. `on_ready` is given the page's address."""
    page, guard, mirror = settings.page, Guard(settings.page), Mirror(settings.mqtt)
    logins = None if page.password is None else Logins(page.password.get_secret_value())
    os.nice(5)  # the daemon comes first
    heap.share()
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns whenever a request has to wait
    app = App(Pages(settings, mirror, guard.token, readings_clock=readings_clock), guard, logins)
    host = f"[{guard.address}]" if guard.address.version == 6 else str(guard.address)
    try:
        server = create_server(
            app,
            listen=f"{host}:{page.port}",
            ident="forepeak",
            threads=6,
            connection_limit=MOST_CONNECTIONS,
            channel_timeout=15,
            cleanup_interval=5,
            max_request_body_size=MOST_BODY_BYTES,
            max_request_header_size=MOST_HEADER_BYTES,
            clear_untrusted_proxy_headers=False,  # the guard weighs them
        )
    except OSError as error:
        # Not bad settings: at boot an address may not be there yet, and a service should try again.
        raise OSError(
            f"Cannot listen on {host}:{page.port}: {error.strerror}. Give another --port or --address."
        ) from None
    mirror.start()
    on_ready(f"http://{'localhost' if guard.address.is_unspecified else host}:{page.port}/")
    server.run()
