"""What a run has to tell when it ends."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from baroclim_core.results.records import REJECTIONS_KEPT, Batch
from baroclim_core.runs.inputs import Reading
from baroclim_core.sources.fetching import NotFetched, nothing_fetched


@dataclass
class Tally:
    """The counts of a run."""

    counts: Counter[str] = field(default_factory=Counter)  # the numbers of `Batch.summary`: profiles, ok, ...
    reasons: Counter[str] = field(default_factory=Counter)
    warnings: Counter[str] = field(default_factory=Counter)
    non_nominal_reasons: Counter[str] = field(default_factory=Counter)
    passed_over: Counter[str] = field(default_factory=Counter)
    first_rejections: list[dict[str, Any]] = field(default_factory=list)
    fetched: int = 0  # files, local ones too
    not_fetched: list[NotFetched] = field(default_factory=list)
    files_written: int = 0
    files_finished_before: int = 0
    files_left_alone: int = 0  # since what was to replace them could not be read
    files_of_gone_sources: int = 0  # kept, though a fresh run would not give them

    def add_summary(self, summary: Mapping[str, Any]) -> None:
        """Count the profiles of one output, from its `Batch.summary`. What was passed over is counted as it is read."""
        self.counts.update({name: value for name, value in summary.items() if isinstance(value, int)})
        self.reasons.update(summary["reasons"])
        self.warnings.update(summary["warnings"])
        self.non_nominal_reasons.update(summary["non_nominal_reasons"])

    def add_batch(self, batch: Batch) -> None:
        self.add_summary(batch.summary)
        self.first_rejections += batch.first_rejections[: REJECTIONS_KEPT - len(self.first_rejections)]

    def add_input(self, other: "Tally | Reading") -> None:
        """Count what was fetched and passed over, in one source or by a cluster's worker."""
        self.passed_over.update(other.passed_over)
        self.fetched += other.fetched
        self.not_fetched += other.not_fetched

    @property
    def failed_downloads(self) -> list[NotFetched]:
        """A day that a public archive lacks is not among them."""
        return [file for file in self.not_fetched if not file.missing]

    @property
    def lost_input(self) -> bool:
        return bool(self.counts["unreadable"] or self.failed_downloads or self.files_left_alone)

    @property
    def why_nothing_was_fetched(self) -> str | None:
        """A sentence with the first address, if no source gave a file in this run or before."""
        if not self.not_fetched or self.fetched or self.files_finished_before:
            return None
        first = self.not_fetched[0]
        return nothing_fetched(first.name, first.reason, len(self.not_fetched))

    @property
    def summary(self) -> dict[str, Any]:
        """An output's own summary, and what only the run knows."""
        counts = {name: self.counts[name] for name in ("profiles", "ok", "rejected", "unreadable", "with_warnings")}
        return counts | {
            "reasons": dict(self.reasons.most_common()),
            "warnings": dict(self.warnings.most_common()),
            "passed_over": dict(self.passed_over),
            "nominal": self.counts["nominal"],
            "non_nominal": self.counts["non_nominal"],
            "non_nominal_reasons": dict(self.non_nominal_reasons.most_common()),
            "first_rejections": self.first_rejections,
            "not_fetched": [{"address": file.name, "reason": file.reason} for file in self.failed_downloads],
            "missing_days": [file.name for file in self.not_fetched if file.missing],
            "files_written": self.files_written,
            "files_finished_before": self.files_finished_before,
            "files_left_alone": self.files_left_alone,
            "files_of_gone_sources": self.files_of_gone_sources,
        }
