"""Each source on the broker."""

from datetime import date

import pytest

from forepeak.errors import RejectedError
from forepeak.feeds.topics import QUIET_S
from forepeak.history.series import Series
from forepeak.timeline import DAY_S, Timeline
from tests.agent.feeds import rig as write
from tests.agent.feeds.rig import BERLIN, PRICE_SOURCES, START_S, Rig, encoded, iso, steps

each_source = pytest.mark.parametrize("source", PRICE_SOURCES)


@each_source
def test_quarters_hours_and_nulls(source):
    rig = Rig(prices=PRICE_SOURCES[source])
    rig.send(source([0.21, None, -0.02, 0]))
    assert rig.values(5) == [0.21, None, -0.02, 0, None]
    rig.send(source([0.1, 0.2], 60, START_S + 3600))
    assert rig.values(13)[3:] == [0, *[0.1] * 4, *[0.2] * 4, None]


@each_source
@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 29), 23), (date(2026, 10, 25), 25)])
def test_a_day_whose_clocks_change(source, day, hours):
    rig, start_s = Rig(prices=PRICE_SOURCES[source]), BERLIN.day_start(day)
    rig.send(source([hour / 100 for hour in range(hours)], 60, start_s))
    expected = [quarter // 4 / 100 for quarter in range(len(BERLIN.slot_starts(day)))]
    assert rig.values(len(expected) + 1, start_s=start_s) == [*expected, None]


@each_source
def test_a_price_for_part_of_a_slot_changes_only_that_part(source):
    rig = Rig(Series.blank(Timeline(BERLIN.zone, 30), START_S, START_S), prices=PRICE_SOURCES[source])
    rig.send(source([0.9, 0.05]))
    rig.send(source([0.05, 0.05], start_s=START_S + 900))
    assert rig.values(1) == [0.475]


@each_source
@pytest.mark.parametrize("value", ["dear", float("nan"), 1e12, [1]])
def test_a_broken_value_costs_only_its_message(source, value):
    rig = Rig(prices=PRICE_SOURCES[source])
    rig.send(source([0.2, 0.3]))
    with pytest.raises(RejectedError):
        rig.send(source([0.5, value]))
    assert rig.values(2) == [0.2, 0.3]


@each_source
def test_cleared_topics_and_empty_lists_change_nothing(source):
    rig = Rig(prices=PRICE_SOURCES[source])
    rig.send(source([0.2, 0.3]))
    rig.send(dict.fromkeys(source([0.2, 0.3]), b""))
    if source is not write.own:
        rig.send(source([]))
    assert rig.values(2) == [0.2, 0.3]


@pytest.mark.parametrize(
    ("source", "value", "unit"),
    [
        (write.nordpool, 21, {"cents": True}),
        (write.nordpool, 210, {"unit": "MWh"}),
        (write.nordpool, 21_000, {"unit": "MWh", "cents": True}),
        (write.entsoe, 210, {"unit": "EUR/MWh"}),
        (write.epex, 210, {"field": "price_eur_per_mwh"}),
        (write.epex, 21, {"field": "price_ct_per_kwh"}),
    ],
)
def test_cents_and_megawatt_hours_are_converted_once(source, value, unit):
    for scale in ({}, {"scale": 0.21 / value}):
        rig = Rig(prices=PRICE_SOURCES[source] | scale)
        rig.send(source([value, value], **unit))
        assert rig.values(1) == [0.21]


def test_a_list_waits_for_the_unit_that_follows_it():
    feeds = Rig(prices=PRICE_SOURCES[write.nordpool]).feeds
    for moment, message in enumerate(encoded(write.nordpool([21], cents=True)).items()):
        assert not feeds.settle(START_S, moment * QUIET_S / 2, None)
        assert not feeds.receive(*message, START_S, moment * QUIET_S / 2)
    assert feeds.settle(START_S, 3 * QUIET_S, None)["market_price"][0].value == pytest.approx(0.21)
    assert not feeds.settle(START_S, 9 * QUIET_S, None)


def test_a_sensor_may_come_whole_or_as_just_its_list():
    attributes = {topic.rpartition("/")[2]: part for topic, part in write.nordpool([21], cents=True).items()}
    for payload, price in ((attributes, 0.21), (attributes["raw_today"], 21)):
        rig = Rig(prices={"preset": "nordpool", "topic": "sensor", "import": {}})
        rig.send({"sensor": payload})
        assert rig.values(1) == [price]


def test_a_split_list_that_shrinks_leaves_its_old_end_unread():
    rig = Rig(prices=PRICE_SOURCES[write.evcc_split])
    rig.send(write.evcc_split([0.1, 0.2, 0.3]))
    rig.send(write.evcc_split([0.4, 0.5], start_s=START_S + 900))
    assert rig.values(3) == [0.1, 0.4, 0.5]


def test_rows_without_ends_follow_a_change_of_step_and_leave_gaps():
    rig = Rig(prices=PRICE_SOURCES[write.entsoe])
    rows = [{"time": iso(START_S + 900 * quarter), "price": quarter} for quarter in (0, 4, 8, 9, 10, 13, 14)]
    rig.send({"ha/sensor/average_price/prices": rows})
    assert rig.values(16) == [0, 0, 0, 0, 4, 4, 4, 4, 8, 9, 10, None, None, 13, 14, None]


def test_export_prices_come_from_their_own_list_or_sensor():
    evcc = Rig(prices=PRICE_SOURCES[write.evcc_objects])
    evcc.send(write.evcc_objects([0.3]) | write.evcc_objects([0.08], name="feedIn"))
    topics = [f"{write.OCTOPUS}_{name}_day_rates" for name in ("current", "next", "export_current")]
    octopus = Rig(prices={"preset": "octopus", "topic": topics[:2], "export_topic": topics[2]})
    octopus.send(write.octopus([0.3]) | write.octopus([0.4], start_s=START_S + DAY_S, name="next"))
    assert "No export price" in octopus.sentences()
    octopus.send(write.octopus([0.08], name="export_current"))
    assert evcc.values(1) + evcc.values(1, "export_price") == [0.3, 0.08]
    assert octopus.values(97)[::96] + octopus.values(1, "export_price") == [0.3, 0.4, 0.08]


ROW = {"start": iso(START_S), "end": iso(START_S + 900), "value": 1}


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"raw_today": b'[{"start": "2026'}, "not JSON"),
        ({"raw_today": [0.1, 0.2]}, "holds no value in raw_today or raw_tomorrow"),
        ({"raw_today": [ROW | {"start": "2026-02-02T00:00:00"}]}, "with an offset"),
        ({"raw_today": [ROW | {"end": ROW["start"]}]}, "after its start"),
        ({"raw_today": [ROW | {"end": None}]}, "next few days"),
        ({"raw_today": [ROW], "unit": "therm"}, 'unit is "therm"'),
        ({"raw_today": b" " * 600_000, "raw_tomorrow": b" " * 600_000}, "too much"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_what_cannot_be_read_says_why_in_health(parts, cause):
    rig = Rig(prices={"preset": "nordpool", "topic": "sensor", "import": {}})
    with pytest.raises(RejectedError, match=cause):
        rig.send({f"sensor/{name}": part for name, part in parts.items()})
    assert cause in rig.sentences()


def test_evcc_gives_all_three_feeds():
    rig = Rig(
        **{kind: {"preset": "evcc", "topic": "evcc"} for kind in ("prices", "weather", "solar_forecast")}
    )
    watts = [(START_S + 900 * step, value) for step, value in enumerate([0, 1000, 3000])]
    for timeseries in (watts, [{"ts": iso(time_s), "val": value} for time_s, value in watts]):
        rig.send({"evcc/site/forecast/solar/timeseries": timeseries})
        assert rig.values(3, "solar_kw") == [0.5, 2, None]
    rig.send(write.evcc_split([4.5, 5], name="temperature") | write.evcc_objects([99], name="co2"))
    assert rig.values(2, "temperature_c") + rig.values(1) == [4.5, 5, None]


def test_solcast_gives_each_day_on_its_own_sensor():
    rig = Rig(
        solar_forecast={"preset": "solcast", "topic": ["ha/sensor/solcast_today", "ha/sensor/solcast_next"]}
    )
    rig.send(write.solcast([0.4, 1.2]) | write.solcast([2, 3], START_S + DAY_S, "next"))
    assert rig.values(5, "solar_kw") == [0.4, 0.4, 1.2, 1.2, None]
    assert rig.values(1, "solar_kw", START_S + DAY_S) == [2]


def test_one_topic_may_serve_several_feeds():
    rig = Rig(prices={"topic": "all"}, weather={"topic": "all"})
    rig.send({"all": steps(import_price=[0.2], cloud_percent=[40])})
    rig.send({"all": steps(temperature_c=[3])})
    assert [rig.values(1, name) for name in ("import_price", "cloud_percent", "temperature_c")] == [
        [0.2],
        [40],
        [3],
    ]


def test_a_days_weather_stays_as_it_was_forecast_when_the_day_began():
    rig = Rig(weather={"topic": "weather"})
    rig.send({"weather": steps(24 * 60, START_S - DAY_S, temperature_c=[None, 1, 1])})
    rig.send({"weather": steps(24 * 60, START_S - DAY_S, temperature_c=[2, 2, 2])})
    assert rig.values(3 * 96, "temperature_c", START_S - DAY_S)[::96] == [2, 1, 2]
