import pytest

from forepeak.errors import InputError
from forepeak.history.roster import enrol
from forepeak.settings.loading import load_settings
from tests.daemons import write_settings

DEFAULTS = """
[defaults]
meter = { topic = "meters/{site}" }
limits = { import_kw = 400, export_kw = 100 }
battery = { capacity_kwh = 200, power_kw = 100 }
"""
FLEET = "[fleet]\nmax_sites = 3\n"


def load(folder, text):
    return load_settings(write_settings(folder, sites=text), {})


def test_a_site_inherits_key_by_key_and_may_do_without_a_table(tmp_path):
    sites = load(tmp_path, DEFAULTS + "[sites]\na = {}\nb = { limits.import_kw = 9, battery = false }").sites
    assert [site.meter.topic for site in sites.values()] == ["meters/a", "meters/b"]
    assert (sites["b"].limits.import_kw, sites["b"].limits.export_kw) == (9, 100)
    assert (sites["a"].battery.power_kw, sites["b"].battery) == (100, None)


def test_without_a_fleet_the_sites_may_complete_the_defaults(tmp_path):
    sites = load(tmp_path, "[defaults.battery]\npower_kw = 5\n[sites.a.battery]\ncapacity_kwh = 9").sites
    assert (sites["a"].battery.power_kw, sites["a"].battery.capacity_kwh) == (5, 9)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (
            "[defaults.limits]\nimport_kv = 4\n[sites.a]\n[sites.b]",
            "defaults.limits.import_kv: unknown key; did",
        ),
        (DEFAULTS + "[sites.a.limits]\nimport_kw = -1", "sites.a.limits.import_kw: should be greater"),
        ("[defaults.battery]\npower_kw = 5\n" + FLEET, "defaults.battery.capacity_kwh: this key is required"),
        ("[defaults.meter]\ntopic = 'meters/+'\n" + FLEET, "defaults.meter.topic: a fleet's meters are told"),
    ],
)
def test_a_mistake_is_named_once_and_where_it_was_written(tmp_path, text, line):
    with pytest.raises(InputError) as error:
        load(tmp_path, text)
    (shown,) = str(error.value).splitlines()[1:]
    assert shown.strip().startswith(line)


def test_the_sites_that_were_made_are_there_next_time_even_after_an_edit(tmp_path):
    text = DEFAULTS + FLEET + "[sites.a.limits]\nimport_kw = 9"
    enrol(settings := load(tmp_path, text), "a")
    with (tmp_path / "state" / "fleet.txt").open("a") as roster:
        roster.write("b\r\nno/name\nb")
    enrol(settings, "c")
    assert {name: site.limits.import_kw for name, site in load(tmp_path, text).sites.items()} == {
        "a": 9,
        "b": 400,
        "c": 400,
    }
    assert list(load(tmp_path, text.replace(FLEET, "")).sites) == ["a"]
