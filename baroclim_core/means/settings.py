"""What a build, or a run of monthly means, is told."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from baroclim_core.limits import DEFAULT_LIMITS, Limits
from baroclim_core.sources.settings import SourceSettings


@dataclass(frozen=True, kw_only=True)
class BuildSettings(SourceSettings):
    sources: Sequence[str]
    checkpoint: Path
    references: Sequence[str] = ()
    kappa: float | None = None
    oldest_checkpoint: int = 1  # the format version; older parts are read anew
    rolling: bool = False  # the profiles of sources that have left are kept
    limits: Limits = DEFAULT_LIMITS
