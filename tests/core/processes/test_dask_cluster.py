"""Faults of a cluster end in a sentence, and soon."""

import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

import baroclim_core as bc
from baroclim_core.processes.dask_cluster import open_cluster
from baroclim_core.processes.workers import Workers
from tests.support.reprocessing import reprocess
from tests.support.samples import EXAMPLE
from tests.support.server import background

# A scheduler and a worker on loopback, in one process in which baroclim cannot be imported.
WITHOUT_BAROCLIM = """
import sys, time
sys.modules["baroclim_core"] = None
from distributed import LocalCluster
cluster = LocalCluster(n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None,
    scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False}, local_directory=".")
print(cluster.scheduler_address, flush=True)
time.sleep(300)
"""


def silent(*_):
    pass


@contextmanager
def scheduler_here(folder, workers):
    from distributed import LocalCluster

    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}}
    place = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "local_directory": str(folder)}
    with LocalCluster(n_workers=workers, threads_per_worker=1, silence_logs=50, **quiet, **place) as cluster:
        yield cluster.scheduler_address


def test_a_scheduler_without_workers_is_not_waited_for_long(tmp_path):
    with scheduler_here(tmp_path, 0) as address, open_cluster(address, None, silent) as cluster:
        cluster.patience = 0.5
        with pytest.raises(bc.BuildError, match=r"has had no worker for 0\.5 s"):
            list(cluster.each("Dividing", divmod, [(7, 2)], ahead=1))


def test_a_worker_without_baroclim_and_then_a_lost_scheduler_are_named(tmp_path):
    command = [sys.executable, "-c", WITHOUT_BAROCLIM]
    with (
        background(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process,
        open_cluster(process.stdout.readline().strip(), None, silent) as cluster,
    ):
        with pytest.raises(bc.BuildError, match="a Dask worker lacks baroclim"):
            list(cluster.each("Dividing", divmod, [(7, 2)], ahead=1))
        process.kill()
        cluster.patience = 2
        with pytest.raises(bc.BuildError, match=r"the Dask scheduler at tcp://127\.0\.0\.1:\d+ was lost"):
            list(cluster.each("Dividing", divmod, [(7, 2)], ahead=1))


def test_a_worker_that_may_not_write_says_where(tmp_path, monkeypatch):
    """Root may write anywhere, so the system's refusal is put in by hand."""

    def refuse(spool, _):
        raise PermissionError(13, "Permission denied", str(spool._path))

    monkeypatch.setattr("baroclim_core.processes.spool.Spool.write", refuse)
    with scheduler_here(tmp_path, 1) as address, pytest.raises(bc.BuildError, match=r"cannot work in .*out.* its user"):
        reprocess(EXAMPLE, tmp_path / "out", scheduler=address)


def test_without_a_scheduler_this_machines_processes_take_the_tasks_in_order():
    with Workers(2) as workers:
        assert workers.map("Dividing", divmod, [(n, 2) for n in range(5)]) == [divmod(n, 2) for n in range(5)]


def test_a_call_that_costs_its_process_is_made_in_another_way_or_named():
    with Workers(2) as workers:
        assert workers.map("Ending", os._exit, [(1,), (2,)], if_lost=str) == ["1", "2"]
        with pytest.raises(bc.BuildError, match="Ending: a worker died"):
            workers.map("Ending", os._exit, [(1,), (2,)])
