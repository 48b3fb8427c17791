import csv

import numpy as np
import pytest

from forepeak.errors import InputError
from forepeak.files import Hints
from forepeak.studies.recordings import Recording, meter_files, read_recordings
from forepeak.studies.sums import add_up, check_one_meter
from tests.daemons import BATTERY, forepeak, stored, write_settings
from tests.homes import LONDON, day, spiky, steady, write_file

FLEET = '[defaults.meter]\ntopic = "meters/{site}"\n[fleet]\nmax_sites = 5\n'


def recording(series, name="a", **more):
    return Recording(name, f"{name}.csv", series, (), path=name, **more)


def homes(folder, count, days=3):
    folder.mkdir(parents=True)
    return [write_file(folder / f"h{n}.csv", spiky(days, seed=n)) for n in range(count)]


def write_meters(path, meters):
    rows = (
        f"{name},{LONDON.local(slot.start_s).isoformat()},{slot.kwh}\n"
        for name, series in meters.items()
        for slot in series.slots()
    )
    path.write_text("meter,timestamp,kwh\n" + "".join(rows))
    return path


def test_a_sum_keeps_all_energy_and_doubts_the_slots_that_lack_a_meter():
    early, late = steady(2, 1), steady(2, 2, day(1))
    early.kwh[50] = np.nan
    total = add_up("sum", [recording(late), recording(early)])
    assert np.sum(total.series.kwh) == np.nansum(early.kwh) + late.kwh.sum()
    assert np.flatnonzero(~total.series.estimated).tolist() == [48, 49, *range(51, 96)]
    assert "97 of 144 slots lack" in total.summary[-1]


def test_files_that_continue_one_another_are_one_meter_of_a_sum():
    parts = [steady(1), steady(1, first_day=day(1)), steady(2)]
    series = add_up("sum", map(recording, parts)).series
    assert series.load_kw.tolist() == [2.0] * 96
    assert not series.estimated.any()


@pytest.mark.parametrize("shared_hours", [6, 24, 240])
def test_a_sum_counts_overlapping_downloads_once_but_not_steady_meters_that_are_alike(shared_hours):
    whole = spiky(20)
    cut_s = LONDON.day_start(day(12)) + 3600
    early, late = whole.between(whole.start_s, cut_s), whole.between(cut_s - 3600 * shared_hours, whole.end_s)
    others = [recording(series, "c") for series in (spiky(20, seed=2), steady(20), steady(20))]
    expected = add_up("sum", [recording(whole), *others])
    assert len(expected.summary) == 1
    for pair in ((early, late), (late, early)):
        total = add_up("sum", [recording(pair[0]), *others, recording(pair[1], "b")])
        assert total.series.kwh == pytest.approx(expected.series.kwh)
        assert not total.series.estimated.any()
        assert "a.csv and b.csv share hours" in total.summary[-1]


def test_downloads_of_one_meter_may_differ_in_detail_and_in_their_last_days():
    first, hourly, revised = spiky(20), spiky(20), spiky(20, day(18), seed=2)
    hourly.kwh[:] = np.repeat(first.kwh.reshape(-1, 2).mean(axis=1), 2).round(3)
    check_one_meter([recording(first), recording(hourly, "b"), recording(revised, "c")])


def test_meters_that_state_other_numbers_are_different_however_alike():
    pair = [recording(spiky(2), name, identifiers=frozenset({name, "account"})) for name in "ab"]
    with pytest.raises(InputError, match="--sum"):
        check_one_meter(pair)


def test_a_meter_and_its_replacement_are_one_recording(tmp_path):
    path = write_meters(tmp_path / "home.csv", {"old": spiky(2), "new": spiky(2, day(2))})
    (found,) = read_recordings([path], LONDON, Hints())
    assert (found.name, len(found.series)) == ("home", 4 * 48)


def test_a_folder_gives_each_meter_file_once_and_nothing_else(tmp_path):
    first, second = homes(tmp_path / "a" / "deep", 2)
    for name in (".hidden.csv", "README.txt", "TIMEZONE", "prices.csv"):
        (tmp_path / "a" / name).write_text("")
    (tmp_path / "a" / "deep" / "loop").symlink_to(tmp_path / "a")
    assert meter_files([second, tmp_path / "a"], [tmp_path / "a" / "prices.csv"]) == [second, first]


def test_different_meters_are_refused_until_they_are_summed(tmp_path):
    config, files = write_settings(tmp_path), homes(tmp_path / "homes", 5)
    refused = forepeak("import", *files, "--config", config)
    assert (refused.returncode, len(stored(config))) == (2, 0)
    assert "--sum" in refused.stderr
    done = forepeak("import", tmp_path / "homes", "--sum", "--config", config)
    assert stored(config).kwh == pytest.approx(sum(spiky(3, seed=n).kwh for n in range(5)))
    assert done.stdout.count(".csv") == 5
    assert len(done.stdout.splitlines()) < 10


def test_one_import_fills_the_sites_that_its_files_name_despite_a_bad_one(tmp_path):
    config = write_settings(tmp_path, sites="[sites.H0]\n[sites.h1]\n[sites.h10]\n[sites.bad]\n")
    homes(folder := tmp_path / "homes", 3)
    write_file(folder / "h10_2026.csv", spiky(1, seed=10))
    (folder / "bad.csv").write_text("timestamp,kwh\nsoon,much\n")
    done = forepeak("import", folder, "--config", config)
    assert done.returncode == 2
    assert "bad.csv" in done.stderr
    assert "h2.csv is named after no site" in done.stderr
    assert len(done.stdout.splitlines()) == 3
    for site, series in {"H0": spiky(3, seed=0), "h1": spiky(3, seed=1), "h10": spiky(1, seed=10)}.items():
        assert stored(config, site).kwh.tolist() == series.kwh.tolist()


def test_an_import_makes_a_fleets_sites_from_a_meter_column_files_and_folders_up_to_its_limit(tmp_path):
    config, folder = write_settings(tmp_path, sites=FLEET), tmp_path / "all"
    homes(folder, 1)
    write_meters(folder / "export.csv", {name: spiky(2, seed=n) for n, name in enumerate(["a1", "b2", "c3"])})
    (folder / "north").mkdir()
    for number in range(2):
        write_file(folder / "north" / f"{number}.csv", steady(1, first_day=day(number)))
    write_file(folder / "surplus.csv", steady(1))
    done = forepeak("import", folder, "--config", config)
    assert (tmp_path / "state" / "fleet.txt").read_text().split() == ["a1", "b2", "c3", "h0", "north"]
    assert stored(config, "b2").kwh.tolist() == spiky(2, seed=1).kwh.tolist()
    assert len(stored(config, "north")) == 96
    assert done.returncode == 2
    assert "surplus.csv: the fleet is full" in done.stderr


def test_a_backtest_gives_the_same_on_one_core_as_on_two_and_outlives_a_bad_file(tmp_path):
    homes(folder := tmp_path / "homes", 3)
    (folder / "bad.csv").write_text("timestamp,kwh\nsoon,much\n")
    write_file(folder / "brief.csv", spiky(1))
    defaults = BATTERY.replace("sites.home", "defaults")
    config = write_settings(tmp_path, sites=f"{FLEET}{defaults}[sites.h1]\nbattery = false\n")
    results = []
    for jobs in (1, 2):
        done = forepeak("backtest", folder, "--config", config, "--jobs", jobs, "--out", folder / "out")
        assert done.returncode == 2
        assert "bad.csv" in done.stderr
        assert "brief is too short" in done.stderr
        results.append((done.stdout, [path.read_text() for path in sorted((folder / "out").iterdir())]))
    assert results[0] == results[1]
    with (folder / "out" / "dispatch.csv").open() as file:
        assert {row["meter"] for row in csv.DictReader(file)} == {"h0", "h2"}
