from forepeak.simulation.car import CarTraits
from tests.agent.control.devices.installation import BRISK
from tests.agent.control.overruled_home import overrule
from tests.brokers import Watcher
from tests.daemons import Daemon, forepeak, write_settings


def test_each_command_acts_through_the_real_daemon_and_a_pause_outlives_a_kill(tmp_path, broker):
    car = CarTraits(delay_s=(0.5, 1), ramp_amps_per_s=32)
    assert len(list(overrule(tmp_path, broker, BRISK, car))) == 8


def test_the_command_line_says_what_holds_or_why_it_was_refused(tmp_path, broker):
    config = write_settings(tmp_path, broker.port, '[sites.home]\nmeter.topic = "m"\nlimits.import_kw = 9')

    def says(words):
        result = forepeak(*words.split(), "--config", config)
        return result.returncode, " ".join((result.stdout + result.stderr).split())

    with Watcher(broker.port, "forepeak/#") as watcher, Daemon(config, "wall"):
        watcher.wait_for("forepeak/home/limits")
        code, words = says("limit --import-kw 4.2 --until 19:00")
        assert (code, "limits import to 4.2" in words, "19:00" in words) == (0, True, True)
        code, words = says("limit --import-kw 11 --until 19:00")
        assert (code, "can only be lowered" in words) == (2, True)
    code, words = says("override hold --hours 1")
    assert (code, "offline, so nothing has changed" in words) == (2, True)
