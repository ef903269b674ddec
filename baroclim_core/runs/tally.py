"""What a run has to tell when it ends."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from baroclim_core.ingest.status import SourceStatus
from baroclim_core.results.records import REJECTIONS_KEPT, BatchSummary
from baroclim_core.sources.fetching import NotFetched, nothing_fetched


@dataclass
class Tally(BatchSummary):
    """The batch of a whole run, with what became of its sources and outputs."""

    fetched: int = 0  # files, local ones too
    not_fetched: list[NotFetched] = field(default_factory=list)
    files_written: int = 0
    files_finished_before: int = 0
    files_left_alone: int = 0  # since what was to replace them could not be read
    files_of_gone_sources: int = 0  # kept, though a fresh run would not give them

    def add_output(self, summary: Mapping[str, Any], rejections: Sequence[dict[str, Any]] = ()) -> None:
        """Count the profiles of one file of a folder, from its `BatchSummary.summary`."""
        for name in summary.keys() - {"profiles", "passed_over"}:  # the latter is counted as it is read
            more = Counter(summary[name]) if isinstance(summary[name], dict) else summary[name]
            setattr(self, name, getattr(self, name) + more)
        self.first_rejections += rejections[: REJECTIONS_KEPT - len(self.first_rejections)]

    def add_source(self, status: SourceStatus) -> None:
        """Count what was fetched and passed over."""
        self.passed_over.update(status.passed_over)
        self.fetched += status.fetched
        self.not_fetched += status.not_fetched

    @property
    def failed_downloads(self) -> list[NotFetched]:
        """A day that a public archive lacks is not among them."""
        return [file for file in self.not_fetched if not file.missing]

    @property
    def lost_input(self) -> bool:
        return bool(self.unreadable or self.failed_downloads or self.files_left_alone)

    @property
    def why_nothing_was_fetched(self) -> str | None:
        """A sentence with the first address, if no source gave a file in this run or before."""
        if not self.not_fetched or self.fetched or self.files_finished_before:
            return None
        first = self.not_fetched[0]
        return nothing_fetched(first.name, first.reason, len(self.not_fetched))

    @property
    def report(self) -> dict[str, Any]:
        """An output's own summary, and what only the run knows."""
        return self.summary | {
            "first_rejections": self.first_rejections,
            "not_fetched": [{"address": file.name, "reason": file.reason} for file in self.failed_downloads],
            "missing_days": [file.name for file in self.not_fetched if file.missing],
            "files_written": self.files_written,
            "files_finished_before": self.files_finished_before,
            "files_left_alone": self.files_left_alone,
            "files_of_gone_sources": self.files_of_gone_sources,
        }
