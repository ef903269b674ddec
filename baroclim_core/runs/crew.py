"""Who takes the steps: this machine, one step at a time on all its cores, or a Dask cluster, one step on each core."""

import os
import pickle
import shutil
import socket
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import InputError
from baroclim_core.processes.dask_cluster import Cluster, open_cluster
from baroclim_core.progress import Progress
from baroclim_core.runs.job import Job, Resources
from baroclim_core.runs.parallel import Workers
from baroclim_core.runs.steps import Site

Value = TypeVar("Value")
_MODEL = "model.pickle"
_STEPS_FOR_EACH_CORE = 3  # in one wave; more would keep the cores busier at its end, and need more disk


@lru_cache(maxsize=1)
def _shared_model(scratch: Path) -> Climatology:
    if not scratch.is_dir():
        raise InputError(f"a worker cannot see {scratch.parent}; all workers must share that folder at that path")
    model: Climatology = pickle.loads((scratch / _MODEL).read_bytes())
    return model


def _on_a_worker(step: Callable[..., Value], job_fields: dict[str, Any], scratch: Path, *arguments: object) -> Value:
    job = Job(model=_shared_model(scratch), **job_fields)
    with Workers(job.model, 1) as workers:
        return step(Site(job, workers, scratch), *arguments)


@dataclass(frozen=True)
class Crew:
    site: Site
    cluster: Cluster | None
    progress: Progress

    @property
    def wave(self) -> int:
        """How many steps to hand out before waiting for them, so that their spools can be deleted."""
        return _STEPS_FOR_EACH_CORE * self.cluster.size if self.cluster else 1

    def take(self, stage: str, step: Callable[..., Value], tasks: Sequence[tuple[Any, ...]]) -> list[Value]:
        """`step(site, *task)` for each task, in order."""
        if not tasks:
            return []
        if self.cluster:
            # The model is megabytes, so it goes through the shared folder once, and not with every task.
            job_fields = {name: value for name, value in vars(self.site.job).items() if name != "model"}
            remote_tasks = [(step, job_fields, self.site.scratch, *task) for task in tasks]
            return self.cluster.map(stage, _on_a_worker, remote_tasks)
        values: list[Value] = []
        for task in tasks:
            self.progress(stage, len(values), len(tasks))
            values.append(step(self.site, *task))
        self.progress(stage, len(values), len(tasks))
        return values


def _clear_abandoned(parent: Path, prefix: str) -> None:
    """Delete the scratch folders of this machine's runs that were killed outright."""
    if os.name != "posix":  # on Windows, signal 0 is Ctrl-C
        return
    for folder in parent.glob(f"{prefix}*"):
        with suppress(ValueError, OverflowError, PermissionError):
            try:
                os.kill(int(folder.name.removeprefix(prefix).partition("-")[0]), 0)
            except ProcessLookupError:
                shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def open_crew(job: Job, parent: Path, resources: Resources) -> Iterator[Crew]:
    """A crew whose scratch folder lies in `parent`, which a cluster's workers must see at the same path."""
    parent.mkdir(parents=True, exist_ok=True)
    prefix = f".baroclim-scratch-{socket.gethostname()}+"
    _clear_abandoned(parent, prefix)
    with (
        tempfile.TemporaryDirectory(prefix=f"{prefix}{os.getpid()}-", dir=parent, ignore_cleanup_errors=True) as folder,
        Workers(job.model, resources.workers) as pool,
    ):
        site = Site(job, pool, Path(folder).absolute())
        if not resources.scheduler:
            yield Crew(site, None, resources.progress)
            return
        shutil.copymode(parent, folder)  # workers may run as other users
        (site.scratch / _MODEL).write_bytes(pickle.dumps(job.model))
        with open_cluster(resources.scheduler, resources.workers, resources.progress) as cluster:
            yield Crew(site, cluster, resources.progress)
