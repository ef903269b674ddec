"""Decode any BUFR message with ecCodes. It runs in an isolated process."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError
from baroclim_core.fields.columns import Track
from baroclim_core.limits import Limits
from baroclim_core.notices import Notice
from baroclim_core.profiles.formats.bufr.subset import Values, profile_of, track_of
from baroclim_core.profiles.formats.bufr.template import HEADER
from baroclim_core.profiles.profile import Profile

_MISSING_DOUBLE = -1e100
_MISSING_LONG = 2147483647
_FINEST_SCALE = 5  # decimals of the header's finest value, the place


def _array(library: Any, handle: Any, key: str) -> Floats:
    if not library.codes_is_defined(handle, key):
        return np.empty(0)
    values = np.array(library.codes_get_double_array(handle, key), float)
    values[(values == _MISSING_DOUBLE) | (values == _MISSING_LONG)] = np.nan
    return values


def _without_errors(values: Floats, levels: int) -> Floats:
    """In 3 10 026 each value is followed by its error, under the same name."""
    return values[::2] if len(values) == 2 * levels else values


def _track(library: Any, handle: Any, parameter: Floats) -> Track:
    """The first place is the occultation's own."""
    lat, lon = (_array(library, handle, key)[1:] for key in ("latitude", "longitude"))
    signals = np.nan_to_num(_array(library, handle, "delayedDescriptorReplicationFactor")).astype(np.int64)
    if len(signals) != len(lat) or signals.sum() != len(parameter):
        return Track(*np.empty((3, 0)))
    return track_of(parameter, signals.cumsum(), lat, lon)


def _values(library: Any, handle: Any) -> Values:
    header: dict[str, float | None] = {}
    for key in (*HEADER, "satelliteSubIdentifier"):
        values = _array(library, handle, key)
        # Rounded, because ecCodes gives -180.00000000000003 for -180.
        header[key] = round(float(values[0]), _FINEST_SCALE) if len(values) and math.isfinite(values[0]) else None
    frequency = _array(library, handle, "meanFrequency")
    parameter = _array(library, handle, "impactParameter")
    angle = _without_errors(_array(library, handle, "bendingAngle"), len(parameter))
    if not len(frequency) == len(parameter) == len(angle):
        raise InputError(Notice("damaged_file", "the BUFR message does not follow its template"))
    height = _array(library, handle, "height")
    refractivity = _without_errors(_array(library, handle, "atmosphericRefractivity"), len(height))
    return Values(header, frequency, parameter, angle, height, refractivity, _track(library, handle, parameter))


def _check_tables(library: Any, handle: Any) -> None:
    """Say so if a message that ecCodes could not unpack asks for tables that it does not have."""
    needed = library.codes_get(handle, "masterTablesVersionNumber")
    latest = library.codes_get(handle, "masterTablesVersionNumberLatest")
    if needed > latest:
        sentence = (
            f"the BUFR message uses version {needed} of WMO's master tables, which is newer than the {latest} of "
            f"ecCodes {library.codes_get_api_version()}; upgrade the eccodes package"
        )
        raise InputError(Notice("newer_bufr_tables", sentence))


def _unpack(library: Any, handle: Any) -> None:
    try:
        library.codes_set(handle, "skipExtraKeyAttributes", 1)
        library.codes_set(handle, "unpack", 1)
    except library.CodesInternalError:
        _check_tables(library, handle)
        raise


def decode(message: bytes, limits: Limits) -> Iterator[Profile]:
    """A profile for each subset."""
    import eccodes  # here, so that only the isolated process loads it

    handle = eccodes.codes_new_from_message(message)
    try:
        _unpack(eccodes, handle)
        count = eccodes.codes_get(handle, "numberOfSubsets")
        limits.check("max_profiles", count, "the number of profiles")
        if not count:
            raise InputError(Notice("no_profile", "the BUFR message holds no data"))
        if count > 1:
            for subset in range(1, count + 1):
                eccodes.codes_set(handle, "extractSubset", subset)
                eccodes.codes_set(handle, "doExtractSubsets", 1)
                yield from decode(eccodes.codes_get_message(handle), limits)
            return
        profile = profile_of(_values(eccodes, handle), limits)
    finally:
        eccodes.codes_release(handle)
    yield profile  # after the release, so that a crash in it does not add a second row
