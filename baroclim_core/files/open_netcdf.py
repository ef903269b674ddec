"""Open a netCDF file of either kind."""

from pathlib import Path

from baroclim_core.files.classic_netcdf import ClassicFile
from baroclim_core.files.netcdf import CLASSIC_SIGNATURES, Buffer, NetcdfFile
from baroclim_core.limits import Limits


def open_netcdf(content: Buffer | Path, limits: Limits) -> NetcdfFile:
    """A path must be that of a netCDF-4 file."""
    if not isinstance(content, Path) and content[:4] in CLASSIC_SIGNATURES:
        return ClassicFile(content, limits)
    from baroclim_core.files.hdf5 import Hdf5File  # most readers never load HDF5

    return Hdf5File(content if isinstance(content, Path) else bytes(content), limits)
