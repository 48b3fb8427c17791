import sqlite3
import stat
from contextlib import closing
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forepeak.errors import InputError
from forepeak.history import database
from forepeak.history.series import Slot
from forepeak.history.store import Store, open_store
from forepeak.timeline import Timeline
from tests.homes import LONDON, MONDAY, day, spiky, steady

START_S = LONDON.day_start(MONDAY)


def filled(series):
    store = Store(database.open_empty(), series.timeline)
    for slot in series.slots():
        store.site("home").put(slot)
    store.commit()
    return store


def test_gaps_stay_gaps_and_sites_stay_apart():
    series = spiky(2)
    series.kwh[10:20] = np.nan
    store = filled(series)
    np.testing.assert_array_equal(store.site("home").read_all().kwh, series.kwh)
    assert store.site("shed").span() is None


@pytest.mark.parametrize("commit_between", [False, True])
@pytest.mark.parametrize("commit_after", [False, True])
@pytest.mark.parametrize(
    ("first", "second", "kwh"), [(False, True, 1), (True, False, 2), (False, False, 2), (True, True, 2)]
)
def test_the_newer_slot_wins_unless_only_the_older_was_measured(
    first, second, kwh, commit_between, commit_after
):
    store = Store(database.open_empty(), LONDON)
    home = store.site("home")
    home.put(Slot(START_S, 1.0, first, battery_kwh=0.25))
    if commit_between:
        store.commit()
    home.put(Slot(START_S, 2.0, second))
    if commit_after:
        store.commit()
    (slot,) = home.read_all().slots()
    assert (slot.kwh, slot.battery_kwh) == (kwh, 0.25)


@settings(max_examples=30)
@given(
    st.sampled_from([5, 10, 15, 30, 60]),
    st.sampled_from([5, 10, 15, 30, 60]),
    st.sampled_from(["Europe/London", "Asia/Kathmandu"]),
)
def test_another_slot_length_or_zone_reads_the_same_energy(before, after, zone):
    series = spiky(2, date(2026, 10, 24), Timeline(LONDON.zone, before))
    series.kwh[: 60 // before] = series.kwh[-60 // before :] = 0  # the end slots may be only partly covered
    regridded = Store(filled(series).connection, Timeline(ZoneInfo(zone), after)).site("home").read_all()
    assert regridded.kwh.sum() == pytest.approx(series.kwh.sum())
    assert not regridded.estimated[1:-1].any()


def test_a_long_history_is_read_without_seams_even_where_a_row_spans_two_parts():
    hourly = spiky(40, timeline=Timeline(LONDON.zone, 60))
    store = Store(filled(hourly).connection, Timeline(LONDON.zone, 5))
    series = store.site("home").read_all()
    np.testing.assert_allclose(series.kwh, np.repeat(hourly.kwh / 12, 12))
    assert not series.estimated.any()


def test_a_slot_that_old_rows_only_half_cover_is_estimated():
    series = steady(1, 2.0, timeline=Timeline(LONDON.zone, 15))
    series.kwh[1] = np.nan
    regridded = Store(filled(series).connection, LONDON).site("home").read_all()
    assert regridded.kwh[:2].tolist() == pytest.approx([1, 1])
    assert regridded.estimated[:2].tolist() == [True, False]


def test_pruning_counts_back_from_the_newest_reading_not_the_clock_or_a_stray_stamp():
    store = filled(steady(50, first_day=date(2013, 1, 1)))
    home = store.site("home")
    home.put(Slot(START_S, 1.0))
    home.save("score/2013-01-10", "{}")
    home.save("score/2013-01-11", "{}")
    store.commit()
    assert store.prune("home", keep_days=40) == 10 * 48
    assert LONDON.day_of(home.span()[0]) == date(2013, 1, 11)
    assert list(home.dated("score")) == [date(2013, 1, 11)]


def test_days_in_the_far_future_do_not_age_the_history():
    store = filled(steady(3))
    for slot in steady(3, first_day=date(2099, 1, 1)).slots():
        store.site("home").put(slot)
    store.commit()
    assert store.prune("home", keep_days=40) == 0


def test_what_waits_for_a_dead_disk_is_bounded():
    store = Store(database.open_empty(), LONDON)
    for slot in steady(5).slots():
        store.site("home").put(slot)
        store.site("home").save(f"forecast/{LONDON.day_of(slot.start_s)}", "{}")
    store.site("home").save("meters", "{}")
    store.shed(2 * 48)
    assert store.site("home").span() == (LONDON.day_start(day(3)), LONDON.day_start(day(5)))
    assert {name for _, name in store.new_documents} == {f"forecast/{day(3)}", f"forecast/{day(4)}", "meters"}


def test_the_state_is_readable_only_by_its_owner(tmp_path):
    with open_store(tmp_path / "state", LONDON, write=True) as store:
        store.site("home").put(Slot(START_S, 1.0))
        store.commit()
        modes = {stat.S_IMODE(path.stat().st_mode) for path in (tmp_path / "state").iterdir()}
    assert modes == {0o600}
    assert stat.S_IMODE((tmp_path / "state").stat().st_mode) == 0o700


@pytest.mark.parametrize("write", [False, True])
def test_a_newer_format_is_refused_untouched(tmp_path, write):
    path = tmp_path / "history.sqlite3"
    with closing(sqlite3.connect(path)) as newer:
        newer.execute(f"PRAGMA user_version = {database.FORMAT_VERSION + 1}")
    before = path.read_bytes()
    with pytest.raises(InputError, match="newer forepeak"), open_store(tmp_path, LONDON, write=write):
        pass
    assert path.read_bytes() == before
