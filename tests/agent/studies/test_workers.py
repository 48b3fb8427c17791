import os
import signal
from itertools import count, islice
from pathlib import Path

import pytest

from forepeak.errors import InputError
from forepeak.studies.workers import Workers

# Tasks are Python text, so that a worker needs nothing from this file.
DIE = f"import os; os.kill(os.getpid(), {signal.SIGKILL.value})"


def results(workers, tasks):
    return [result for _, result in workers.map(eval, tasks)]


def dies_once(flag: Path):
    code = f"import pathlib; pathlib.Path({str(flag)!r}).touch(); {DIE}"
    return f"'again' if __import__('os').path.exists({str(flag)!r}) else exec({code!r})"


def test_a_lone_task_starts_no_process():
    assert results(Workers(4), ["__import__('os').getpid()"]) == [os.getpid()]


def test_tasks_are_drawn_only_as_they_are_needed():
    drawn = count()
    first = [result for _, result in islice(Workers(2).map(abs, drawn), 3)]
    assert first == [0, 1, 2]
    assert next(drawn) < 20


def test_a_task_that_fails_or_kills_its_worker_costs_no_other_its_result(tmp_path):
    tasks = ["1", "1 / 0", dies_once(tmp_path / "flag"), f"exec({DIE!r})", *map(str, range(8))]
    one, failed, retried, deadly, *rest = results(Workers(2), tasks)
    assert (one, retried, rest) == (1, "again", list(range(8)))
    assert isinstance(failed, ZeroDivisionError)
    assert isinstance(deadly, Exception)


def test_a_cluster_gives_results_in_order_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(
        n_workers=2,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
        **options,
    ) as cluster:
        tasks = [dies_once(tmp_path / "flag"), *map(str, range(8))]
        assert results(Workers(cluster=cluster.scheduler_address), tasks) == ["again", *range(8)]


def test_an_address_that_is_no_clusters_is_named():
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="--cluster"):
        results(Workers(cluster="nonsense://127.0.0.1:1"), ["1"])
