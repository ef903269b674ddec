"""From pieces to records, a group at a time. A profile on which the work fails costs its own row, and no other."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import TypeAlias, TypeVar

from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import shown
from baroclim_core.limits import MIB
from baroclim_core.notices import Notice, code_of
from baroclim_core.processes.isolation import is_for_the_user
from baroclim_core.profiles.pieces import Piece, decode
from baroclim_core.profiles.profile import Profile
from baroclim_core.results.original import original_record
from baroclim_core.results.records import Record
from baroclim_core.results.result import OK, REJECTED
from baroclim_core.results.writing import encoder
from baroclim_core.retrieval.optimization import retrieve_together
from baroclim_core.runs.task import Task, day_of

Value = TypeVar("Value")
AnyPiece = TypeVar("AnyPiece", bound=Piece)
# Gives one record for each profile. Processes import it by its name.
Work: TypeAlias = Callable[[Climatology, Task, list[Profile]], list[Record]]
# The records of one piece. None stands for a profile outside the period.
PieceRecords: TypeAlias = list[Record | None]

FAILED = "retrieval_failed"
GROUP_BYTES = 4 * MIB  # it bounds the memory of the groups that wait, and of a group's unfinished retrievals
_GROUP = 64  # pieces; some tens of milliseconds, which is as long as one upload keeps a process from the others
_BYTES_A_LEVEL = 64


def _weight(piece: Piece) -> int:
    if piece.original:
        return piece.original.size
    if isinstance(piece, Profile):
        return _BYTES_A_LEVEL * len(piece.impact_altitude)
    return len(piece.content) if isinstance(piece.content, bytes) else 0


def in_groups(pieces: Iterable[AnyPiece], most_bytes: int = GROUP_BYTES, small: int = 0) -> Iterator[list[AnyPiece]]:
    """The first `small` groups are half as large, so that a short input is shared too."""
    group: list[AnyPiece] = []
    size = 0
    for piece in pieces:
        group.append(piece)
        size += _weight(piece)
        if len(group) == (_GROUP // 2 if small > 0 else _GROUP) or size >= most_bytes:
            yield group
            group, size, small = [], 0, small - 1
    if group:
        yield group


def _lost(piece: Piece, failure: Exception) -> Profile:
    """What keeps the row of a piece on which the work failed."""
    cause = str(failure)[:200] or type(failure).__name__
    which = f" of {shown(piece.id)}" if isinstance(piece, Profile) and piece.id else ""
    profile = Profile.unreadable(Notice(FAILED, f"the retrieval{which} failed ({cause})"), piece.origin)
    profile.original = piece.original
    return profile


def without_loss(work: Callable[..., list[Value]], group: Iterable[Piece]) -> list[Value]:
    """`work(group)`. If that fails, each piece is tried alone, and the one at fault becomes an unreadable profile."""
    try:
        return work(group)
    except Exception as error:
        if is_for_the_user(error):
            raise
    values = []
    for piece in group:
        try:
            values += work([piece])
        except Exception as error:
            if is_for_the_user(error):
                raise
            values += work([_lost(piece, error)])
    return values


def profiles_in(pieces: list[Piece], task: Task, most: int | None = None) -> list[list[Profile]]:
    """Those of each piece, or its first `most`."""
    return without_loss(lambda some: [list(islice(decode(piece, task.limits), most)) for piece in some], pieces)


def group_records(model: Climatology, task: Task, work: Work, group: Iterable[Piece]) -> list[PieceRecords]:
    """The records of each piece of a group. Every way in, and every executor, comes here."""
    decoded = [list(map(task.placed, profiles)) for profiles in profiles_in(list(group), task)]
    is_wanted = [task.wants(day_of(profile)) for profile in chain(*decoded)]
    wanted = (profile for profile, keep in zip(chain(*decoded), is_wanted, strict=True) if keep)
    made = chain(*(without_loss(partial(work, model, task), together) for together in in_groups(wanted)))
    records = (next(made) if keep else None for keep in is_wanted)
    return [list(islice(records, len(profiles))) for profiles in decoded]


def optimized(model: Climatology, task: Task, profiles: list[Profile]) -> list[Record]:
    """The work of an optimization."""
    results = retrieve_together(profiles, model, task.options, with_response=not task.gives_back)
    if task.gives_back:
        return [original_record(*pair, task.centre, task.limits) for pair in zip(profiles, results, strict=True)]
    return list(map(encoder(task.batch(model), task.format), results))


def record_for(profile: Profile, content: object, reason: str | None) -> Record:
    """For a work that makes something else than a result."""
    return Record(
        id=profile.id,
        origin=profile.origin,
        status=REJECTED if reason else OK,
        reason=reason,
        reason_code=code_of(reason) if reason else None,
        warning_codes=[],
        unreadable=bool(profile.problem),
        content=content,
        own_quality_flag=None,
        own_quality_codes=[],
    )
