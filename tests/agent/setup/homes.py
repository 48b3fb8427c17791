"""Devices that talk to a broker, and the commands that listen to them."""

import threading
import time
from contextlib import contextmanager
from datetime import datetime
from zoneinfo import ZoneInfo

from click.testing import CliRunner

from forepeak.cli import init
from forepeak.demo.broker import free_port
from forepeak.settings.loading import load_settings
from tests.brokers import Watcher

BRUSSELS = ZoneInfo("Europe/Brussels")
MAINS = {"tele/mains/SENSOR": {"ENERGY": {"Total": 3000.5, "Power": 612}}}
PLUG = {"zigbee2mqtt/[red]kettle": {"energy": 12.0, "power": 0}}
QUICK = ["--listen-seconds", "0.5"]
NO_BROKER = ["--port", free_port(), "--no-check"]
NAMED = [*NO_BROKER, "--topic", "meter", "--preset", "p1", "--timezone", "Europe/Brussels"]

SHELLY = "shellypro3em-a0dd6c9ef474"
PRICES = "homeassistant/sensor/nordpool_kwh_be_eur"
# On a sunny day. The panels have made more than the house has drawn.
FLEMISH_DEVICES = {
    f"{SHELLY}/status/em:0": {"id": 0, "total_act_power": -850.0},
    f"{SHELLY}/status/emdata:0": {"id": 0, "total_act": 4_210_000.0, "total_act_ret": 5_630_000.0},
    "tele/zonnepanelen/SENSOR": {"ENERGY": {"Total": 9120.4, "Power": 2300}},
    "batteries/home": {"soc_percent": 55, "power_kw": 1.0},
    "go-eCharger/204512/car": "1",
    "go-eCharger/204512/nrg": [230, 230, 230, *[0] * 13],
    **PLUG,
}


def market_price(time_s):
    """Per kWh: dear in the evening, and never the same two days running."""
    local = datetime.fromtimestamp(time_s, BRUSSELS)
    return (0.2 if 17 <= local.hour < 21 else 0.06) + local.day / 1000


def price_messages():
    """Home Assistant's statestream of a Nord Pool sensor, from an hour ago to two days ahead."""
    first_s = int(time.time()) // 3600 * 3600 - 3600
    periods = [
        {
            "start": datetime.fromtimestamp(start_s, BRUSSELS).isoformat(),
            "end": datetime.fromtimestamp(start_s + 900, BRUSSELS).isoformat(),
            "value": market_price(start_s),
        }
        for start_s in range(first_s, first_s + 49 * 3600, 900)
    ]
    return {f"{PRICES}/unit": '"kWh"', f"{PRICES}/price_in_cents": "false", f"{PRICES}/raw_today": periods}


@contextmanager
def talking(broker, messages, retained=None, every_s=0.05, **options):
    stop = threading.Event()
    with Watcher(broker.port, "cmnd/#", **options) as device:
        for topic, payload in (retained or {}).items():
            device.publish(topic, payload, retain=True)

        def repeat():
            while not stop.wait(every_s):
                for topic, payload in messages.items():
                    device.publish(topic, payload, qos=0)

        thread = threading.Thread(target=repeat)
        thread.start()
        try:
            yield device
        finally:
            stop.set()
            thread.join()


def run(module, config, *arguments, answers=None):
    """`answers` are typed at the prompts, one each."""
    typed = answers and "".join(f"{answer}\n" for answer in answers)
    result = CliRunner().invoke(module.command, ["--config", str(config), *map(str, arguments)], input=typed)
    if not isinstance(result.exception, SystemExit | None):
        raise result.exception
    return result.exit_code, " ".join(result.output.split())


def home(config):
    return load_settings(config).sites["home"]


def heard(broker, config, messages, *flags, **options):
    """What `init` says, without its check."""
    with talking(broker, messages, options.pop("retained", None)):
        address = ("--host", "127.0.0.1", "--port", broker.port, "--timezone", "Europe/Brussels")
        status, said = run(init, config, *address, *QUICK, "--no-check", *flags, **options)
    assert status == 0, said
    return said
