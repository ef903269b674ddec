"""A file is split into pieces cheaply, so that they can be counted first and decoded in any process."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from baroclim_core.errors import InputError, LimitError
from baroclim_core.limits import Limits
from baroclim_core.notices import Notice, Setback
from baroclim_core.processes.isolation import ChildFailure, decoder_process
from baroclim_core.profiles.original import Original
from baroclim_core.profiles.profile import Profile

Decoder: TypeAlias = Callable[[Any, Limits], Iterable[Profile]]


class Encoded(NamedTuple):
    """Profiles that are still to be decoded, by `decoder(content, limits)`."""

    decoder: Decoder
    content: Any
    library: str | None = None  # the C library that the decoder calls, which puts it in a process of its own
    origin: str | None = None
    guessed_encoding: bool = False
    single: bool = False  # it is known to give exactly one profile
    original: Original | None = None  # of a file that is to be given back


InputPiece: TypeAlias = Profile | Encoded

_GUESSED_ID = Notice("guessed_encoding", "the file is not UTF-8, so its id was read as Windows-1252; save it as UTF-8")


def _decode_here(decoder: Decoder, content: Any, limits: Limits) -> Iterator[Profile]:
    profiles = iter(decoder(content, limits))
    while True:
        with np.errstate(all="ignore"):  # a damaged file can hold any bit pattern
            profile = next(profiles, None)
        if profile is None:
            return
        yield profile


def _profiles_of(piece: Encoded, limits: Limits) -> Iterator[Profile]:
    try:
        if piece.library is None:
            yield from _decode_here(piece.decoder, piece.content, limits)
            return
        with decoder_process() as process:
            arguments = piece.decoder, piece.content, limits
            yield from process.stream(_decode_here, *arguments, seconds=limits.max_decode_seconds)
    except (InputError, LimitError) as error:
        yield Profile.unreadable(error)
    except ChildFailure as failure:
        sentence = f"the file is damaged: {piece.library} cannot decode it ({failure})"
        yield Profile.unreadable(Setback("damaged_file", sentence))  # it may have lacked only time or memory


def decode(piece: InputPiece, limits: Limits) -> Iterator[Profile]:
    """Never raises for bad input: what cannot be read comes as a profile with a `problem`."""
    if isinstance(piece, Profile):
        yield piece
        return
    profiles: Iterable[Profile] = _profiles_of(piece, limits)
    if piece.original:
        profiles = list(profiles)
        profiles[0].original = piece.original._replace(profiles=len(profiles))
    for profile in profiles:
        profile.origin = piece.origin
        if piece.guessed_encoding and not (profile.id or "").isascii():
            profile.warnings += (_GUESSED_ID,)
        yield profile
