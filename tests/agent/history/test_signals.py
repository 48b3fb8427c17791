from datetime import date
from math import nan

import pytest
from numpy.testing import assert_array_equal

from forepeak.history.archive import MemoryArchive
from forepeak.history.store import open_store
from forepeak.signals import Period
from forepeak.timeline import DAY_S, Timeline
from tests.homes import LONDON, MONDAY, steady

START_S = LONDON.day_start(MONDAY)


def quarters(*values, first=0):
    return [Period(START_S + 900 * n, START_S + 900 * (n + 1), v) for n, v in enumerate(values, first)]


@pytest.fixture(params=["memory", "disk"])
def archive(request, tmp_path):
    with open_store(tmp_path, LONDON, write=True) as store:
        yield store.site("home") if request.param == "disk" else MemoryArchive(steady(1))


def test_a_price_for_part_of_a_slot_changes_only_that_part(archive):
    assert archive.put_signal("import_price", quarters(0.9, 0.05))
    assert not archive.put_signal("import_price", quarters(0.05, first=1))
    assert_array_equal(archive.read_signal("import_price", START_S - 1800, START_S + 3600), [nan, 0.475, nan])


def test_periods_may_cross_midnight_overlap_and_be_shorter_than_five_minutes(archive):
    minutes = [Period(START_S + 60 * n, START_S + 60 * n + 60, n) for n in range(30)]
    archive.put_signal("solar_kw", [*minutes, Period(START_S - 1800, START_S, 7), *quarters(1, first=-1)])
    assert_array_equal(archive.read_signal("solar_kw", START_S - 1800, START_S + 1800), [4, 14.5])


def test_a_signal_is_read_back_under_another_slot_length(tmp_path):
    with open_store(tmp_path, LONDON, write=True) as store:
        store.site("home").put_signal("import_price", quarters(1, 2, 3, 4, 5))
        store.commit()
    with open_store(tmp_path, Timeline(LONDON.zone, 60)) as store:
        assert_array_equal(store.site("home").read_signal("import_price", START_S, START_S + 7200), [2.5, 5])


def test_signals_are_pruned_with_the_slots(tmp_path):
    series = steady(60, 1, date(2025, 1, 1))
    with open_store(tmp_path, LONDON, write=True) as store:
        archive = store.site("home")
        for slot in series.slots():
            archive.put(slot)
        archive.put_signal("temperature_c", [Period(series.start_s, series.end_s + DAY_S, 3)])
        store.commit()
        store.prune("home", 35)
        kept = archive.read_signal("temperature_c", series.start_s, series.end_s + DAY_S) == 3
    assert kept.tolist() == [False] * 25 * 48 + [True] * 36 * 48
