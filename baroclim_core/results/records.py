"""Results on their way into one output: each as a Record, and what they share as a BatchSummary."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from baroclim_core.notices import Notice
from baroclim_core.profiles.identity import OTHER_MISSION, listed_mission
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL
from baroclim_core.results.result import OK, REJECTED, Result
from baroclim_core.results.schema import Head

REJECTIONS_KEPT = 100
MEASURES = ("observation_error", "misfit")  # the diagnostics that a batch counts by mission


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
    # With a background: the first and the last time, in seconds since 1970, whose fields the result rests on.
    span: tuple[float, float] | None = None
    mission: str = OTHER_MISSION
    measures: tuple[float | None, ...] = ()  # MEASURES
    # Only a rolling run knows these.
    identity: str = ""
    inseparable: int = 1  # records from this one on that go back into one message or file

    @property
    def problem(self) -> str | None:
        """Why its profile could not be read or given back."""
        return self.reason if self.unreadable else None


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
        mission=listed_mission(result.receiver),
        measures=(result.diagnostics.get("observation_error"), result.diagnostics.get("misfit")),
    )


@dataclass
class BatchSummary(Head):
    """The head of one output, and the counts of its records so far."""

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
    left_out: dict[str, Record] = field(default_factory=dict)  # by name, the files that could not be given back
    # Of the ok: by mission and verdict; and by mission, measure and value, which has three digits so that they are few.
    verdicts: Counter[tuple[str, str | None]] = field(default_factory=Counter)
    measured: Counter[tuple[str, str, float]] = field(default_factory=Counter)

    @property
    def total(self) -> int:
        return self.ok + self.rejected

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

    def emptied(self) -> "BatchSummary":
        """A batch of the same kind and input, which has counted no record yet."""
        return BatchSummary(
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
            self._count_by_mission(record)
            return
        reason = Notice(str(record.reason_code), record.reason or "")
        self.count_rejection(record.id, record.origin, reason, record.unreadable)

    def _count_by_mission(self, record: Record) -> None:
        self.verdicts[record.mission, record.own_quality_flag] += 1
        for name, value in zip(MEASURES, record.measures, strict=False):
            if value is not None and math.isfinite(value):
                self.measured[record.mission, name, float(f"{value:.3g}")] += 1

    def count_rejection(self, id: str | None, origin: str | None, reason: Notice, unreadable: bool) -> None:
        self.rejected += 1
        self.unreadable += unreadable
        self.reasons[reason.code] += 1
        if len(self.first_rejections) < REJECTIONS_KEPT:
            rejection = {"id": id, "origin": origin, "status": REJECTED, "reason": reason, "reason_code": reason.code}
            self.first_rejections.append(rejection | {"unreadable": unreadable})
