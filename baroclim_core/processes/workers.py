"""Who does a run's work: this process, a pool of processes on this machine, or a Dask cluster."""

import pickle
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property, lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, Self, TypeAlias, TypeVar

from baroclim_core.errors import BuildError
from baroclim_core.files.atomic import is_lack_of_room
from baroclim_core.processes.dask_cluster import Cluster, open_cluster
from baroclim_core.processes.isolation import ChildLost, usable_cores
from baroclim_core.processes.locks import scratch_folder
from baroclim_core.processes.pool import Pool
from baroclim_core.processes.spool import Spool, Spooled
from baroclim_core.progress import Progress, no_progress

Value = TypeVar("Value")
Shared = TypeVar("Shared")
Item = TypeVar("Item")
Calls: TypeAlias = Sequence[tuple[Any, ...]]  # the arguments of each

AHEAD = 3  # calls that are begun for each core, so that none waits for whoever takes the results
_MOST_SUBMITTED = 4096  # calls that a scheduler knows of at a time


class Workers:
    """Use it in a `with` block. Processes, a cluster and a scratch folder are there when needed, and end with it.

    count: processes on this machine; by default one for each core.
    scheduler: the address of a Dask scheduler, or "local".
    folder: holds the scratch folder. A cluster's workers must see it, so for them it is the current one by default.
    """

    def __init__(
        self,
        count: int | None = None,
        scheduler: str | None = None,
        progress: Progress = no_progress,
        folder: Path | None = None,
    ) -> None:
        self.count = count
        self.scheduler = scheduler
        self.progress = progress
        self.pool = Pool(count or usable_cores())
        self._folder = folder or (Path.cwd() if scheduler else Path(tempfile.gettempdir()))
        self._held = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._held:
            self.pool.close()

    @cached_property
    def scratch(self) -> Path:
        self._folder.mkdir(parents=True, exist_ok=True)
        scratch = self._held.enter_context(scratch_folder(self._folder, ".baroclim-scratch-"))
        if self.scheduler:
            shutil.copymode(self._folder, scratch)  # workers may run as other users
        return scratch

    @cached_property
    def _cluster(self) -> Cluster:
        return self._held.enter_context(open_cluster(self.scheduler, self.count, self.progress))

    @property
    def bundles_at_once(self) -> int:
        """How many bundles `stream` must be given to keep all cores busy."""
        return AHEAD * self._cluster.size if self.scheduler else 1

    def map(
        self, stage: str, function: Callable[..., Value], calls: Calls, if_lost: Callable[..., Value] | None = None
    ) -> list[Value]:
        """`function(*arguments)` for each call, in order. A call must be safe to make twice.

        If a process of this machine dies, `if_lost` gets that call's arguments here. Without it BuildError is raised.
        """
        if not calls:
            return []
        if self.scheduler:
            return list(self._cluster.each(stage, function, calls, _MOST_SUBMITTED))
        values = []
        self.progress(stage, 0, len(calls))
        for value in self._on_this_machine(stage, function, calls, if_lost):
            values.append(value)
            self.progress(stage, len(values), len(calls))
        return values

    def _on_this_machine(
        self, stage: str, function: Callable[..., Value], calls: Calls, if_lost: Callable[..., Value] | None
    ) -> Iterator[Value]:
        if self.pool.size == 1 or len(calls) == 1:
            for arguments in calls:
                yield function(*arguments)
            return
        futures = [self.pool.threads.submit(self.pool.run, function, *arguments) for arguments in calls]
        for arguments, future in zip(calls, futures, strict=True):
            try:
                yield future.result()
            except ChildLost:
                if not if_lost:
                    raise BuildError(f"{stage}: a worker died, perhaps for lack of memory; a rerun resumes") from None
                yield if_lost(*arguments)

    def stream(
        self,
        stage: str,
        step: Callable[["Workers", Shared, Sequence[Item]], Iterable[Value]],
        shared: Shared,
        bundles: Iterable[Sequence[Item]],
    ) -> Iterator[Value]:
        """What `step(workers, shared, items)` yields for the items of all bundles, in order and in flat memory.

        On this machine one step takes all items, and shares its work out over the pool. On a cluster each core takes
        one bundle at a time and works alone. So a step writes only to the scratch folder, and is safe to take twice.
        """
        if not self.scheduler:
            yield from step(self, shared, list(chain.from_iterable(bundles)))
            return
        shared_file = self.scratch / f"{secrets.token_hex(8)}.pickle"
        calls = [(step, shared_file, bundle) for bundle in bundles]
        if not calls:
            return
        shared_file.write_bytes(pickle.dumps(shared))  # a model has megabytes, so it is not sent with every call
        for spooled in self._cluster.each(stage, _step_on_a_cluster, calls, self.bundles_at_once):
            yield from spooled.drained()
        shared_file.unlink()


@lru_cache(maxsize=1)
def _load_shared(path: Path) -> object:
    return pickle.loads(path.read_bytes())


def _step_on_a_cluster(step: Callable[..., Iterable[Value]], shared_file: Path, bundle: object) -> Spooled[Value]:
    scratch = shared_file.parent
    try:
        with Workers(count=1) as alone:
            alone.scratch = scratch
            return Spool(scratch).write(step(alone, _load_shared(shared_file), bundle))
    except OSError as error:
        if is_lack_of_room(error) or not str(error.filename).startswith(str(scratch)):
            raise
        need = "every worker must see that folder at that path, and its user must be allowed to write there"
        raise BuildError(f"a Dask worker cannot work in {scratch.parent} ({error.strerror}); {need}") from None
