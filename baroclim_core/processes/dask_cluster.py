"""Run the tasks of a build or a reprocessing on Dask."""

import logging
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from baroclim_core.errors import BuildError
from baroclim_core.processes.isolation import usable_cores
from baroclim_core.progress import Progress

Value = TypeVar("Value")
LOCAL = "local"  # in place of a scheduler's address: a cluster on this machine
_MOST_SUBMITTED = 4096  # tasks that the scheduler knows of at a time
_CONNECT_SECONDS = 20


class _Call:
    """Opaque to Dask, which would otherwise search every tuple and list in the arguments for tasks."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.function, self.arguments = function, arguments


def _run(call: _Call) -> Any:
    return call.function(*call.arguments)


class Cluster:
    """The task of a worker that dies goes to another, so a task must be safe to run twice."""

    def __init__(self, client: Any, progress: Progress) -> None:
        self._client, self._progress = client, progress

    @property
    def size(self) -> int:
        """How many tasks can run at once just now."""
        return max(1, int(sum(self._client.nthreads().values())))

    def map(self, stage: str, function: Callable[..., Value], tasks: Sequence[tuple[Any, ...]]) -> list[Value]:
        """`function(*task)` for each task, in the order of the tasks.

        Each result is taken and released as it comes. Dask would redo a finished task whose worker dies holding it.
        """
        from distributed import KilledWorker, as_completed

        waiting, running = enumerate(tasks), as_completed(loop=self._client.loop)
        positions: dict[str, int] = {}
        results: dict[int, Value] = {}

        def submit(count: int) -> None:
            for position, arguments in islice(waiting, count):
                future = self._client.submit(_run, _Call(function, arguments), pure=False)
                positions[future.key] = position
                running.add(future)

        self._progress(stage, 0, len(tasks))
        submit(_MOST_SUBMITTED)
        try:
            for future in running:
                results[positions.pop(future.key)] = future.result()
                future.release()
                submit(1)
                self._progress(stage, len(results), len(tasks))
        except KilledWorker:
            raise BuildError(f"{stage}: workers keep dying, perhaps for lack of memory; a rerun resumes") from None
        return [results[position] for position in range(len(tasks))]


@contextmanager
def open_cluster(scheduler: str | None, workers: int | None, progress: Progress) -> Iterator[Cluster]:
    """A centre's own scheduler, or without an address a local cluster on loopback."""
    from distributed import Client, LocalCluster

    if scheduler and scheduler != LOCAL:
        try:
            client = Client(scheduler, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise BuildError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
        with client:
            yield Cluster(client, progress)
        return
    with (
        tempfile.TemporaryDirectory(prefix="baroclim-", ignore_cleanup_errors=True) as scratch,
        LocalCluster(
            n_workers=workers or usable_cores(),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            memory_limit=0,
            local_directory=scratch,
            silence_logs=logging.CRITICAL,
        ) as local,
        Client(local) as client,
    ):
        yield Cluster(client, progress)
