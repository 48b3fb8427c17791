"""Start a bare Home Assistant Core, with the Python that has it: python core.py FOLDER BROKER_PORT.

It loads only what the folder's configuration.yaml names. The usual extras stay out, since some call
other hosts. Once it runs, it leaves a token in the folder.
"""

import asyncio
import sys
from datetime import timedelta
from pathlib import Path

from homeassistant import bootstrap, runner
from homeassistant.auth.const import GROUP_ID_ADMIN
from homeassistant.components.http.config import async_get_and_load_store
from homeassistant.helpers.start import async_at_started


async def run(folder: Path, broker_port: int) -> int:
    for extras in ("DEFAULT_INTEGRATIONS", "DEFAULT_INTEGRATIONS_RECOVERY_MODE", "CRITICAL_INTEGRATIONS"):
        getattr(bootstrap, extras).clear()
    hass = await bootstrap.async_setup_hass(runner.RuntimeConfig(str(folder), skip_pip=True))
    if not hass.config_entries.async_entries("mqtt"):
        # Unconfirmed, the loopback address would give way to the default one after five minutes.
        await (await async_get_and_load_store(hass)).async_promote_pending()
        flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
        other = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
        broker = {"broker": "127.0.0.1", "port": broker_port, "other_settings": other}
        await hass.config_entries.flow.async_configure(flow["flow_id"], broker)
    user = await hass.auth.async_create_system_user("trial", group_ids=[GROUP_ID_ADMIN])
    refresh = await hass.auth.async_create_refresh_token(user, access_token_expiration=timedelta(days=1))
    token = hass.auth.async_create_access_token(refresh)
    async_at_started(hass, lambda _: (folder / "token").write_text(token))
    return await hass.async_run()


if __name__ == "__main__":
    sys.exit(asyncio.run(run(Path(sys.argv[1]), int(sys.argv[2]))))
