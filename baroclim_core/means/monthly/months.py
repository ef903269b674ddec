"""All months of an archive. Each month's result is kept in the checkpoint, so a rerun works only on what changed."""

import hashlib
import json
import tempfile
import zipfile
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from baroclim_core.climatology.grid import Bands
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.schema import OUTCOMES
from baroclim_core.comparison.reference import FIELDS, PROFILES, FieldReference, ModelReference
from baroclim_core.errors import BuildError, ParameterError
from baroclim_core.files.atomic import atomic_path
from baroclim_core.files.json_and_csv import csv_cells
from baroclim_core.means.checkpoint import Part, PassedOver, Segment
from baroclim_core.means.gridding import WARNING
from baroclim_core.means.monthly.month import MERGED, SAMPLING_ERROR, Fields, MonthResult, means_of_month
from baroclim_core.means.monthly.sampling_error import LEAST_COVER
from baroclim_core.means.passed_over import list_passed_over, source_names, why_nothing_was_kept
from baroclim_core.means.references import doubts_about_reference
from baroclim_core.means.screening import MonthTask
from baroclim_core.means.settings import BuildSettings
from baroclim_core.processes.workers import Workers
from baroclim_core.statistics.prior_model import Prior
from baroclim_core.statistics.tuning import TUNING
from baroclim_core.version import __version__
from baroclim_core.wording import counted

OLDEST_CHECKPOINT = 3  # the first format version that keeps years apart, and knows each profile's radius and mission
_NARROWEST_BAND = 1.0  # degrees
_WIDEST_BAND = 30.0  # degrees
_NO_YEAR = "monthly means need the profile's time, and it has only a month"


def bands_of_width(width: float) -> Bands:
    if not _NARROWEST_BAND <= width <= _WIDEST_BAND or abs(180 / width - round(180 / width)) > 1e-6:
        allowed = f"from {_NARROWEST_BAND:g} to {_WIDEST_BAND:g} degrees, and a divisor of 180"
        raise ParameterError("band_width", allowed, width)
    return Bands(round(180 / width))


class StoredMonth(NamedTuple):
    """A month's result in the checkpoint: a zip file of arrays, with a summary and the list of rejected profiles."""

    month: np.datetime64
    path: Path

    def _read(self, name: str) -> bytes:
        with zipfile.ZipFile(self.path) as archive:
            return archive.read(name)

    def is_whole(self) -> bool:
        try:
            with zipfile.ZipFile(self.path) as archive:
                return archive.testzip() is None
        except (OSError, zipfile.BadZipFile):
            return False

    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = json.loads(self._read("summary.json"))
        return summary

    def rejected(self) -> bytes:
        return self._read("rejected.csv")

    def fields(self, mission: str = MERGED) -> Fields:
        """Empty for a mission that has no profile in this month."""
        with np.load(self.path) as arrays:
            names = [name.rpartition("/") for name in arrays.files]
            return {name: arrays[f"{group}/{name}"] for group, _, name in names if group == f"means/{mission}"}


def _uncorrected_bands(result: MonthResult) -> int:
    """How many have a mean, and no sampling error."""
    merged = result.by_mission.get(MERGED)
    if not merged:
        return 0
    has_mean = np.isfinite(merged["dry_temperature"]).any(axis=1)
    errors = merged.get(f"dry_temperature{SAMPLING_ERROR}")
    return int((has_mean if errors is None else has_mean & np.isnan(errors).all(axis=1)).sum())


def _store_month(task: MonthTask, bands: Bands, path: Path) -> None:
    """It runs on a worker."""
    with tempfile.TemporaryDirectory(prefix="baroclim-") as scratch:
        task = task._replace(log=Path(scratch, "rejected.csv"))
        result = means_of_month(task, bands)
        with atomic_path(path) as partial, zipfile.ZipFile(partial, "w") as archive:
            for mission, fields in result.by_mission.items():
                for name, values in fields.items():
                    with archive.open(f"means/{mission}/{name}.npy", "w") as stream:
                        np.lib.format.write_array(stream, values)
            missions = sorted(result.by_mission.keys() - {MERGED})
            summary = {"missions": missions, "outcomes": result.outcomes.tolist(), "simulated": result.simulated}
            summary["corrected"] = int(result.by_mission.get(MERGED, {}).get("kappa_count", 0))
            summary |= {"compared": result.compared, "uncorrected_bands": _uncorrected_bands(result)}
            archive.writestr("summary.json", json.dumps(summary))
            archive.write(task.log, "rejected.csv")


def _own_reference(settings: BuildSettings, stamp: np.datetime64) -> FieldReference | ModelReference | None:
    """Of fields, only those that are valid within the month, so that the next month's cannot change it."""
    reference = settings.gridded_reference
    if not isinstance(reference, FieldReference):
        return reference
    own = reference.fields.valid_within(*np.array([stamp, stamp + 1]).astype("datetime64[s]"))
    return FieldReference(own) if own else None


def _marks_of(segments: Sequence[Segment]) -> list[tuple[object, ...]]:
    return [(one.part.name, one.part.stat().st_mtime_ns, one.name, one.sources) for one in segments]


def _stored_month(
    stamp: np.datetime64, task: MonthTask, settings: BuildSettings, model: Climatology, bands: Bands
) -> StoredMonth:
    """Its name holds all that the result depends on, and nothing of another month."""
    start, end = np.array([stamp, stamp + 1]).astype("datetime64[s]").astype(int)
    period = np.clip(settings.period.timestamps, start, end).tolist()
    inputs = [__version__, TUNING, model.checksum, bands, period, _marks_of(task.segments), _marks_of(task.references)]
    inputs.append(task.gridded_reference.identity["checksum"] if task.gridded_reference else None)
    key = hashlib.sha256(repr(inputs).encode()).hexdigest()
    return StoredMonth(stamp, settings.checkpoint / f"{stamp}-{key[:16]}.means")


def _by_month(parts: Sequence[Part], settings: BuildSettings) -> dict[tuple[int, int], list[Segment]]:
    by_month: defaultdict[tuple[int, int], list[Segment]] = defaultdict(list)
    for part in parts:
        for segment in part.segments:
            if segment.year and settings.period.holds(segment.year, segment.month):
                by_month[segment.year, segment.month].append(segment)
    return by_month


def _finished_months(
    parts: Sequence[Part],
    references: Sequence[Part],
    settings: BuildSettings,
    model: Climatology,
    bands: Bands,
    workers: Workers,
) -> list[StoredMonth]:
    by_month = _by_month(parts, settings)
    references_by_month = _by_month(references, settings)
    prior = Prior.of(model)
    priors = {month: prior.around(month) for month in {month for _, month in by_month}}
    months = []
    tasks = []
    for (year, month), own in sorted(by_month.items()):
        stamp = np.datetime64(f"{year:04}-{month:02}")
        task = MonthTask(
            month=month,
            segments=own,
            references=references_by_month.get((year, month), []),
            prior=priors[month],
            period=settings.period,
            log=Path(),
            gridded_reference=_own_reference(settings, stamp),
        )
        stored = _stored_month(stamp, task, settings, model, bands)
        months.append(stored)
        if not stored.is_whole():
            for outdated in settings.checkpoint.glob(f"{stored.month}-*.means"):
                outdated.unlink(missing_ok=True)
            tasks.append((task, bands, stored.path))
    workers.map("Monthly means", _store_month, tasks)
    return months


def _of_reference(settings: BuildSettings, months: Sequence[StoredMonth], kept: int) -> dict[str, Any]:
    """The reference's part of the provenance."""
    reference = settings.gridded_reference
    if not (reference or settings.references):
        return {}
    compared = sum(month.summary()["compared"] for month in months)
    warnings = doubts_about_reference(compared, kept)
    lacking = [str(month.month) for month in months if month.summary()["uncorrected_bands"]]
    if lacking and isinstance(reference, FieldReference):
        warnings.append(
            f"some or all bands have no sampling error in {counted(len(lacking), 'month')}, first in {lacking[0]}, "
            f"since the fields cover under {100 * LEAST_COVER:g} % of their area and time; for fields that lie more "
            "than 6 hours apart, raise the reach"
        )
    identity = reference.identity if reference else {"kind": PROFILES}
    return {"reference": identity | {"compared": compared}, "warnings": warnings}


def _list_undated(segments: Sequence[Segment], log: IO[bytes]) -> int:
    count = 0
    for segment in segments:
        for origin, id in segment.labels() if not segment.year else ():
            log.write(
                csv_cells(PassedOver(origin, id, segment.month, "unusable", _NO_YEAR, "no_lon_or_time")) + b"\r\n"
            )
            count += 1
    return count


class MonthlyMeans(NamedTuple):
    """All that the file will hold. The months' arrays stay on disk."""

    months: list[StoredMonth]  # those that have a profile
    missions: list[str]
    bands: Bands
    model: Climatology
    simulated: bool
    provenance: dict[str, Any]

    @property
    def has_sampling_error(self) -> bool:
        return bool(self.provenance.get("reference", {}).get("kind") == FIELDS)


def means_from_parts(
    parts: list[Part],
    settings: BuildSettings,
    model: Climatology,
    bands: Bands,
    workers: Workers,
    log: Path | None,
    references: Sequence[Part] = (),
) -> MonthlyMeans:
    """Steps 2 to 4 for each month. `log` becomes a CSV list of each file and profile that was passed over."""
    segments = [segment for part in parts for segment in part.segments]
    months = _finished_months(parts, references, settings, model, bands, workers)
    with atomic_path(log or settings.checkpoint / "passed-over.csv") as partial, partial.open("wb") as rows:
        rows.write(csv_cells(PassedOver._fields) + b"\r\n")
        while_reading = list_passed_over(parts, rows)
        of_references = list_passed_over(list(references), rows)
        undated = _list_undated(segments, rows)
        rows.writelines(month.rejected() for month in months)

    summaries = [month.summary() for month in months]
    profiles = Counter({"kept": 0, "unusable": undated})
    for summary in summaries:
        profiles.update(dict(zip(OUTCOMES, summary["outcomes"], strict=True)))
    if not profiles["kept"]:
        if undated and not months:
            raise BuildError(f"no profile can serve: {_NO_YEAR}")
        raise BuildError(why_nothing_was_kept(parts, profiles.total() > 0, settings, log))
    files: Counter[str] = Counter()
    for (outcome, month), count in while_reading.items():
        if month and outcome != WARNING:
            profiles[outcome] += count
        else:
            files[outcome] += count
    for (outcome, _), count in of_references.items():
        files[outcome] += count
    return MonthlyMeans(
        months=[month for month, summary in zip(months, summaries, strict=True) if summary["missions"]],
        missions=sorted({mission for summary in summaries for mission in summary["missions"]}),
        bands=bands,
        model=model,
        simulated=any(summary["simulated"] for summary in summaries),
        provenance={
            "sources": source_names(settings.sources),
            "profiles": dict(profiles),
            "differ_from_provider": files.pop(WARNING, 0),
            "files_passed_over": dict(sorted(files.items())),
            "kappa": settings.kappa,
            "corrected_with_kappa": sum(summary["corrected"] for summary in summaries),
            **_of_reference(settings, months, profiles["kept"]),
        },
    )
