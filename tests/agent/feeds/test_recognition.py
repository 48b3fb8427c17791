import pytest

from forepeak.feeds.recognition import FILTERS, FeedSurvey
from forepeak.meters.decoding.topics import levels, passes
from tests.agent.feeds import rig as write
from tests.agent.feeds.rig import BERLIN, OCTOPUS, PRICE_SOURCES, encoded, steps


def finds(messages):
    survey = FeedSurvey(BERLIN.zone)
    for message in encoded(messages).items():
        survey.add(*message)
    return survey.finds()


@pytest.mark.parametrize("source", PRICE_SOURCES)
def test_each_source_is_found_once_with_the_settings_that_read_it(source):
    (find,) = finds(source([0.21, 0.3]))
    assert (find.kind, find.table) == (
        "prices",
        {key: PRICE_SOURCES[source][key] for key in ("preset", "topic")},
    )
    assert find.summary == "import_price 0.21 to 0.3, until 2026-02-02 00:30"


@pytest.mark.parametrize("source", [source for source in PRICE_SOURCES if source is not write.own])
def test_the_usual_topics_are_heard_without_a_wildcard_for_everything(source):
    topics = [levels(topic.replace("ha/", "homeassistant/")) for topic in source([0.2])]
    assert all(any(passes(levels(wanted), topic) for wanted in FILTERS) for topic in topics)


def test_sensors_that_belong_together_are_offered_together():
    gas = {topic.replace("electricity", "gas"): rows for topic, rows in write.octopus([0.06]).items()}
    rates = (
        write.octopus([0.3]) | write.octopus([], name="next") | write.octopus([0.1], name="export_current")
    )
    prices, solar = finds(gas | rates | write.solcast([1, 2]) | write.solcast([1, 2], name="tomorrow"))
    assert prices.table["topic"] == [f"{OCTOPUS}_current_day_rates", f"{OCTOPUS}_next_day_rates"]
    assert prices.table["export_topic"] == [f"{OCTOPUS}_export_current_day_rates"]
    assert solar.table["topic"] == ["ha/sensor/solcast_today", "ha/sensor/solcast_tomorrow"]


def test_what_only_resembles_a_feed_is_not_offered():
    others = {
        "forepeak/home/schedule": steps(import_price=[0.2], issued="2026-02-02T00:00:00Z"),
        "ha/sensor/rank/data": [{"start_time": "2026-02-02T00:00:00Z", "rank": 1}],
        "hm2mqtt/device/data": {"soc": 50},
        "/data": b"\xff",
        "evcc/site/grid/power": 300,
    }
    assert [find.kind for find in finds(others | {"w": steps(temperature_c=[3])})] == ["weather"]
