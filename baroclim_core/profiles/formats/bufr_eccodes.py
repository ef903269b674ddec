"""Decode any BUFR message with ecCodes. It runs in an isolated process."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError
from baroclim_core.limits import Limits
from baroclim_core.profiles.formats.bufr_subset import profile_of
from baroclim_core.profiles.profile import Profile, without_fill


def _values(library: Any, handle: Any, key: str) -> Floats:
    return without_fill(library.codes_get_double_array(handle, key) if library.codes_is_defined(handle, key) else [])


def decode(message: bytes, limits: Limits) -> Iterator[Profile]:
    """A failure leaks a handle, but it also ends the process that this runs in."""
    import eccodes  # here, so that only the isolated process loads it

    handle = eccodes.codes_new_from_message(message)
    eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
    eccodes.codes_set(handle, "unpack", 1)
    count = eccodes.codes_get(handle, "numberOfSubsets")
    limits.check("max_profiles", count, "the number of profiles")
    only = [profile_of(partial(_values, eccodes, handle), limits)] if count == 1 else []
    for subset in range(1, count + 1) if count > 1 else ():
        eccodes.codes_set(handle, "extractSubset", subset)
        eccodes.codes_set(handle, "doExtractSubsets", 1)
        yield from decode(eccodes.codes_get_message(handle), limits)
    eccodes.codes_release(handle)
    yield from only  # after the release, so that a crash in it does not add a second row
    if not count:
        raise InputError("the BUFR message holds no data")
