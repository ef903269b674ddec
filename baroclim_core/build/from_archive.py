"""A model from an archive of occultations: sections 3.1 to 3.4."""

import shutil
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import add
from pathlib import Path
from typing import Any

import numpy as np

from baroclim_core.arrays import Array, Integers
from baroclim_core.build.checkpoint import Part, PassedOver, finished_parts
from baroclim_core.build.ingest import ingest
from baroclim_core.build.moments import Moments
from baroclim_core.build.prior_weighting import weighed_model, weighed_states
from baroclim_core.build.settings import BuildSettings
from baroclim_core.build.step2_quality_control import MonthSummary, MonthTask, control_month
from baroclim_core.build.step6_covariances import estimated_background_error
from baroclim_core.build.step7_spectral_model import assemble
from baroclim_core.climatology.grid import MEAN_LEVELS, MONTHS
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.model_file import ModelContent
from baroclim_core.climatology.schema import OUTCOMES
from baroclim_core.cluster.dask_cluster import Cluster
from baroclim_core.errors import BuildError
from baroclim_core.files.atomic import atomic_path
from baroclim_core.files.json_and_csv import csv_cells
from baroclim_core.sources.inventory import in_units, inventory
from baroclim_core.sources.local import display_name
from baroclim_core.sources.remote import is_url, without_secrets

_SOURCES_NAMED = 20


def read_sources(sources: Sequence[str], stage: str, settings: BuildSettings, cluster: Cluster) -> list[Part]:
    """Ingest what the checkpoint lacks."""
    settings.checkpoint.mkdir(parents=True, exist_ok=True)
    parts, remaining = finished_parts(settings.checkpoint, inventory(sources, settings), settings.kappa)
    parts += cluster.map(stage, ingest, [(unit, settings) for unit in in_units(remaining)]) if remaining else []
    return sorted(parts, key=lambda part: part.path)


def _provenance(
    months: list[MonthSummary], outcomes: Integers, settings: BuildSettings, prior: Climatology
) -> dict[str, Any]:
    stamps = [f"{year}-{month:02}" for month, summary in enumerate(months, 1) for year in summary.years]
    names = [without_secrets(name) if is_url(name) else display_name(Path(name).name) for name in settings.sources]
    inherited = {name: prior.provenance[name] for name in ("acknowledgement",) if name in prior.provenance}
    return inherited | {
        "sources": names[:_SOURCES_NAMED] + [f"and {len(names) - _SOURCES_NAMED} more"] * (len(names) > _SOURCES_NAMED),
        "period": f"{min(stamps)} to {max(stamps)}" if stamps else "no years given",
        "profiles": dict(zip(OUTCOMES, outcomes.sum(axis=0).tolist(), strict=True)),
        "simulated_profiles": sum(month.simulated for month in months),
        "compared_with_reference": sum(month.compared for month in months),
        "kappa": settings.kappa,
        "corrected_with_kappa": sum(month.corrected for month in months),
        "prior": prior.identity | {"description": prior.description},
        "background_error": "estimated from the archive, and weighed against the prior's",
    }


def _content(
    months: list[MonthSummary], outcomes: Integers, provenance: dict[str, Any], prior: Mapping[str, Array]
) -> ModelContent:
    kept, before = Moments.stack([month.kept for month in months]), Moments.stack([month.before for month in months])
    discrete, sums = weighed_model(kept, prior), np.array([month.knot_sums for month in months])
    share, prior_angle = (
        discrete.weight_of_means[..., : len(MEAN_LEVELS)],
        prior["discrete_bending_angle"][..., : len(MEAN_LEVELS)],
    )
    fields = {
        **estimated_background_error(sums, kept, prior_angle.astype(float), prior)._asdict(),
        "ro_share": share,
        "count": kept.count,
        "standard_deviation": kept.standard_deviation,
        "standard_error": kept.standard_error,
        "mean_before_control": before.mean,
        "deviation_before_control": before.standard_deviation,
        "outcome_count": outcomes,
    }
    simulated = provenance["simulated_profiles"] or provenance["prior"]["source"] == "simulation"
    cells, stratosphere = kept.count.any(axis=-1), (MEAN_LEVELS >= 15) & (MEAN_LEVELS <= 55)
    kind = "simulated" if provenance["simulated_profiles"] else "radio-occultation"
    description = (
        f"Built from {provenance['profiles']['kept']:,} {kind} profiles, {provenance['period']}. They cover "
        f"{cells.sum()} of the {cells.size} cells of month and latitude, and carry "
        f"{share[..., stratosphere].mean():.1%} of the weight at 15-55 km; the rest is the prior model "
        f"{provenance['prior']['name']}, whose source is {provenance['prior']['source']}."
    )
    states = weighed_states(reduce(add, (month.by_state for month in months)), prior)
    return assemble(
        "simulation" if simulated else "radio-occultation", description, provenance, kept.mean, discrete, states, fields
    )


def model_from_parts(
    parts: list[Part], references: list[Part], settings: BuildSettings, prior: Climatology, cluster: Cluster, log: Path
) -> ModelContent:
    """`log` becomes a CSV list of each file and profile that was passed over."""
    prior_fields = prior.stored_fields()
    angles = prior_fields["discrete_bending_angle"][..., : len(MEAN_LEVELS)].astype(float)
    with (
        tempfile.TemporaryDirectory(dir=settings.checkpoint) as scratch,
        atomic_path(log) as partial,
        partial.open("wb") as rows,
    ):
        Path(scratch).chmod(settings.checkpoint.stat().st_mode)  # workers may run as other users
        tasks = []
        for month in MONTHS.tolist():
            own, theirs = (
                [s for part in some for s in part.segments if s.month == month] for some in (parts, references)
            )
            tasks.append(MonthTask(month, own, theirs, angles[month - 1], settings.period, Path(scratch, str(month))))
        months = cluster.map("Quality control", control_month, [(task,) for task in tasks])
        outcomes = np.array([month.outcomes for month in months])

        rows.write(csv_cells(PassedOver._fields) + b"\r\n")
        unplaced: Counter[str] = Counter()
        for is_reference, entry in (
            (some is references, e) for some in (parts, references) for part in some for e in part.passed_over()
        ):
            rows.write(csv_cells(entry) + b"\r\n")
            if entry.month and not is_reference:
                outcomes[entry.month - 1, OUTCOMES.index("unusable")] += 1
            else:
                unplaced[entry.outcome] += 1
        for task in tasks:
            with task.log.open("rb") as fragment:
                shutil.copyfileobj(fragment, rows)
    if not outcomes[:, OUTCOMES.index("kept")].any():
        raise BuildError(f"no profile of the period passed quality control; {log} gives the reasons")
    provenance = _provenance(months, outcomes, settings, prior) | {"files_passed_over": dict(sorted(unplaced.items()))}
    return _content(months, outcomes, provenance, prior_fields)


def model_from_archive(settings: BuildSettings, prior: Climatology, cluster: Cluster, log: Path) -> ModelContent:
    parts = read_sources(settings.sources, "Reading profiles", settings, cluster)
    references = (
        read_sources(settings.references, "Reading references", settings, cluster) if settings.references else []
    )
    return model_from_parts(parts, references, settings, prior, cluster, log)
