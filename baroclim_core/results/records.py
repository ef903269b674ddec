"""Results on their way into one output: each as a Record, and what they share as a Batch."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL
from baroclim_core.quantities import model_labels
from baroclim_core.results.grid import Grid
from baroclim_core.results.options import Options
from baroclim_core.results.result import OK, REJECTED, Result
from baroclim_core.version import __version__

RAGGED, GRID, SUMMARY = "ragged", "grid", "summary"  # the layouts of an output
# A reader of version 1 takes a result's arrays for the observation, which holds only if they follow the input.
FORMAT_VERSIONS = {RAGGED: 1, GRID: 2, SUMMARY: 2}
# A reader of version 2 knows grids on these coordinates only.
_COORDINATES_OF_VERSION_2 = ("altitude", "impact_altitude")
NEWEST_FORMAT_VERSION = 3
REJECTIONS_KEPT = 100
_REJECTION_FIELDS = ("id", "origin", "status", "reason", "reason_code", "unreadable")


class Record(NamedTuple):
    """A result in the form that one writer takes, with what a summary counts.

    Making it is the costly part of writing. Any process can do that, since it does not depend on its place in the
    output.
    """

    id: str | None
    origin: str | None
    status: str
    reason: str | None
    reason_code: str | None
    warning_codes: list[str]
    unreadable: bool
    content: Any
    own_quality_flag: str | None
    own_quality_codes: list[str]


def record_of(result: Result, content: object) -> Record:
    return Record(
        id=result.id,
        origin=result.origin,
        status=result.status,
        reason=result.reason,
        reason_code=result.reason_code,
        warning_codes=result.warning_codes,
        unreadable=result.unreadable,
        content=content,
        own_quality_flag=result.own_quality_flag,
        own_quality_codes=result.own_quality_codes,
    )


@dataclass
class Batch:
    """What holds for all results of one output, and their counts so far."""

    model: dict[str, str]
    options: Options
    grid: Grid | None = None
    arrays: bool = True
    baroclim_version: str = __version__
    ok: int = 0
    rejected: int = 0
    unreadable: int = 0  # of the rejected
    with_warnings: int = 0  # of the ok
    nominal: int = 0
    non_nominal: int = 0  # of the ok
    non_nominal_reasons: Counter[str] = field(default_factory=Counter)  # those by code
    reasons: Counter[str] = field(default_factory=Counter)  # profiles by code
    warnings: Counter[str] = field(default_factory=Counter)  # profiles by code, the rejected too
    first_rejections: list[dict[str, Any]] = field(default_factory=list)
    passed_over: Counter[str] = field(default_factory=Counter)  # what held no profile, by kind

    @property
    def total(self) -> int:
        return self.ok + self.rejected

    @property
    def array_names(self) -> tuple[str, ...]:
        return self.options.array_names if self.arrays else ()

    @property
    def layout(self) -> str:
        if not self.arrays:
            return SUMMARY
        return RAGGED if self.grid is None else GRID

    @property
    def format_version(self) -> int:
        if self.arrays and self.grid is not None and self.grid.coordinate not in _COORDINATES_OF_VERSION_2:
            return NEWEST_FORMAT_VERSION
        return FORMAT_VERSIONS[self.layout]

    @property
    def attributes(self) -> dict[str, Any]:
        """What made the results, as flat names: netCDF's and xarray's attributes, and columns in CSV."""
        attributes: dict[str, Any] = model_labels(self.model)
        attributes["format_version"] = self.format_version
        attributes["layout"] = self.layout
        attributes["baroclim_version"] = self.baroclim_version
        attributes["options"] = self.options.json
        if self.grid is not None and self.arrays:
            attributes["grid_coordinate"] = self.grid.coordinate
        return attributes

    @property
    def summary(self) -> dict[str, Any]:
        return {
            "profiles": self.total,
            OK: self.ok,
            REJECTED: self.rejected,
            "unreadable": self.unreadable,
            "with_warnings": self.with_warnings,
            "reasons": dict(self.reasons.most_common()),
            "warnings": dict(self.warnings.most_common()),
            "passed_over": dict(self.passed_over),
            "nominal": self.nominal,
            "non_nominal": self.non_nominal,
            "non_nominal_reasons": dict(self.non_nominal_reasons.most_common()),
        }

    def emptied(self) -> "Batch":
        """A batch of the same kind and input, which has counted no record yet."""
        return Batch(
            self.model, self.options, self.grid, self.arrays, self.baroclim_version, passed_over=self.passed_over.copy()
        )

    def count(self, record: Record) -> None:
        for code in dict.fromkeys(record.warning_codes):
            self.warnings[code] += 1
        if record.status == OK:
            self.ok += 1
            self.with_warnings += bool(record.warning_codes)
            self.nominal += record.own_quality_flag == NOMINAL
            self.non_nominal += record.own_quality_flag == NON_NOMINAL
            for code in record.own_quality_codes:
                self.non_nominal_reasons[code] += 1
            return
        self.rejected += 1
        self.unreadable += record.unreadable
        self.reasons[str(record.reason_code)] += 1
        if len(self.first_rejections) < REJECTIONS_KEPT:
            self.first_rejections.append({name: getattr(record, name) for name in _REJECTION_FIELDS})
