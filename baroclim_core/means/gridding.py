"""Read a bundle of sources, grid their profiles, and keep them as a part of the checkpoint."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from baroclim_core.climatology.loading import load
from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import BaroclimError, BuildError
from baroclim_core.ingest.groups import Work
from baroclim_core.ingest.reading import Reader
from baroclim_core.ingest.status import SourceStatus
from baroclim_core.ingest.traces import Trace
from baroclim_core.means.checkpoint import Entry, Part, PartWriter, PassedOver, new_part
from baroclim_core.means.provider_check import provider_warnings
from baroclim_core.means.settings import BuildSettings
from baroclim_core.notices import Notice, reason_of
from baroclim_core.processes.workers import Workers
from baroclim_core.profiles.facts import FACTS
from baroclim_core.profiles.gridding import Gridded, gridded
from baroclim_core.profiles.profile import Profile, month_of
from baroclim_core.sources.inventory import Source

MISSING = "missing"  # the outcome for a day that a public archive lacks
NOT_FETCHED = "not_fetched"
WARNING = "warning"  # listed with what was passed over, but the profile goes on to quality control


class Bundle(NamedTuple):
    """Some sources, and the part that they are to become."""

    sources: Sequence[Source]
    path: Path
    run: int = 1
    are_references: bool = False


class _OnGrid(NamedTuple):
    id: str | None
    origin: str | None
    problem: str | None
    gridded: Gridded | None
    rows: list[PassedOver]  # why it is not gridded, or its warnings


def _row(profile: Profile, outcome: str, notice: Notice) -> PassedOver:
    month = month_of(profile)
    return PassedOver(
        origin=profile.origin,
        id=profile.id,
        month=month if month in range(1, 13) else None,
        outcome=outcome,
        reason=str(notice),
        code=notice.code,
    )


def _on_grid(profile: Profile, kappa: float | None) -> _OnGrid:
    try:
        on_grid = gridded(profile, kappa)
    except BaroclimError as error:
        return _OnGrid(profile.id, profile.origin, profile.problem, None, [_row(profile, "unusable", reason_of(error))])
    np.array([on_grid.facts], FACTS)  # so that a value of the wrong type fails here, where it costs one profile
    warnings = [_row(profile, WARNING, notice) for notice in provider_warnings(profile, on_grid.angle)]
    return _OnGrid(profile.id, profile.origin, None, on_grid, warnings)


def _grid_each(kappa: float | None, _: Climatology, profiles: list[Profile]) -> list[_OnGrid]:
    return [_on_grid(profile, kappa) for profile in profiles]


def _rows_about_files(status: SourceStatus) -> list[PassedOver]:
    rows = []
    for kind, count in status.passed_over.items():
        rows.append(PassedOver(status.source.name, id=None, month=None, outcome="other", reason=f"{count} {kind}"))
    for failure in status.not_fetched:
        outcome = MISSING if failure.missing else NOT_FETCHED
        rows.append(PassedOver(failure.name, id=None, month=None, outcome=outcome, reason=failure.reason, code=outcome))
    return rows


def _add_source(writer: PartWriter, status: SourceStatus, profiles: Iterable[_OnGrid], bundle: Bundle) -> None:
    number = len(writer.part.entries)
    rows = []
    for profile in profiles:
        if profile.gridded:
            writer.add(profile.gridded, (profile.origin, profile.id), number)
        rows += profile.rows
    writer.passed_over += [(number, row) for row in rows + _rows_about_files(status)]
    source = status.source
    writer.part.entries[number] = Entry(
        key=source.key,
        trace=Trace.of(source, status.readable),
        version=source.version if status.is_finished else None,
        run=bundle.run,
        damaged=sorted(status.damaged),
        is_reference=bundle.are_references,
    )


def grid_bundle(bundle: Bundle, settings: BuildSettings, workers: Workers) -> Part:
    if not bundle.path.parent.is_dir():
        raise BuildError(f"a worker cannot see {settings.checkpoint}; all workers must share that folder at that path")
    work = Work(partial(_grid_each, settings.kappa), settings.limits)
    with new_part(bundle.path, settings.kappa) as writer:
        for status, profiles in Reader(work, load(), workers).read(bundle.sources, settings):
            _add_source(writer, status, profiles, bundle)
    return writer.part


def grid_bundle_alone(bundle: Bundle, settings: BuildSettings) -> Part:
    """For one of several workers, each of which has a bundle of its own."""
    with Workers(count=1) as alone:
        return grid_bundle(bundle, settings, alone)
