"""Run a build's tasks on Dask."""

import logging
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from baroclim_core.errors import BuildError
from baroclim_core.files.isolation import usable_cores
from baroclim_core.progress import Progress

Value = TypeVar("Value")


class Cluster:
    def __init__(self, client: Any, progress: Progress) -> None:
        self._client, self._progress = client, progress

    def map(self, stage: str, function: Callable[..., Value], tasks: Sequence[tuple[Any, ...]]) -> list[Value]:
        """Results in the order of the tasks."""
        from distributed import KilledWorker, as_completed

        self._progress(stage, 0, len(tasks))
        futures = [self._client.submit(_run, _Call(function, arguments), pure=False) for arguments in tasks]
        try:
            for done, future in enumerate(as_completed(futures), 1):
                future.result()
                self._progress(stage, done, len(tasks))
            return [future.result() for future in futures]
        except KilledWorker:
            raise BuildError(f"{stage}: workers keep dying, perhaps for lack of memory; a rerun resumes") from None


class _Call:
    """Opaque to Dask, which would otherwise search every tuple and list in the arguments for tasks."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.function, self.arguments = function, arguments


def _run(call: _Call) -> Any:
    return call.function(*call.arguments)


@contextmanager
def open_cluster(scheduler: str | None, workers: int | None, progress: Progress) -> Iterator[Cluster]:
    """A centre's own scheduler, or a local cluster on loopback."""
    from distributed import Client, LocalCluster

    if scheduler:
        try:
            client = Client(scheduler, timeout=20)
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
