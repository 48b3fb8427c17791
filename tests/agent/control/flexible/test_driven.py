"""The real daemon, on the wall clock, drives every kind of charger through a real broker."""

import json
import threading
import time

from forepeak.simulation.car import Car, CarTraits
from tests.agent.control.flexible.chargers import Evcc, GoE, Number, OpenEvse, Switch
from tests.brokers import PATIENCE_S, Watcher
from tests.daemons import Daemon, eventually, forepeak, write_settings

LOAD_KW, LIMIT_KW = 0.4, 2.8  # which leaves room for 10 A


class Street(threading.Thread):
    """A home for each kind of charger, with its meter and a car that is plugged in."""

    def __init__(self, port):
        super().__init__()
        self.chargers = {}
        for kind in (Evcc, OpenEvse, GoE, Number, Switch):
            car = Car(traits=CarTraits(delay_s=(0.5, 1), ramp_amps_per_s=32))
            car.is_plugged, self.chargers[kind.__name__.lower()] = True, kind(car, period_s=1)
        self._own = {name: dict(charger.settings) for name, charger in self.chargers.items()}
        self._link = Watcher(port, *(each for charger in self.chargers.values() for each in charger.filters))
        self.has_meters, self._is_over = True, threading.Event()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self._is_over.set()
        self.join()
        self._link.close()

    def settings(self):
        return "".join(
            f'[sites.{name}]\nmeter.topic = "meters/{name}"\nlimits.import_kw = {LIMIT_KW}\n'
            f"[sites.{name}.flexible.car]\npower_kw = 7.4\nenergy_kwh = 30\ncharger = {charger.table}\n"
            for name, charger in self.chargers.items()
        )

    def is_driven(self):
        """The switch has no plug, and so no request."""
        amps = {name: charger.pilot_amps for name, charger in self.chargers.items()}
        is_changed = all(charger.settings != self._own[name] for name, charger in self.chargers.items())
        return is_changed and amps.pop("switch") == 0 and all(7 <= each <= 10 for each in amps.values())

    def is_safe(self):
        """No car may go on at more than its least current, and the switch has not been turned on."""
        return all(charger.pilot_amps <= 6 for charger in self.chargers.values())

    def is_paused(self):
        return not any(charger.pilot_amps for charger in self.chargers.values())

    def is_restored(self, *but):
        return all(
            each.settings == self._own[name] for name, each in self.chargers.items() if name not in but
        )

    def run(self):
        taken, before_s = 0, time.time()
        while not self._is_over.wait(0.5):
            now_s, heard = time.time(), self._link.heard[taken:]
            for name, charger in self.chargers.items():
                for each in heard:
                    charger.receive(
                        each.topic, each.value if isinstance(each.value, str) else json.dumps(each.value)
                    )
                charger.advance(now_s, now_s - before_s)
                while charger.outbox:
                    topic, payload, retain = charger.outbox.pop(0)
                    self._link.publish(topic, payload, qos=0, retain=retain)
                if self.has_meters:
                    self._link.publish(f"meters/{name}", {"power_kw": LOAD_KW + charger.car.power_kw}, qos=0)
            taken, before_s = taken + len(heard), now_s


def test_each_charger_is_left_safe_by_a_stale_meter_a_stop_and_a_kill_and_restored_later(tmp_path, broker):
    with Street(broker.port) as street:
        config = write_settings(tmp_path, broker.port, street.settings())
        with Daemon(config, "wall") as daemon:
            eventually(street.is_driven, PATIENCE_S)
            assert daemon.stop() == 0
            eventually(street.is_safe)
        assert "Left paused or at a safe current" in forepeak("release", "--config", config).stdout
        assert not street.is_paused()

        with Daemon(config, "wall", longest_silence_s=3) as daemon:
            eventually(lambda: not street.is_safe())
            street.has_meters = False
            eventually(street.is_safe)
            assert not street.is_paused()
            daemon.kill()
            eventually(street.is_paused)  # by the broker, which holds a last will for each

        for charger in street.chargers.values():
            charger.car.is_plugged = False
        eventually(lambda: not any(charger.shows_car for charger in street.chargers.values()))
        assert "Released" in forepeak("release", "--config", config).stdout
        eventually(lambda: street.is_restored("switch"))
        assert forepeak("release", "--config", config, "--force").stdout == "Released: switch's car.\n"
        eventually(street.is_restored)
