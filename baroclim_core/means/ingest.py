"""One unit of work: fetch its files, grid their profiles, and keep them as a part of the checkpoint."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence

from baroclim_core.errors import BuildError, InputError
from baroclim_core.means.checkpoint import Part, PartWriter, PassedOver, new_part
from baroclim_core.means.provider_check import provider_warnings
from baroclim_core.means.settings import BuildSettings
from baroclim_core.notices import Notice, reason_of
from baroclim_core.profiles.gridding import gridded
from baroclim_core.profiles.pieces import Piece, decode
from baroclim_core.profiles.profile import Profile, month_of
from baroclim_core.profiles.reader import split, split_file
from baroclim_core.sources.fetching import Fetched, NotFetched, fetch
from baroclim_core.sources.inventory import Item

# The outcomes of an address that gave no file: the server has none, or the download failed.
MISSING, NOT_FETCHED = "missing", "not_fetched"
WARNING = "warning"  # listed with those, but the profile goes on to quality control


def _entry(profile: Profile, outcome: str, notice: Notice) -> PassedOver:
    month = month_of(profile)
    return PassedOver(
        origin=profile.origin,
        id=profile.id,
        month=month if month in range(1, 13) else None,
        outcome=outcome,
        reason=str(notice),
        code=notice.code,
    )


def _add_profile(profile: Profile, kappa: float | None, writer: PartWriter) -> None:
    try:
        on_grid = gridded(profile, kappa)
    except InputError as error:
        writer.passed_over.append(_entry(profile, "unusable", reason_of(error)))
        return
    writer.add(on_grid, (profile.origin, profile.id))
    writer.passed_over += [_entry(profile, WARNING, notice) for notice in provider_warnings(profile, on_grid.angle)]


def _add_pieces(pieces: Iterable[Piece], settings: BuildSettings, writer: PartWriter) -> None:
    for piece in pieces:
        for profile in decode(piece, settings.limits):
            _add_profile(profile, settings.kappa, writer)


def _add_file(file: Fetched, settings: BuildSettings, writer: PartWriter) -> None:
    # What could not be opened may be there next time, unchanged.
    writer.complete &= os.access(file.path, os.R_OK)
    others: Counter[str] = Counter()
    _add_pieces(split_file(file.path, settings.limits, others, file.name), settings, writer)
    for kind, count in others.items():
        entry = PassedOver(origin=file.name, id=None, month=None, outcome="other", reason=f"{count} {kind}")
        writer.passed_over.append(entry)


def _add_failure(failure: NotFetched, writer: PartWriter) -> None:
    outcome = MISSING if failure.missing else NOT_FETCHED
    entry = PassedOver(origin=failure.name, id=None, month=None, outcome=outcome, reason=failure.reason, code=outcome)
    writer.passed_over.append(entry)
    writer.complete = False


def ingest(items: Sequence[Item], settings: BuildSettings) -> Part:
    """It runs on a worker. A part with a failed download is not complete, so the next build tries it again."""
    if not settings.checkpoint.is_dir():
        raise BuildError(f"a worker cannot see {settings.checkpoint}; all workers must share that folder at that path")
    with new_part(settings.checkpoint, items, settings.kappa) as writer:
        for file in fetch(items, settings):
            if isinstance(file, Fetched):
                _add_file(file, settings, writer)
            else:
                _add_failure(file, writer)
    return writer.part


def ingest_held(contents: Sequence[Profile | bytes], number: int, settings: BuildSettings) -> Part:
    """The same for profiles and files that are in memory. Nothing can tell whether they have changed, so the part is
    never resumed. `number` keeps it apart from the others of its run.
    """
    with new_part(settings.checkpoint, [Item(f"memory {number}")], settings.kappa) as writer:
        writer.complete = False
        for content in contents:
            pieces = [content] if isinstance(content, Profile) else split(content, "", settings.limits, Counter())
            _add_pieces(pieces, settings, writer)
    return writer.part
