"""Tell the layout of a netCDF file by its variables, and read it."""

from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from baroclim_core.errors import InputError
from baroclim_core.files.netcdf import Buffer
from baroclim_core.files.open_netcdf import open_netcdf
from baroclim_core.limits import Limits
from baroclim_core.notices import Notice
from baroclim_core.profiles.formats import foreign
from baroclim_core.profiles.formats.named_values import DERIVED_LAYOUTS, NO_OBSERVATION, is_marked_simulated
from baroclim_core.profiles.formats.netcdf import atmprf, aws, cf_profiles, ioda, plain, ropp
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues
from baroclim_core.profiles.profile import Profile

# Each has MARKS, the variables of which one shows the layout, and profiles_in(file).
_LAYOUTS = (atmprf, ropp, aws, ioda, cf_profiles)
_ALSO_HAS = {ropp: ("impact", "impact_L1"), aws: ("refTime", "pre_Abel/bending_angle")}
# What sizes, types and names that make no sense lead to.
_DAMAGE = (AttributeError, LookupError, OSError, OverflowError, RuntimeError, TypeError, ValueError)


def layout_of(file: NetcdfValues) -> ModuleType | None:
    """A user's own file may borrow a provider's name for one variable, and have none of its others."""
    layout = next((one for one in _LAYOUTS if any(map(file.variable, one.MARKS))), None)
    if layout and (layout not in _ALSO_HAS or any(map(file.variable, _ALSO_HAS[layout]))):
        return layout
    return plain if plain.has_angles(file) else None


def _profiles(content: Buffer | Path, limits: Limits) -> Iterator[Profile]:
    opened = open_netcdf(content, limits)
    file = NetcdfValues(opened, limits)
    if str(file.attributes.get("layout")) in DERIVED_LAYOUTS:
        raise InputError(NO_OBSERVATION)
    layout = layout_of(file)
    if layout is None:
        raise InputError(foreign.reason_for_netcdf(opened))
    if layout is atmprf and (reason := foreign.fy3_product(opened)):
        raise InputError(reason)
    is_simulated, count = is_marked_simulated(file.attributes.get("simulated")), 0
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


def cannot_be_read(error: OSError) -> Notice:
    return Notice("unreadable_file", f"the file cannot be read: {error.strerror}")


def decode_file(path: str, limits: Limits) -> Iterator[Profile]:
    """The profiles in a small file of either kind."""
    try:
        with open(path, "rb", buffering=0) as stream:
            content = stream.readall()
    except OSError as error:
        raise InputError(cannot_be_read(error)) from None
    yield from decode(content, limits)
