from tests.brokers import Watcher
from tests.daemons import Daemon, eventually, forepeak, says, stored, write_settings
from tests.homes import readings, spiky

FLEET = """
[defaults.meter]
topic = "meters/{site}/energy"
[defaults.limits]
import_kw = 100
[fleet]
max_sites = 3
[sites.tight.limits]
import_kw = 0.01
"""


def test_sites_appear_with_their_meters_up_to_the_limit_and_are_kept(tmp_path, broker):
    config = write_settings(tmp_path, broker.port, FLEET)
    with Watcher(broker.port, "forepeak/#", "homeassistant/#") as watcher:
        with Daemon(config):
            watcher.wait_for("forepeak/status")
            watcher.publish("meters/junk/energy", "hello")
            for name in ("tight", "a", "b", "c"):
                for reading in readings(spiky(1))[:3]:
                    watcher.publish(f"meters/{name}/energy", reading)
            eventually(lambda: any(map(says("fleet.max_sites"), watcher.messages("forepeak/b/health"))))
            for name in ("tight", "a", "b"):
                eventually(lambda name=name: len(stored(config, name)) == 3)
                eventually(
                    lambda name=name: any(m["latest"] for m in watcher.messages(f"forepeak/{name}/today"))
                )
            eventually(
                lambda: len({heard.topic for heard in watcher.heard if "/device/" in heard.topic}) == 3
            )
            shown = forepeak("status", "--config", config).stdout
        assert (tmp_path / "state" / "fleet.txt").read_text() == "a\nb\n"
        assert "Headroom" in shown
        assert shown.index("tight ") < shown.index("\na ")

        watcher.clear()
        with Daemon(config):
            watcher.wait_for("forepeak/b/health")
    assert stored(config, "tight").kwh.tolist() == spiky(1).kwh[:3].tolist()
