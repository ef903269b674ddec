"""A model from an archive of occultations: all seven steps, on all cores or on a cluster."""

import shutil
from collections import Counter
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Integers
from baroclim_core.builder.calendar_month import MonthSummary, summarize_month
from baroclim_core.builder.disturbed_states import measured_states
from baroclim_core.builder.published.input_checks import doubts_about_angles
from baroclim_core.builder.spectral_model import Measurements, model_of
from baroclim_core.climatology.grid import BAND_CENTRES, MEAN_LEVELS, MONTHS
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.model_file import ModelContent
from baroclim_core.climatology.schema import OUTCOMES
from baroclim_core.errors import BuildError
from baroclim_core.files.atomic import atomic_path
from baroclim_core.files.json_and_csv import csv_cells
from baroclim_core.means.checkpoint import Part, PassedOver, Segment
from baroclim_core.means.gridding import WARNING
from baroclim_core.means.passed_over import list_passed_over, source_names, why_nothing_was_kept
from baroclim_core.means.references import doubts_about_reference
from baroclim_core.means.screening import MonthTask
from baroclim_core.means.settings import BuildSettings
from baroclim_core.processes.workers import Workers
from baroclim_core.statistics.moments import Moments
from baroclim_core.statistics.prior_model import Prior
from baroclim_core.wording import counted

_FEWEST_CHECKED = 5  # profiles in a mean that is held against the prior


def _segments_of(month: int, parts: list[Part]) -> list[Segment]:
    segments = []
    for part in parts:
        segments += [segment for segment in part.segments if segment.month == month]
    return segments


class _Controlled(NamedTuple):
    months: list[MonthSummary]
    outcomes: Integers  # on (month, OUTCOMES)
    files_passed_over: dict[str, int]  # by outcome: what belongs to no month, and the references
    warnings: int  # profiles and references that differ from their provider's refractivity


def _controlled(
    parts: list[Part], references: list[Part], settings: BuildSettings, prior: Prior, workers: Workers, log: IO[bytes]
) -> _Controlled:
    """Steps 2 and 3, a month on each worker. `log` gets a CSV row for each file and profile that was passed over."""
    log.write(csv_cells(PassedOver._fields) + b"\r\n")
    of_profiles = list_passed_over(parts, log)
    of_references = list_passed_over(references, log)
    tasks = [
        MonthTask(
            month=month,
            segments=_segments_of(month, parts),
            references=_segments_of(month, references),
            prior=prior.around(month),
            period=settings.period,
            log=workers.scratch / f"rejected-{month}.csv",
            gridded_reference=settings.gridded_reference,
        )
        for month in MONTHS.tolist()
    ]
    months = workers.map("Quality control", summarize_month, [(task,) for task in tasks])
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


def _provenance(controlled: _Controlled, settings: BuildSettings) -> dict[str, Any]:
    months = controlled.months
    stamps = []
    for number, month in enumerate(months, 1):
        stamps += [f"{year}-{number:02}" for year in month.years]
    return {
        "sources": source_names(settings.sources),
        "period": f"{min(stamps)} to {max(stamps)}" if stamps else "no years given",
        "profiles": dict(zip(OUTCOMES, controlled.outcomes.sum(axis=0).tolist(), strict=True)),
        "simulated_profiles": sum(month.simulated for month in months),
        "compared_with_reference": sum(month.compared for month in months),
        **({"reference": settings.gridded_reference.identity} if settings.gridded_reference else {}),
        "differ_from_provider": controlled.warnings,
        "kappa": settings.kappa,
        "corrected_with_kappa": sum(month.corrected for month in months),
        "offset_evidence": sorted({name for month in months for name in month.means.offset.evidence}),
        "background_error": "estimated from the archive, and weighed against the prior's",
        "files_passed_over": controlled.files_passed_over,
    }


def _measurements(controlled: _Controlled, settings: BuildSettings, prior: Prior) -> Measurements:
    months = controlled.months
    provenance = _provenance(controlled, settings)
    kept = Moments.stack([month.kept for month in months])
    before = Moments.stack([month.before for month in months])
    doubts = doubts_about_angles(
        MONTHS, BAND_CENTRES, MEAN_LEVELS, np.where(kept.count >= _FEWEST_CHECKED, kept.mean, np.nan), prior.model
    )
    if settings.references or settings.gridded_reference:
        doubts += doubts_about_reference(provenance["compared_with_reference"], provenance["profiles"]["kept"])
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


def model_from_parts(
    parts: list[Part],
    references: list[Part],
    settings: BuildSettings,
    prior: Climatology,
    workers: Workers,
    log: Path,
) -> ModelContent:
    """Steps 2 to 7. `log` becomes a CSV list of each file and profile that was passed over."""
    arrays = Prior.of(prior)
    with atomic_path(log) as partial, partial.open("wb") as rows:
        controlled = _controlled(parts, references, settings, arrays, workers, rows)
    if not controlled.outcomes[:, OUTCOMES.index("kept")].any():
        any_in_period = any(month.outcomes.any() for month in controlled.months)
        raise BuildError(why_nothing_was_kept(parts, any_in_period, settings, log))
    return model_of(_measurements(controlled, settings, arrays), arrays)
