"""Choose the layout's writer, and run it in the isolated process."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType

import numpy as np

from baroclim_core.errors import BaroclimError
from baroclim_core.files.atomic import NO_ROOM, NoRoomError
from baroclim_core.files.open_netcdf import open_netcdf
from baroclim_core.limits import MIB, Limits
from baroclim_core.notices import Setback
from baroclim_core.processes.isolation import ChildFailure, decoder_process
from baroclim_core.profiles.formats.netcdf import atmprf, aws, layouts, ropp
from baroclim_core.profiles.formats.netcdf.giving_back.draft import Draft, read_draft, write_draft
from baroclim_core.profiles.formats.netcdf.giving_back.editor import Arrangement
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues
from baroclim_core.profiles.original import Maker, Original, Retrieved, not_given_back, other_format
from baroclim_core.profiles.profile import Profile

_GIVEN_BACK = (atmprf, aws, ropp)  # each has a `put_retrieval`
_BYTES_A_WAIT = 8 * MIB  # a large file gets the time limit once more for each of these


def _layout_with_writer(content: bytes, limits: Limits) -> tuple[ModuleType, NetcdfValues]:
    file = NetcdfValues(open_netcdf(content, limits), limits)
    layout = layouts.layout_of(file)
    if layout is None or layout not in _GIVEN_BACK:
        raise other_format("a netCDF file of this layout")
    return layout, file


def _table(draft: Draft, layout: ModuleType, file: NetcdfValues) -> Arrangement:
    """The dimensions as the reader took them, under the draft's names."""
    dimensions = next(draft.variables[mark].dimensions for mark in layout.MARKS if mark in draft.variables)
    levels = dimensions[list(file.dimensions).index(str(file.level_dimension))]
    return Arrangement(dimensions, levels, draft.dimensions[levels].length)


def decode(content: bytes, limits: Limits) -> Iterator[Profile]:
    """As `layouts.decode`, but a layout that has no writer is refused before any retrieval."""
    profiles = layouts.decode(content, limits)
    first = next(profiles)
    _layout_with_writer(content, limits)
    yield first
    yield from profiles


def _rewrite(content: bytes, profiles: Sequence[Retrieved], maker: Maker, limits: Limits, path: Path) -> None:
    try:
        layout, file = _layout_with_writer(content, limits)
        if len(file.rows()) != len(profiles):
            raise not_given_back("not all of its profiles could be read")
        draft = read_draft(content, path, limits)
        table = _table(draft, layout, file)
        with np.errstate(all="ignore"):
            layout.put_retrieval(draft, table, list(map(table.padded, profiles)), maker)
        write_draft(draft, path)
    except BaroclimError:
        raise
    except Exception as error:  # a damaged file can make the library raise anything
        cause = error.strerror if isinstance(error, OSError) and error.strerror else str(error)  # without our path
        raise not_given_back(f"the netCDF library cannot copy it ({cause[:200]})") from None


def _check_room(path: Path, size: int) -> None:
    """A full disk is our trouble and no fault of the file, but the netCDF library does not tell them apart."""
    try:
        with path.open("ab") as stream:
            stream.write(bytes(min(size, _BYTES_A_WAIT)))
    except OSError as error:
        if error.errno in NO_ROOM:
            raise NoRoomError(error.errno, error.strerror, f"working files in {path.parent.parent}") from None


def give_back(original: Original, profiles: Sequence[Retrieved], maker: Maker, limits: Limits) -> bytes:
    """The file with our values for each of its profiles."""
    size = original.size + sum(profile.altitude.nbytes * len(profile) for profile in profiles)
    seconds = limits.max_decode_seconds * (2 + size // _BYTES_A_WAIT)
    with tempfile.TemporaryDirectory(prefix="baroclim-") as folder, decoder_process() as process:
        path = Path(folder) / "draft.nc"
        try:
            process.call(_rewrite, original.content, profiles, maker, limits, path, seconds=seconds)
        except ChildFailure as failure:
            raise not_given_back(f"the netCDF library cannot copy it ({failure})", Setback) from None
        except BaroclimError:
            _check_room(path, size)
            raise
        return path.read_bytes()
