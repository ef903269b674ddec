"""Run calls on a Dask cluster. `workers` is the one module that uses it."""

import logging
import pickle
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from baroclim_core.errors import BuildError
from baroclim_core.processes.isolation import usable_cores
from baroclim_core.progress import Progress
from baroclim_core.version import __version__

Value = TypeVar("Value")
LOCAL = "local"  # in place of a scheduler's address: a cluster on this machine
_LOOK_SECONDS = 1.0  # of silence, after which the scheduler is asked for its workers


def _run(version: str, call: bytes) -> Any:
    if version != __version__:
        raise BuildError(f"a Dask worker has baroclim {__version__}, and this is {version}; all need the same")
    function, arguments = pickle.loads(call)
    return function(*arguments)


class _Call:
    """Unpickling it makes the call. So Dask is handed only `pickle.loads` and bytes: its scheduler needs no baroclim,
    and does not search the arguments for tasks."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._call = pickle.dumps((function, arguments))

    def __reduce__(self) -> tuple[Any, ...]:
        return _run, (__version__, self._call)


class Cluster:
    """The task of a worker that dies goes to another, so a task must be safe to run twice.

    `patience` is how many seconds the scheduler may be silent, or without any worker.
    """

    def __init__(self, client: Any, progress: Progress, patience: float) -> None:
        self._client = client
        self._progress = progress
        self.patience = patience
        self._address = client.scheduler.address

    @contextmanager
    def _in_touch(self) -> Iterator[None]:
        """Whatever Dask raises once its scheduler is gone becomes one sentence."""
        from distributed.comm.core import CommClosedError

        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, CommClosedError | CancelledError):
                raise
            raise BuildError(f"the Dask scheduler at {self._address} was lost; a rerun resumes") from None

    @property
    def size(self) -> int:
        """How many tasks can run at once. It waits for a first worker."""
        deadline = time.monotonic() + self.patience
        while time.monotonic() < deadline:
            with self._in_touch():
                try:
                    threads = int(sum(self._client.nthreads(callback_timeout=self.patience).values()))
                except OSError:
                    raise CancelledError from None
            if threads:
                return threads
            time.sleep(_LOOK_SECONDS / 10)
        raise BuildError(f"the Dask scheduler at {self._address} has had no worker for {self.patience:g} s")

    def _result(self, stage: str, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            with self._in_touch():
                return future.result()
        except KilledWorker:
            raise BuildError(f"{stage}: workers keep dying, perhaps for lack of memory; a rerun resumes") from None
        except ModuleNotFoundError as error:
            raise BuildError(f"a Dask worker lacks {error.name}; each needs baroclim with the extra `build`") from None
        finally:
            future.release()

    def each(
        self, stage: str, function: Callable[..., Value], tasks: Sequence[tuple[Any, ...]], ahead: int
    ) -> Iterator[Value]:
        """`function(*task)` for each task, in order. At most `ahead` tasks are begun and not yet handed out.

        Each result is taken and released as it comes. Dask would redo a finished task whose worker dies holding it.
        """
        finished: SimpleQueue[Any] = SimpleQueue()
        running: dict[Any, int] = {}
        results: dict[int, Value] = {}
        submitted = 0
        for position in range(len(tasks)):
            self._progress(stage, position + len(results), len(tasks))
            while submitted < min(position + ahead, len(tasks)):
                with self._in_touch():
                    future = self._client.submit(
                        pickle.loads, pickle.dumps(_Call(function, tasks[submitted])), pure=False
                    )
                    future.add_done_callback(finished.put)
                running[future] = submitted
                submitted += 1
            while position not in results:
                with suppress(Empty):
                    future = finished.get(timeout=_LOOK_SECONDS)
                    results[running.pop(future)] = self._result(stage, future)
                    self._progress(stage, position + len(results), len(tasks))
                    continue
                _ = self.size  # raises if the scheduler or all workers are gone
            yield results.pop(position)


@contextmanager
def open_cluster(scheduler: str | None, workers: int | None, progress: Progress) -> Iterator[Cluster]:
    """A centre's own scheduler, or without an address a local cluster on loopback."""
    import dask
    from distributed import Client, LocalCluster

    patience = float(dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect")))
    if scheduler and scheduler != LOCAL:
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)  # their tracebacks would bury our sentence
        try:
            client = Client(scheduler, timeout=patience)
        except (OSError, ValueError) as error:
            raise BuildError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
        try:
            yield Cluster(client, progress, patience)
        finally:
            with suppress(OSError):
                client.close(timeout=5 * _LOOK_SECONDS)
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
        yield Cluster(client, progress, patience)
