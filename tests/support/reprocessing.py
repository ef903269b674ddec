"""Simulated days on a loopback mirror, and a Dask cluster with a worker to kill."""

import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

import baroclim_core as bc
from baroclim_core.ingest.finding import find_sources
from baroclim_core.results.options import Options
from baroclim_core.runs.run import Run
from baroclim_core.runs.task import RetrievalTask
from baroclim_core.runs.to_file import write_file
from baroclim_core.runs.to_folder import write_folder
from baroclim_core.simulation.occultations import Simulation, occultations_by_day
from baroclim_core.sources.period import Period
from baroclim_core.sources.settings import SourceSettings
from tests.support.samples import WRITERS, gzipped, tar_of
from tests.support.server import background
from tests.support.warm_python import warm_python

TEN_DAYS = Period.parse("2009-01-01", "2009-01-10")
TASK = RetrievalTask(options=Options(), format="json", limits=bc.Limits())


def reprocess(names, output, per="source", *, task=TASK, model="default", scheduler=None, **source_settings):
    """As the command does it, in this process. An output with a suffix is a file."""
    inventory = find_sources(str(names).split(), SourceSettings(retries=0, **source_settings), task.rolling)
    run = Run(inventory, task, bc.load(model), processes=1, scheduler=scheduler)
    if Path(output).suffix:
        write_file(run, Path(output))
    else:
        write_folder(run, Path(output), per)
    return run.tally


def ucar_path(day):
    return f"/cosmic1/repro2021/level2/{day:%Y/%j}/atmPrf_repro2021_{day:%Y_%j}.tar.gz"


def simulated_archive(profiles, period=TEN_DAYS):
    """The files of `ucar:cosmic1`, for `remote_archive`."""
    files = {}
    for day, simulated in occultations_by_day(Simulation(profiles=profiles, period=period)):
        members = {f"{number}_nc": WRITERS["atmprf"](one.profile) for number, one in enumerate(simulated)}
        files[ucar_path(day)] = gzipped(tar_of(members))
    return files


@contextmanager
def two_workers(folder):
    """A scheduler's address and its workers' processes. Nothing restarts one that is killed."""
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        quiet = {
            "dashboard_address": None,
            "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
        }
        cluster = stack.enter_context(LocalCluster(n_workers=0, host="127.0.0.1", silence_logs=50, **quiet))
        command = [warm_python(), "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--local-directory", str(folder), "--memory-limit", "0"]
        workers = [stack.enter_context(background(command, stderr=subprocess.DEVNULL)) for _ in range(2)]
        with Client(cluster) as client:
            client.wait_for_workers(2, timeout=120)
        yield cluster.scheduler_address, workers


def kill_midway(server, worker, downloads):
    """Kill the worker as the mirror starts its nth download."""

    def count(_):
        if server.downloads.total() >= downloads:
            worker.kill()

    server.before_download = count


def differing(ours, theirs):
    """How many results differ in any bit of a label, a diagnostic or an array."""
    count = abs(len(ours) - len(theirs))
    for one, other in zip(ours, theirs, strict=False):
        same_arrays = all(np.array_equal(one.arrays[name], other.arrays[name], equal_nan=True) for name in one.arrays)
        count += not (same_arrays and one.labels == other.labels and one.diagnostics == other.diagnostics)
    return count
