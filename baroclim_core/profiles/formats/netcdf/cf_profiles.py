"""netCDF with our own names as a CF contiguous ragged array, which is how our results are stored."""

import math
from collections.abc import Iterator

from baroclim_core.profiles.assembly import LEVEL_FIELDS
from baroclim_core.profiles.formats.named_values import NamedValues, profile_from_named
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues
from baroclim_core.profiles.formats.titles import LABEL_FIELDS
from baroclim_core.profiles.profile import Profile
from baroclim_core.times import cf_times

MARKS = ("row_size",)
_TEXTS = ("id", "receiver", "transmitter", "quality_flag", "reason", "reason_code")
_QUANTITIES = ("lat", "lon", "radius_of_curvature", "geoid_undulation")
_NUMBERS = ("month", "simulated", "is_background")


def _profile(file: NetcdfValues, shared: NamedValues, row: int, levels: slice) -> Profile:
    stored: dict[str, object] = {}
    for name in _TEXTS:
        stored[name] = file.text(name, row)
    for name in _QUANTITIES:
        stored[name] = file.scalar(name, name, "", row)
    for name in _NUMBERS:
        stored[name] = file.scalar(name, row=row)
    for name in LEVEL_FIELDS:
        stored[name] = file.levels(name, name, "", levels)
    if time := file.variable("time"):
        # Read as stored: a count of microseconds is as large as a fill value.
        stored["time"] = cf_times(time.read(row), time.attributes)[0]
    named = shared.copy()
    named.values |= {name: value for name, value in stored.items() if value is not None}
    profile = profile_from_named(named, file.limits)
    if not named.is_result:
        profile.provider = file.provider_results("altitude", "km", "refractivity", "dry_temperature", levels)
    return profile


def profiles_in(file: NetcdfValues) -> Iterator[Profile]:
    shared = NamedValues({name: file.attributes[name] for name in LABEL_FIELDS if name in file.attributes})
    sizes = file.variable("row_size")
    if sizes is None:
        return
    file.limits.check("max_profiles", math.prod(sizes.shape), f"a file of {sizes.shape[0]} profiles")
    start = 0
    for row, size in enumerate(sizes.read().tolist()):
        end = start + max(int(size), 0)
        yield _profile(file, shared, row, slice(start, end))
        start = end
