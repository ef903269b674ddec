"""What the three writers share."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from baroclim_core.profiles.fields import RESULT_FORMAT_VERSION
from baroclim_core.quantities import model_labels
from baroclim_core.results.diagnostics import DIAGNOSTIC_NAMES
from baroclim_core.results.options import Options
from baroclim_core.results.result import LABEL_NAMES, OK, Result

_REASONS_KEPT = 100
_WINDOW_ENDS = ("low", "high")
# A result's single values, with each window as its two ends.
FLAT_NAMES = LABEL_NAMES + tuple(
    flat
    for name in DIAGNOSTIC_NAMES
    for flat in ([f"{name}_{end}" for end in _WINDOW_ENDS] if name.endswith("_window") else [name])
)


def quantity_of(flat_name: str) -> str:
    return flat_name.removesuffix("_low").removesuffix("_high")


def flat_values(result: Result) -> dict[str, Any]:
    values = result.labels | {"warnings": "; ".join(result.warnings), "simulated": int(result.simulated)}
    for name, value in result.diagnostics.items():
        ends: Any = value or (None, None)
        values |= (
            dict(zip((f"{name}_{e}" for e in _WINDOW_ENDS), ends, strict=True))
            if name.endswith("_window")
            else {name: value}
        )
    return values


class Record(NamedTuple):
    """A result in the form that one writer takes. Making it is the costly part, and any process can do that."""

    id: str | None
    origin: str | None
    status: str
    reason: str | None
    warned: bool
    content: Any


@dataclass
class Batch:
    """What holds for all results of one output, and their count so far."""

    model: dict[str, str]
    options: Options
    ok: int = 0
    rejected: int = 0
    with_warnings: int = 0
    first_rejections: list[dict[str, Any]] = field(default_factory=list)
    passed_over: Counter[str] = field(default_factory=Counter)

    @property
    def total(self) -> int:
        return self.ok + self.rejected

    @property
    def attributes(self) -> dict[str, Any]:
        return model_labels(self.model) | {"format_version": RESULT_FORMAT_VERSION}

    @property
    def summary(self) -> dict[str, Any]:
        return {"profiles": self.total, OK: self.ok, "rejected": self.rejected, "passed_over": dict(self.passed_over)}

    def count(self, record: Record) -> None:
        if record.status == OK:
            self.ok += 1
            self.with_warnings += record.warned
            return
        self.rejected += 1
        if len(self.first_rejections) < _REASONS_KEPT:
            self.first_rejections.append({name: getattr(record, name) for name in ("id", "origin", "status", "reason")})
