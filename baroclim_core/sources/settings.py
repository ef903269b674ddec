"""Which days of an archive are wanted, and how they are fetched."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from baroclim_core.sources.period import Period


@dataclass(frozen=True, kw_only=True)
class SourceSettings:
    period: Period = field(default_factory=Period)
    every: int = 1  # days, for a public archive
    mirror: str | None = None  # stands for a public archive's own address
    storage_options: Mapping[str, Any] = field(default_factory=dict)  # for fsspec
    retries: int = 8  # in a row that bring nothing new; their pauses add up to about four minutes
