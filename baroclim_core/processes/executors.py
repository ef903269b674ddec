"""The two executors of whole tasks: this machine's pool, which needs no extra, and a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import starmap
from typing import Any, TypeAlias, TypeVar

from baroclim_core.errors import BuildError
from baroclim_core.processes.dask_cluster import Cluster, open_cluster
from baroclim_core.processes.isolation import ChildLost, usable_cores
from baroclim_core.processes.pool import Pool
from baroclim_core.progress import Progress

Value = TypeVar("Value")


class ThisMachine:
    def __init__(self, pool: Pool, progress: Progress) -> None:
        self._pool, self._progress, self.size = pool, progress, pool.size

    def map(self, stage: str, function: Callable[..., Value], tasks: Sequence[tuple[Any, ...]]) -> list[Value]:
        """`function(*task)` for each task, in order. With one task or one worker, no process is started."""
        values: list[Value] = []
        self._progress(stage, 0, len(tasks))
        try:
            for value in (self._pool.map if min(self.size, len(tasks)) > 1 else starmap)(function, tasks):
                values.append(value)
                self._progress(stage, len(values), len(tasks))
        except ChildLost:
            raise BuildError(f"{stage}: a worker died, perhaps for lack of memory; a rerun resumes") from None
        return values


Executor: TypeAlias = Cluster | ThisMachine


@contextmanager
def open_executor(scheduler: str | None, workers: int | None, progress: Progress) -> Iterator[Executor]:
    """A Dask cluster if there is a scheduler's address, or "local" for one. Otherwise this machine's pool."""
    if scheduler:
        with open_cluster(scheduler, workers, progress) as cluster:
            yield cluster
    else:
        with closing(Pool(workers or usable_cores())) as pool:
            yield ThisMachine(pool, progress)
