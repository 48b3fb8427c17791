"""Time whole commands: backtests beside another release's, and studies of many meters. Needs Linux.

python -m benchmarks.studies speed DATA/dutch-homes OTHER/bin/forepeak
python -m benchmarks.studies report DATA/dutch-homes OTHER/bin/forepeak
python -m benchmarks.studies many DATA/london-homes
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import click
import psutil

from benchmarks.meter_data import read_meters
from forepeak.history.series import Series
from forepeak.timeline import DAY_S
from tests.homes import write_file

OURS = [sys.executable, "-m", "forepeak"]
HISTORY_DAYS = 112
HOME = """
[sites.home.battery]
capacity_kwh = 5
power_kw = 2.5
[sites.home.tariff]
import_price = 0.30
export_price = 0.06
peak_price = 4.4
peak_period = "month"
rates = [{ from = "00:00", to = "07:00", import_price = 0.22 }]
"""

data_argument = click.argument("data", type=click.Path(exists=True, path_type=Path))
other_argument = click.argument("other", type=click.Path(exists=True, dir_okay=False))
rounds_option = click.option("--rounds", default=2, show_default=True, help="The best of so many counts.")


class Run(NamedTuple):
    wall_s: float
    cpu_s: float
    """With that of its own workers."""
    most_mib: float
    """Of its largest process."""
    printed: str


def run(
    command: Sequence[object], cores: int | None = None, meanwhile: Callable[[], None] | None = None
) -> Run:
    allowed = sorted(os.sched_getaffinity(0))[-cores if cores else 0 :]
    with tempfile.TemporaryFile("w+") as printed:
        started = time.monotonic()
        process = subprocess.Popen(
            list(map(str, command)), stdout=printed, preexec_fn=lambda: os.sched_setaffinity(0, allowed)
        )
        if meanwhile is not None:
            meanwhile()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode, wall_s = status, time.monotonic() - started
        if status:
            raise SystemExit(f"This failed: {command}")
        printed.seek(0)
        return Run(wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, printed.read())


@contextmanager
def prepared(
    data: Path, slot_minutes: int, days: int, count: int, site: str
) -> Iterator[tuple[Path, Series]]:
    """A folder with forepeak.toml, and with `count` files in meters/, which repeat if need be."""
    with tempfile.TemporaryDirectory() as name:
        folder, meters = Path(name), [meter.series for meter in read_meters(data, slot_minutes)]
        # Only meters that start together can share --from.
        starts_s = [series.timeline.day_end(series.timeline.day_of(series.start_s)) for series in meters]
        start_s = max(starts_s, key=starts_s.count)
        cuts = [
            series.between(start_s, start_s + days * DAY_S)
            for series, own_s in zip(meters, starts_s, strict=True)
            if own_s == start_s
        ]
        (folder / "meters").mkdir()
        for number, series in enumerate(islice(cycle(cuts), count)):
            write_file(folder / "meters" / f"m{number:04}.csv", series)
        top = f'timezone = "{cuts[0].timeline.zone.key}"\nslot_minutes = {slot_minutes}\n'
        (folder / "forepeak.toml").write_text(top + site)
        yield folder, cuts[0]


def race(
    title: str, ours: Sequence[object], theirs: Sequence[object], cores: int | None, rounds: int
) -> tuple[Run, Run]:
    runs = [(run(ours, cores), run(theirs, cores)) for _ in range(rounds)]
    for clock in ("wall_s", "cpu_s"):
        our_s, their_s = (min(getattr(each, clock) for each in side) for side in zip(*runs, strict=True))
        print(f"{title}, {clock[:-2]}: {our_s:.1f} s against {their_s:.1f} s, ratio {our_s / their_s:.2f}")
    return runs[0]


def pooled_shares(printed: str) -> str:
    """From a backtest's first two tables: the saving as a share of the bill, and the cut in the peak."""
    money, peaks = (
        line.split()[2:] for line in re.findall(r"^all auto .*", printed.replace(",", ""), re.M)[:2]
    )
    (_, bill, saved, *_), (*_, before_kw, _, after_kw, _) = money, peaks
    return f"saved {float(saved) / float(bill):.4f}, cut {1 - float(after_kw) / float(before_kw):.3f}"


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@data_argument
@other_argument
@rounds_option
@click.option("--days", default=240, show_default=True, help="To play, after 16 weeks of history.")
@click.option("--cores", default=(1, 2), show_default=True, multiple=True)
def speed(data: Path, other: str, rounds: int, days: int, cores: Sequence[int]) -> None:
    """Four 15-minute homes under a capacity tariff, beside the executable OTHER."""
    with prepared(data, 15, HISTORY_DAYS + days, 4, HOME) as (folder, series):
        files, config = sorted((folder / "meters").iterdir()), ["--config", folder / "forepeak.toml"]
        first_day, last_day = map(
            series.timeline.day_of, (series.start_s + HISTORY_DAYS * DAY_S, series.end_s - DAY_S)
        )
        for program in (OURS, [other]):  # so that neither is timed compiling
            run([*program, "backtest", files[0], *config, "--from", last_day])
        arguments = ["backtest", *files, *config, "--from", first_day]
        for count in cores:
            both = race(f"{count} core(s)", [*OURS, *arguments], [other, *arguments], count, rounds)
        print(" against ".join(pooled_shares(each.printed) for each in both))


@main.command()
@data_argument
@other_argument
@rounds_option
def report(data: Path, other: str, rounds: int) -> None:
    """A report straight after importing a 15-minute home's year, beside the executable OTHER."""
    with prepared(data, 15, 360, 1, HOME) as (folder, _):
        commands = []
        for name, program in (("ours", OURS), ("theirs", [other])):
            config = folder / f"{name}.toml"
            config.write_text(f'state_dir = "{name}"\n' + (folder / "forepeak.toml").read_text())
            run([*program, "import", folder / "meters" / "m0000.csv", "--config", config])
            commands.append([*program, "report", "--config", config, "--out", folder / "report.html"])
        race("report", *commands, 1, rounds)


@main.command()
@data_argument
@click.option("--meters", default=200, show_default=True)
@click.option("--days", default=14, show_default=True, help="To play, after four weeks of history.")
def many(data: Path, meters: int, days: int) -> None:
    """Ten times the meters; then the same on two Dask workers, of which one is killed on the way."""
    from distributed import LocalCluster

    with prepared(data, 30, 28 + days, meters, HOME) as (folder, series):
        files, first_day = (
            sorted((folder / "meters").iterdir()),
            series.timeline.day_of(series.start_s + 28 * DAY_S),
        )
        flags = ["--config", folder / "forepeak.toml", "--from", first_day, "--out", folder / "out"]

        def backtest(
            count: int, *more: object, meanwhile: Callable[[], None] | None = None
        ) -> tuple[Run, list[int]]:
            done = run([*OURS, "backtest", *files[:count], *flags, *more], meanwhile=meanwhile)
            figures = f"{done.wall_s:.1f} s, {done.cpu_s:.1f} s of CPU, {done.most_mib:.0f} MiB"
            print(f"{count} meters{' on the cluster' * bool(more)}: {figures}")
            return done, [hash(path.read_bytes()) for path in sorted((folder / "out").iterdir())]

        backtest(1)
        (few, _), (local, local_files) = backtest(meters // 10), backtest(meters)
        wall, cpu, memory = (whole / part for whole, part in zip(local[:3], few[:3], strict=True))
        print(f"Ten times the meters: {wall:.1f} times the time ({cpu:.1f} by CPU), {memory:.2f} the memory")
        # Dask serves some pages even with no dashboard.
        loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
        with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None, **loopback) as cluster:
            victim = psutil.Process(cluster.workers[0].pid)

            def kill_at_work() -> None:
                idle_s = victim.cpu_times().user
                while victim.cpu_times().user < idle_s + local.cpu_s / 8:
                    time.sleep(0.1)
                with suppress(psutil.NoSuchProcess):
                    victim.send_signal(signal.SIGKILL)
                print("A worker was killed.")

            remote, remote_files = backtest(
                meters, "--cluster", cluster.scheduler_address, meanwhile=kill_at_work
            )
        if (remote.printed, remote_files) != (local.printed, local_files):
            raise SystemExit("The cluster's tables or files differ.")
        print("The cluster's tables and files are the same.")


if __name__ == "__main__":
    main()
