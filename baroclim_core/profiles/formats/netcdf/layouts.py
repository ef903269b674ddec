"""Tell the layout of a netCDF file by its variables, and read it."""

import math
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from baroclim_core.errors import InputError
from baroclim_core.files.netcdf import Buffer
from baroclim_core.files.open_netcdf import open_netcdf
from baroclim_core.limits import Limits
from baroclim_core.notices import Notice, Setback
from baroclim_core.profiles.formats import foreign
from baroclim_core.profiles.formats.named_values import DERIVED_LAYOUTS, NO_OBSERVATION, is_marked_simulated
from baroclim_core.profiles.formats.netcdf import atmprf, aws, ioda, plain, ropp
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues
from baroclim_core.profiles.profile import Profile

# A file has a provider's layout if it has one of its MARKS, which lie along the levels, and one of its ALSO_HAS.
# A user's own file may borrow a provider's name for one variable.
_PROVIDERS = (atmprf, ropp, aws)
# What sizes, types and names that make no sense lead to.
_DAMAGE = (AttributeError, LookupError, OSError, OverflowError, RuntimeError, TypeError, ValueError)


def _is_as_delivered(file: NetcdfValues, provider: ModuleType) -> bool:
    """One profile with its provider's own labels, which spares a look at all its variables."""
    radius = file.variable(provider.RADIUS)
    has_one_radius = math.prod(radius.shape) == 1 if radius else provider.RADIUS in file.attributes
    return has_one_radius and (
        "fileStamp" in file.attributes or "leo" in file.attributes or "dim_unlim" in file.dimensions
    )


def layout_of(file: NetcdfValues) -> ModuleType | None:
    """The module whose `profiles_in` reads the file. For all but IODA, this also arranges the file's dimensions."""
    for provider in _PROVIDERS:
        mark = next(filter(file.variable, provider.MARKS), None)
        if mark and any(map(file.variable, provider.ALSO_HAS)):
            file.arrange(mark)
            if "/" in mark or _is_as_delivered(file, provider) or not plain.is_table(file):
                return provider
    if ioda.has_angles(file):
        return ioda
    if angle := plain.angle_name(file):
        file.arrange(angle)
        return plain
    return None


def _profiles(content: Buffer | Path, limits: Limits) -> Iterator[Profile]:
    opened = open_netcdf(content, limits)
    file = NetcdfValues(opened, limits)
    if str(file.attributes.get("layout")) in DERIVED_LAYOUTS:
        raise InputError(NO_OBSERVATION)
    layout = layout_of(file)
    if layout is None:
        raise InputError(foreign.reason_for_netcdf(opened))
    if any(map(file.variable, atmprf.MARKS)) and (reason := foreign.fy3_product(opened)):
        raise InputError(reason)
    is_simulated = is_marked_simulated(file.attributes.get("simulated"))
    count = 0
    for profile in layout.profiles_in(file):
        profile.simulated |= is_simulated
        count += 1
        yield profile
    if not count:
        raise InputError(Notice("no_profile", "the netCDF file holds no profile"))


def decode(content: Buffer | Path, limits: Limits) -> Iterator[Profile]:
    """The profiles in a file's bytes, or in a large netCDF-4 file at a path."""
    try:
        yield from _profiles(content, limits)
    except InputError:
        raise
    except _DAMAGE as error:
        sentence = f"the netCDF file is damaged or truncated ({str(error)[:200]})"
        raise InputError(Notice("damaged_file", sentence)) from None


def cannot_be_read(error: OSError) -> Setback:
    return Setback("unreadable_file", f"the file cannot be read: {error.strerror}")


def decode_file(path: str, limits: Limits) -> Iterator[Profile]:
    """The profiles in a small file of either kind."""
    try:
        with open(path, "rb", buffering=0) as stream:
            content = stream.readall()
    except OSError as error:
        raise InputError(cannot_be_read(error)) from None
    yield from decode(content, limits)
