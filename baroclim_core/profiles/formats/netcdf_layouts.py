"""Tell the layout of a netCDF file by its variables, and read it."""

from collections.abc import Iterator
from pathlib import Path

from baroclim_core.errors import InputError
from baroclim_core.files.netcdf import Buffer
from baroclim_core.files.open_netcdf import open_netcdf
from baroclim_core.limits import Limits
from baroclim_core.profiles.fields import profile_from_fields
from baroclim_core.profiles.formats import atmprf, aws, cf_profiles, ropp
from baroclim_core.profiles.formats.netcdf_values import NetcdfValues
from baroclim_core.profiles.profile import Profile

# What sizes, types and names that make no sense lead to.
_DAMAGE = (AttributeError, LookupError, OSError, OverflowError, RuntimeError, TypeError, ValueError)


def decode(content: Buffer | Path, limits: Limits) -> Iterator[Profile]:
    try:
        file = NetcdfValues(open_netcdf(content, limits), limits)
        layout = next((one for one in (atmprf, ropp, aws, cf_profiles) if any(map(file.variable, one.MARKS))), None)
        if layout is None:
            raise InputError("the netCDF file has no bending angle in a known layout: atmPrf, ROPP, AWS or our own")
        shared, empty = {"simulated": file.attributes.get("simulated")}, True
        for fields in layout.fields_of(file):
            empty = False
            yield profile_from_fields(shared | fields, {}, limits)
        if empty:
            raise InputError("the netCDF file holds no profile")
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"the netCDF file is damaged or truncated ({str(error)[:200]})") from None
