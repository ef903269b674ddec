"""What an archive build is told."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from baroclim_core.build.period import Period
from baroclim_core.limits import DEFAULT_LIMITS, Limits

# Called with a stage's name, how much of it is done, and its size.
Progress: TypeAlias = Callable[[str, int, int], None]


@dataclass(frozen=True, kw_only=True)
class BuildSettings:
    sources: Sequence[str]
    checkpoint: Path
    references: Sequence[str] = ()
    period: Period = field(default_factory=Period)
    every: int = 1  # days, for a public archive
    mirror: str | None = None  # stands for a public archive's own address
    storage_options: Mapping[str, Any] = field(default_factory=dict)
    retries: int = 4
    kappa: float | None = None
    limits: Limits = DEFAULT_LIMITS
