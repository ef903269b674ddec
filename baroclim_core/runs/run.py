"""One run over many sources: what is asked, who does the work, and what it has come to so far."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import ParameterError
from baroclim_core.ingest.groups import Made, Work
from baroclim_core.ingest.reading import Reader
from baroclim_core.ingest.status import SourceStatus
from baroclim_core.processes.workers import Workers
from baroclim_core.progress import Progress, no_progress, tell_nobody
from baroclim_core.runs.tally import Tally
from baroclim_core.runs.task import RetrievalTask
from baroclim_core.sources.fetching import estimated_download
from baroclim_core.sources.inventory import Inventory, Source, all_are_archive_days
from baroclim_core.sources.period import Period
from baroclim_core.sources.settings import SourceSettings

Item = TypeVar("Item")
Value = TypeVar("Value")


class Plan(NamedTuple):
    """All that a step of a run must know, on this machine or on a cluster."""

    task: RetrievalTask
    model: Climatology  # with the day's weather, its prior
    settings: SourceSettings

    def read(
        self, sources: Sequence[Source], work: Work[Made], workers: Workers
    ) -> Iterator[tuple[SourceStatus, Iterator[Made]]]:
        return Reader(work, self.model, workers).read(sources, self.settings)


@dataclass
class Run:
    """Its work is done within `working_in`. No field after `model` changes a number."""

    inventory: Inventory
    task: RetrievalTask
    model: Climatology
    processes: int | None = None  # on this machine; by default one for each core
    scheduler: str | None = None  # the address of a Dask scheduler, or "local"
    progress: Progress = no_progress
    tell: Callable[[str], None] = tell_nobody

    def __post_init__(self) -> None:
        # The period has chosen an archive's days, and each is taken whole. It may hold a profile from seconds before
        # midnight, which runs month by month would else both drop.
        period = Period() if all_are_archive_days(self.sources) else self.inventory.settings.period
        if self.task.gives_back and period != Period():
            allowed = "left out with the format original, since a file comes back whole"
            raise ParameterError("first and last", allowed, str(period))
        self.task = replace(self.task, period=period)
        self.tally = Tally(**vars(self.task.batch(self.model)))
        if self.inventory.arriving:
            self.tally.passed_over["files that are still arriving"] = len(self.inventory.arriving)

    @property
    def sources(self) -> list[Source]:
        return self.inventory.sources

    @property
    def plan(self) -> Plan:
        return Plan(self.task, self.model, self.inventory.settings)

    @contextmanager
    def working_in(self, folder: Path | None = None) -> Iterator[None]:
        """Within the block the run has `workers`, whose scratch folder lies in `folder`."""
        self.workers = Workers(self.processes, self.scheduler, self.progress, folder)
        with self.workers:
            yield

    def stream(
        self,
        stage: str,
        step: Callable[[Workers, Plan, Sequence[Item]], Iterable[Value]],
        bundles: Iterable[Sequence[Item]],
    ) -> Iterator[Value]:
        return self.workers.stream(stage, step, self.plan, bundles)

    def announce_download(self, sources: Iterable[Source]) -> None:
        estimate = estimated_download([source.item for source in sources], self.inventory.settings)
        if estimate:
            self.tell(str(estimate))
