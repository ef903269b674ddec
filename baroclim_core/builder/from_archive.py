"""A model from an archive of occultations: all seven steps, on all cores or on a cluster."""

import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Integers
from baroclim_core.builder.checkpoint import Part, PassedOver, Segment, finished_parts
from baroclim_core.builder.ingest import MISSING, NOT_FETCHED, WARNING, ingest
from baroclim_core.builder.moments import Moments
from baroclim_core.builder.prior import Prior
from baroclim_core.builder.settings import BuildSettings
from baroclim_core.builder.step3_means import MonthSummary, MonthTask, summarize_month
from baroclim_core.builder.step6_disturbed_states import measured_states
from baroclim_core.builder.step7_spectral_model import Measurements, model_of
from baroclim_core.builder.zonal_means.input_checks import doubts_about_angles
from baroclim_core.climatology.grid import BAND_CENTRES, MEAN_LEVELS, MONTHS
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.model_file import ModelContent
from baroclim_core.climatology.schema import OUTCOMES
from baroclim_core.errors import BuildError
from baroclim_core.files.atomic import atomic_path
from baroclim_core.files.json_and_csv import csv_cells
from baroclim_core.processes.executors import Executor
from baroclim_core.sources.fetching import DownloadEstimate, estimated_download, nothing_fetched
from baroclim_core.sources.inventory import Item, in_units, inventory
from baroclim_core.sources.local import display_name
from baroclim_core.sources.retrying import is_url, without_secrets
from baroclim_core.wording import counted

_SOURCES_NAMED = 20
_FEWEST_CHECKED = 5  # profiles in a mean that is held against the prior


class Inputs(NamedTuple):
    """All that a build will read."""

    profiles: list[Item]
    references: list[Item]

    @classmethod
    def of(cls, settings: BuildSettings) -> "Inputs":
        return cls(inventory(settings.sources, settings), inventory(settings.references, settings))

    def without(self, files: Collection[Path]) -> "Inputs":
        addresses = {os.path.realpath(path) for path in files}
        return Inputs(
            profiles=[item for item in self.profiles if item.address not in addresses],
            references=[item for item in self.references if item.address not in addresses],
        )

    def local_files(self) -> list[str]:
        return [item.address for item in self.profiles + self.references if not is_url(item.address)]

    def download(self, settings: BuildSettings) -> DownloadEstimate | None:
        """About how much of it the checkpoint lacks and must be downloaded."""
        items = self.profiles + self.references
        if not any(is_url(item.address) for item in items):
            return None
        _, remaining = finished_parts(settings.checkpoint, items, settings.kappa, settings.oldest_checkpoint)
        return estimated_download(remaining, settings)


def read_items(items: list[Item], stage: str, settings: BuildSettings, executor: Executor) -> list[Part]:
    """The checkpoint's parts for these items, after ingesting those that it lacks; the new ones come last."""
    settings.checkpoint.mkdir(parents=True, exist_ok=True)
    parts, remaining = finished_parts(settings.checkpoint, items, settings.kappa, settings.oldest_checkpoint)
    if remaining:
        parts += executor.map(stage, ingest, [(unit, settings) for unit in in_units(remaining)])
    return parts


def read_sources(sources: Sequence[str], stage: str, settings: BuildSettings, executor: Executor) -> list[Part]:
    """Step 1 alone, for these sources."""
    return read_items(inventory(sources, settings), stage, settings, executor)


def _segments_of(month: int, parts: list[Part]) -> list[Segment]:
    segments = []
    for part in parts:
        segments += [segment for segment in part.segments if segment.month == month]
    return segments


def list_passed_over(parts: list[Part], log: IO[bytes]) -> Counter[tuple[str, int | None]]:
    """Write what was passed over while reading, and count it by outcome and month."""
    counts: Counter[tuple[str, int | None]] = Counter()
    for part in parts:
        for entry in part.passed_over():
            log.write(csv_cells(entry) + b"\r\n")
            counts[entry.outcome, entry.month] += 1
    return counts


class _Controlled(NamedTuple):
    months: list[MonthSummary]
    outcomes: Integers  # on (month, OUTCOMES)
    files_passed_over: dict[str, int]  # by outcome: what belongs to no month, and the references
    warnings: int  # profiles and references that differ from their provider's refractivity


def _controlled(
    parts: list[Part], references: list[Part], settings: BuildSettings, prior: Prior, executor: Executor, log: IO[bytes]
) -> _Controlled:
    """Steps 2 and 3, a month on each worker. `log` gets a CSV row for each file and profile that was passed over."""
    log.write(csv_cells(PassedOver._fields) + b"\r\n")
    of_profiles, of_references = list_passed_over(parts, log), list_passed_over(references, log)
    with tempfile.TemporaryDirectory(dir=settings.checkpoint) as scratch:
        Path(scratch).chmod(settings.checkpoint.stat().st_mode)  # workers may run as other users
        tasks = [
            MonthTask(
                month=month,
                segments=_segments_of(month, parts),
                references=_segments_of(month, references),
                prior=prior.around(month),
                period=settings.period,
                log=Path(scratch, str(month)),
            )
            for month in MONTHS.tolist()
        ]
        months = executor.map("Quality control", summarize_month, [(task,) for task in tasks])
        for task in tasks:
            with task.log.open("rb") as rows:
                shutil.copyfileobj(rows, log)

    outcomes = np.array([month.outcomes for month in months])
    files: Counter[str] = Counter()
    for (outcome, month), count in of_profiles.items():
        if outcome != WARNING and month in MONTHS.tolist():
            outcomes[MONTHS.tolist().index(month), OUTCOMES.index("unusable")] += count
        else:
            files[outcome] += count
    for (outcome, _), count in of_references.items():
        files[outcome] += count
    warnings = files.pop(WARNING, 0)
    return _Controlled(months, outcomes, dict(sorted(files.items())), warnings)


def why_nothing_was_kept(parts: list[Part], any_in_period: bool, settings: BuildSettings, log: Path | None) -> str:
    """The cause, from the earliest step at which there was nothing left."""
    see_log = f"; {log} gives the reasons" if log else ""
    entries = []
    for part in parts:
        entries += part.passed_over()
    failures = [entry for entry in entries if entry.outcome in (MISSING, NOT_FETCHED)]
    any_gridded = any(part.segments for part in parts)
    if failures and len(failures) == len(entries) and not any_gridded:
        return nothing_fetched(str(failures[0].origin), failures[0].reason, len(failures))
    if not any_gridded:
        first = f" ({entries[0].origin}: {entries[0].reason})" if entries else ""
        return f"no profile in the sources is usable{first}{see_log}"
    if not any_in_period:
        return f"no profile of the sources is in the period {settings.period}"
    return f"no profile of the period passed quality control{see_log}"


def source_names(sources: Sequence[str]) -> list[str]:
    """Without folders or secrets, since a model is passed on."""
    names = [without_secrets(name) if is_url(name) else display_name(Path(name).name) for name in sources]
    if len(names) > _SOURCES_NAMED:
        return [*names[:_SOURCES_NAMED], f"and {len(names) - _SOURCES_NAMED} more"]
    return names


def _provenance(controlled: _Controlled, settings: BuildSettings) -> dict[str, Any]:
    months, stamps = controlled.months, []
    for number, month in enumerate(months, 1):
        stamps += [f"{year}-{number:02}" for year in month.years]
    return {
        "sources": source_names(settings.sources),
        "period": f"{min(stamps)} to {max(stamps)}" if stamps else "no years given",
        "profiles": dict(zip(OUTCOMES, controlled.outcomes.sum(axis=0).tolist(), strict=True)),
        "simulated_profiles": sum(month.simulated for month in months),
        "compared_with_reference": sum(month.compared for month in months),
        "differ_from_provider": controlled.warnings,
        "kappa": settings.kappa,
        "corrected_with_kappa": sum(month.corrected for month in months),
        "background_error": "estimated from the archive, and weighed against the prior's",
        "files_passed_over": controlled.files_passed_over,
    }


def _measurements(controlled: _Controlled, settings: BuildSettings, prior: Prior) -> Measurements:
    months, provenance = controlled.months, _provenance(controlled, settings)
    kept, before = Moments.stack([month.kept for month in months]), Moments.stack([month.before for month in months])
    doubts = doubts_about_angles(
        MONTHS, BAND_CENTRES, MEAN_LEVELS, np.where(kept.count >= _FEWEST_CHECKED, kept.mean, np.nan), prior.model
    )
    if doubts:
        provenance["warnings"] = doubts
    kind = "simulated" if provenance["simulated_profiles"] else "radio-occultation"
    span = " to ".join(dict.fromkeys(provenance["period"].split(" to ")))  # a single month is named once
    return Measurements(
        origin=f"{counted(provenance['profiles']['kept'], f'{kind} profile')}, {span}",
        simulated=bool(provenance["simulated_profiles"]),
        provenance=provenance,
        by_month=[month.means for month in months],
        plain_means=kept.mean,
        states=measured_states(Moments.stack([month.by_state for month in months]), prior),
        fields={
            "count": kept.count,
            "standard_deviation": kept.standard_deviation,
            "standard_error": kept.standard_error,
            "mean_before_control": before.mean,
            "deviation_before_control": before.standard_deviation,
            "outcome_count": controlled.outcomes,
        },
    )


def by_name(parts: list[Part]) -> list[Part]:
    """In an order that does not depend on which parts were resumed, so that the sums round alike."""
    return sorted(parts, key=lambda part: part.path)


def model_from_parts(
    parts: list[Part],
    references: list[Part],
    settings: BuildSettings,
    prior: Climatology,
    executor: Executor,
    log: Path,
) -> ModelContent:
    """Steps 2 to 7. `log` becomes a CSV list of each file and profile that was passed over."""
    arrays = Prior.of(prior)
    with atomic_path(log) as partial, partial.open("wb") as rows:
        controlled = _controlled(by_name(parts), by_name(references), settings, arrays, executor, rows)
    if not controlled.outcomes[:, OUTCOMES.index("kept")].any():
        any_in_period = any(month.outcomes.any() for month in controlled.months)
        raise BuildError(why_nothing_was_kept(parts, any_in_period, settings, log))
    return model_of(_measurements(controlled, settings, arrays), arrays)


def model_from_archive(
    settings: BuildSettings, prior: Climatology, executor: Executor, log: Path, inputs: Inputs | None = None
) -> ModelContent:
    """`inputs` spares a second listing of the sources to a caller that has made one."""
    inputs = inputs or Inputs.of(settings)
    parts = read_items(inputs.profiles, "Reading profiles", settings, executor)
    references = read_items(inputs.references, "Reading references", settings, executor) if inputs.references else []
    return model_from_parts(parts, references, settings, prior, executor, log)
