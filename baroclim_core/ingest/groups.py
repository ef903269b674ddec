"""Decode pieces and work on their profiles, a group at a time. A failure costs the profile at fault, and no other."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, Generic, TypeVar

from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import shown
from baroclim_core.ingest.status import Outcome
from baroclim_core.limits import MIB, Limits
from baroclim_core.notices import Setback
from baroclim_core.processes.isolation import is_for_the_user
from baroclim_core.profiles.pieces import InputPiece, decode
from baroclim_core.profiles.profile import Profile

Value = TypeVar("Value")
Made = TypeVar("Made", bound=Outcome)

GROUP_BYTES = 4 * MIB  # it bounds the memory of the groups that wait, and of a group's unfinished retrievals
_GROUP_PIECES = 64  # some tens of milliseconds, which is as long as one upload keeps a process from the others
_BYTES_A_LEVEL = 64


@dataclass(frozen=True)
class Work(Generic[Made]):
    """What a command does with each profile. It is pickled, so its functions must have names."""

    make: Callable[[Climatology, list[Profile]], list[Made]]  # one outcome for each profile, unreadable ones too
    limits: Limits
    select: Callable[[Profile], Profile | None] | None = None  # gives None for a profile outside the period
    keep_original: bool = False  # each profile carries the bytes of its file
    stage: str | None = None  # under this name the progress counts profiles


def bytes_of(piece: InputPiece) -> int:
    if piece.original:
        return piece.original.size
    if isinstance(piece, Profile):
        return _BYTES_A_LEVEL * len(piece.impact_altitude)
    return len(piece.content) if isinstance(piece.content, bytes) else 0


def in_groups(
    pieces: Iterable[Value], most_bytes: int = GROUP_BYTES, small: int = 0, size_of: Callable[[Any], int] = bytes_of
) -> Iterator[list[Value]]:
    """The first `small` groups are half as large, so that a short input is shared out too."""
    group: list[Value] = []
    size = 0
    finished = 0
    for piece in pieces:
        group.append(piece)
        size += size_of(piece)
        most_pieces = _GROUP_PIECES // 2 if finished < small else _GROUP_PIECES
        if len(group) == most_pieces or size >= most_bytes:
            yield group
            group = []
            size = 0
            finished += 1
    if group:
        yield group


def _stand_in_for(piece: InputPiece, failure: Exception) -> Profile:
    """What keeps the row of a piece on which the work failed."""
    cause = str(failure)[:200] or type(failure).__name__
    which = f" of {shown(piece.id)}" if isinstance(piece, Profile) and piece.id else ""
    profile = Profile.unreadable(Setback("retrieval_failed", f"the retrieval{which} failed ({cause})"), piece.origin)
    profile.original = piece.original
    return profile


def without_loss(work: Callable[..., list[Value]], group: Iterable[InputPiece]) -> list[Value]:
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
            values += work([_stand_in_for(piece, error)])
    return values


def profiles_in(pieces: list[InputPiece], limits: Limits, most: int | None = None) -> list[list[Profile]]:
    """Those of each piece, or its first `most`."""

    def decode_each(some: list[InputPiece]) -> list[list[Profile]]:
        return [list(islice(decode(piece, limits), most)) for piece in some]

    return without_loss(decode_each, pieces)


def work_on_group(model: Climatology, work: Work[Made], group: Iterable[InputPiece]) -> list[list[Made | None]]:
    """The outcomes of each piece's profiles, with None for one that was not selected. Every way in comes here."""
    selected: list[list[Profile | None]] = []
    wanted: list[Profile] = []
    for profiles in profiles_in(list(group), work.limits):
        selected.append([work.select(profile) if work.select else profile for profile in profiles])
        wanted += [profile for profile in selected[-1] if profile is not None]

    made: list[Made] = []
    for together in in_groups(wanted):
        made += without_loss(partial(work.make, model), together)

    remaining = iter(made)
    outcomes = []
    for of_piece in selected:
        outcomes.append([None if profile is None else next(remaining) for profile in of_piece])
    return outcomes
