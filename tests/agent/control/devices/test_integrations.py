"""Each make that is reached through Home Assistant, from the timetable to the battery's power."""

from datetime import UTC, datetime
from random import Random

import pytest

from forepeak.hass.entities import Entity, call_for
from forepeak.publication import Publication
from forepeak.settings.entity_topic import MARK, EntityTopic, is_entity_topic
from forepeak.setup.inventory import Inventory
from tests.agent.control.devices.hybrid_homes import HybridHome, window
from tests.agent.control.homes import START_S
from tests.integrations import MAKES, NORMAL

every_make = pytest.mark.parametrize("name", MAKES)


def behind_home_assistant(name):
    """As hardware for a simulated home, with the controller that `init` would write."""

    class Hardware:
        def __init__(self, _zone, _soc_percent, lost_share=0.0, seed=0):
            self.inverter, self.outbox, dice = MAKES[name](), [], Random(seed)
            self.inverter.loses = lambda: dice.random() < lost_share
            self.inverter.on_change = self._tell
            self.owners, self.refused, self.powers_w = dict(self.inverter.settings), [], []

        def entity(self, entity_id):
            return Entity(*self.inverter.states[entity_id], exists=True)

        def connect(self):
            for entity_id in self.inverter.states:
                self._tell(entity_id)

        def receive(self, topic, payload):
            if is_entity_topic(topic):
                target = EntityTopic.of(topic)
                entity = self.entity(target.name) if target.verb == "set" else Entity()
                try:
                    self.inverter.call(*call_for(target, payload, entity))
                except ValueError as error:
                    self.refused.append(str(error))
                self.powers_w.append(self.inverter.battery_w)

        def advance(self, now_s):
            self.inverter.advance(now_s)

        def battery_kw(self, load_kw):
            self.inverter.load_w, self.inverter.solar_w = 1000 * load_kw, 0
            return self.inverter.battery_w / 1000

        def _tell(self, entity_id):
            for view in ("", "W"):
                if payload := self.entity(entity_id).payload(view):
                    self.outbox.append(Publication(f"{MARK}{entity_id}/{view}".rstrip("/"), payload))

    sample = Hardware(None, None)
    entities = {entity_id: sample.entity(entity_id) for entity_id in sample.inverter.states}
    services = {sample.inverter.platform: [each.partition(".")[2] for each in sample.inverter.services]}
    battery = Inventory(entities, sample.inverter.registry, services, []).candidates("battery")[0]
    Hardware.controller = battery.inverter.controller
    return Hardware


class Home(HybridHome):
    def __init__(self, name, windows, **options):
        super().__init__(behind_home_assistant(name), windows, battery={"power_kw": 5}, **options)
        self.inverter = self.hardware.inverter

    def start(self):
        super().start()
        self.hardware.connect()

    def is_handed_back(self):
        """Sigenergy's limits cannot be set back to the number that means none."""
        is_restored = self.inverter.settings == self.hardware.owners or self.inverter.platform == "sigen"
        return self.inverter.action == NORMAL and is_restored and not self.hardware.refused


@every_make
def test_it_charges_holds_and_exports_across_midnight_despite_lost_writes_and_is_handed_back(name):
    windows = [
        window("charge", 23.75, 0.25, 2.0),
        window("hold", 0.25, 0.5),
        window("export", 0.5, 0.75, 2.0),
    ]
    home = Home(name, windows, start_s=START_S - 20 * 60, lost_share=0.2, seed=3)
    assert [home.run(minutes) for minutes in (4, 14, 15, 15, 15, 12)] == [-1, 2, 2, 0, -2, -1]
    assert home.problem_ids() == set()
    home.command("override", action="pause", hours=5)
    home.run(10)
    assert home.is_handed_back()
    assert not home.control.battery_driver.device.is_held
    assert home.inverter.flash_writes <= (0 if name in ("solax", "solis") else 15)


@every_make
def test_a_kill_between_two_writes_leaves_it_as_it_was_found_and_the_next_daemon_carries_on(name):
    for action, count in (("hold", 2), ("charge", 1), ("export", 2)):
        home = Home(name, [window(action, 12, 13, 2.0)])
        for _ in range(30):
            if len(home.inverter.calls) < count:
                home.run(1 / 6)
        assert home.inverter.calls
        home.kill()
        home.run(1 / 6)
        assert home.is_handed_back(), count
    home.start()
    assert home.run(6) == -2
    home.stop()
    assert home.is_handed_back()
    assert min(home.hardware.powers_w) == -2000  # not even between two writes


@pytest.mark.parametrize(("name", "minutes"), [("solax", 11), ("solis", 4), ("huawei", 121)])
def test_a_command_is_renewed_and_ends_by_itself_if_no_will_is_carried_out(name, minutes):
    home = Home(name, [window("charge", 12, 18, 1.0)])
    assert {home.run(4) for _ in range(minutes // 4 + 2)} == {1}
    home.inverter.advance(home.inverter.now_s + 60 * minutes)
    assert home.inverter.action == NORMAL


@every_make
@pytest.mark.parametrize(("month", "day", "hour"), [(3, 29, 0), (10, 25, 1)])
def test_a_window_follows_the_sites_clock_when_that_changes(name, month, day, hour):
    """In London, 02:00 comes at 01:00 UTC in spring, and at 02:00 UTC in autumn."""
    start_s = int(datetime(2026, month, day, hour, 55, tzinfo=UTC).timestamp())
    home = Home(name, [window("charge", 2, 2.25, 2.0)], start_s=start_s)
    assert [home.run(minutes) for minutes in (4, 5, 15)] == [-1, 2, -1]


@pytest.mark.parametrize(
    ("name", "entity_id", "state", "words"),
    [
        ("solaredge", "select.control", "Maximize Self Consumption", "Remote Control"),
        ("sigenergy", "switch.remote", "off", "Remote EMS"),
    ],
)
def test_a_make_whose_remote_control_is_off_is_left_alone_and_health_says_why(name, entity_id, state, words):
    home = Home(name, [window("charge", 12.1, 13, 2.0)])
    home.inverter.settings[entity_id] = state
    home.inverter.advance(home.inverter.now_s + 60)
    assert (home.run(15), home.inverter.calls) == (-1, [])
    assert any(words in problem.sentence for problem in home.runtime.equipment_problems())
