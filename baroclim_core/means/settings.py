"""What a build, or a run of monthly means, is told."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

from baroclim_core.climatology.loading import EMBEDDED_MODELS
from baroclim_core.comparison.reference import FieldReference, ModelReference, ProfileSources, as_list, open_reference
from baroclim_core.limits import DEFAULT_LIMITS, Limits
from baroclim_core.sources.settings import SourceSettings


@dataclass(frozen=True, kw_only=True)
class BuildSettings(SourceSettings):
    sources: Sequence[str]
    checkpoint: Path
    references: Sequence[Any] = ()  # sources of co-located profiles
    gridded_reference: FieldReference | ModelReference | None = None  # in their place
    reference_paths: Sequence[str] = ()  # the files of that, which no output may replace
    kappa: float | None = None
    oldest_checkpoint: int = 1  # the format version; older parts are read anew
    rolling: bool = False  # the profiles of sources that have left are kept
    limits: Limits = DEFAULT_LIMITS

    def with_reference(self, sources: Any, **of_fields: Any) -> Self:
        """From what a user gave as the reference, of whichever kind. `of_fields` are arguments of `open_fields`."""
        if sources is None:
            return self
        where = SourceSettings(**{option.name: getattr(self, option.name) for option in fields(SourceSettings)})
        reference = open_reference(sources, limits=self.limits, settings=where, **of_fields)
        if isinstance(reference, ProfileSources):
            return replace(self, references=reference.sources)
        if isinstance(reference, FieldReference):
            return replace(self, gridded_reference=reference, reference_paths=reference.fields.local_paths)
        paths = [source for source in as_list(sources) if isinstance(source, str) and source not in EMBEDDED_MODELS]
        return replace(self, gridded_reference=reference, reference_paths=paths)
