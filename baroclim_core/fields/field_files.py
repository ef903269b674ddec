"""The files behind the sources of fields, and what each of them holds."""

import hashlib
import mmap
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from baroclim_core.errors import BuildError, InputError, LimitError
from baroclim_core.fields import grib, netcdf
from baroclim_core.fields.dataset_view import DatasetView
from baroclim_core.fields.netcdf_axes import GriddedFile
from baroclim_core.fields.stacks import Contents
from baroclim_core.fields.store import COPY, Store
from baroclim_core.files.archives import Member, is_packed, members, release_pages
from baroclim_core.files.netcdf import Buffer, is_netcdf
from baroclim_core.limits import GIB, MIB, Limits
from baroclim_core.processes.isolation import ChildFailure, IsolatedProcess, decoder_process
from baroclim_core.roles import Named
from baroclim_core.sources.inventory import Inventory
from baroclim_core.sources.local import display_name
from baroclim_core.sources.public_archives import is_public_archive
from baroclim_core.sources.remote import download
from baroclim_core.sources.retrying import FetchError, is_url, without_secrets
from baroclim_core.sources.settings import SourceSettings

if TYPE_CHECKING:
    import xarray as xr

FILES_LOOKED_AT = 8  # of a folder or an archive, to tell whether it holds fields
_HEAD = 512  # bytes that show a file's format
_BLOCK = 2**16
_BLOCKS_IN_A_CHECKSUM = 1024
_VALUES_IN_A_CHECKSUM = 32_000_000
_BYTES_A_PATIENCE = 2 * MIB
_MOST_PATIENCE = 24


@dataclass(frozen=True, kw_only=True)
class ReadSettings:
    """How the files are read."""

    named: Mapping[str, Named]
    limits: Limits
    settings: SourceSettings
    store: Store


class Origin(NamedTuple):
    """A file as a source names it. It may be an archive."""

    address: str
    stamp: str  # changes when the file does

    @property
    def name(self) -> str:
        return without_secrets(self.address) if is_url(self.address) else display_name(self.address)


@dataclass(frozen=True, eq=False, kw_only=True)
class FieldFile:
    origin: Origin
    member: int | None = None  # its position in an archive; None for a file that is not packed
    name: str
    format: str  # GRIB, netCDF or xarray; empty for anything else
    size: int = 0
    checksum: str = ""
    contents: Contents
    dataset: "xr.Dataset | None" = None


def seconds_for(size: int, limits: Limits) -> float:
    """How long one step of decoding may take. The limit is meant for a profile, and a large field needs longer."""
    return limits.max_decode_seconds * min(1 + size / _BYTES_A_PATIENCE, _MOST_PATIENCE)


@contextmanager
def decoder_for(size: int) -> Iterator[IsolatedProcess]:
    """A file of so many bytes is mapped whole, so a large one needs a decoder with more addresses than the usual."""
    if size <= GIB:
        with decoder_process() as process:
            yield process
    else:
        with closing(IsolatedProcess(memory_bytes=4 * GIB + 2 * size, quiet=True)) as process:
            yield process


def format_of(head: bytes) -> str:
    return "netCDF" if is_netcdf(head) else "GRIB" if grib.is_grib(head) and not is_packed(head) else ""


def _stamp(path: str | Path) -> str:
    try:
        status = os.stat(path)
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns}"


def origins(sources: Sequence[str], settings: SourceSettings) -> list[Origin]:
    """The files of paths, folders, patterns and URLs, each once. A link stands for the file that it leads to now."""
    inventory = Inventory(settings)
    for source in sources:
        if is_public_archive(source):
            raise InputError(f"{source} is an archive of occultations, and holds no fields")
        try:
            inventory.add(source)
        except BuildError as error:
            raise InputError(str(error)) from None
    found = []
    for one in inventory.sources:
        if one.path:
            found.append(Origin(os.path.realpath(one.path), _stamp(one.path)))
        else:
            found.append(Origin(one.item.address, one.version))
    return list(dict.fromkeys(found))


def _checksum(data: Buffer) -> str:
    """Of the whole content up to 64 MiB, and else of its size and of that much from all over it."""
    digest = hashlib.sha256()
    if len(data) <= _BLOCK * _BLOCKS_IN_A_CHECKSUM:
        digest.update(data)
    else:
        digest.update(b"%d" % len(data))
        for start in np.linspace(0, len(data) - _BLOCK, _BLOCKS_IN_A_CHECKSUM).astype(int).tolist():
            digest.update(data[start : start + _BLOCK])
            release_pages(data)
    release_pages(data)
    return digest.hexdigest()


def _on_disk(origin: Origin, reading: ReadSettings) -> Path:
    """A local file itself, or a download."""
    if not is_url(origin.address):
        if _stamp(origin.address) != origin.stamp:
            raise InputError("it was changed or removed after the fields were opened")
        return Path(origin.address)
    name = hashlib.sha256(repr(origin).encode()).hexdigest() + COPY
    try:
        return reading.store.file(name, partial(download, origin.address, settings=reading.settings))
    except FetchError as error:
        raise InputError(f"it cannot be fetched: {error}") from None


def _members(path: Path, name: str, limits: Limits) -> Iterator[Member]:
    """A field is never in memory whole, so it may be as large as all that an archive may hold."""
    return members(path, name, replace(limits, max_file_bytes=limits.max_unpacked_bytes))


def _copy(data: Buffer, target: Path) -> None:
    with target.open("wb") as file:
        for start in range(0, len(data), 8 * MIB):
            file.write(data[start : start + 8 * MIB])
            release_pages(data)


def _unpack_again(file: FieldFile, reading: ReadSettings, target: Path) -> None:
    for number, member in enumerate(_members(_on_disk(file.origin, reading), "", reading.limits)):
        if number == file.member and _checksum(member.data) == file.checksum:
            _copy(member.data, target)
            return
    raise InputError("it was changed after the fields were opened")


def path_of(file: FieldFile, reading: ReadSettings) -> Path:
    """Where a decoder can open it."""
    if file.member is None:
        return _on_disk(file.origin, reading)
    return reading.store.file(file.checksum + COPY, partial(_unpack_again, file, reading))


def _survey(path: Path, format: str, named: Mapping[str, Named], limits: Limits) -> Iterator[Contents | None]:
    if format == "GRIB":
        yield from grib.survey(path, limits)
    else:
        yield from netcdf.survey(netcdf.opened(path, limits), named, limits)


def _contents(path: Path, format: str, reading: ReadSettings) -> Contents:
    seconds = seconds_for(path.stat().st_size, reading.limits)
    try:
        with decoder_for(path.stat().st_size) as process:
            (contents,) = filter(
                None, process.stream(_survey, path, format, reading.named, reading.limits, seconds=seconds)
            )
    except ChildFailure as error:
        return Contents(problems=[f"the {format} file is damaged ({error})"])
    except (InputError, LimitError) as error:
        return Contents(problems=[str(error)])
    return contents


def _without_field(origin: Origin, name: str, problem: str | None = None) -> FieldFile:
    return FieldFile(origin=origin, name=name, format="", contents=Contents(problems=[problem] if problem else []))


def _files_in(origin: Origin, reading: ReadSettings) -> Iterator[FieldFile]:
    path = _on_disk(origin, reading)
    with path.open("rb") as stream:
        head = stream.read(_HEAD)
        if format := format_of(head):
            with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
                size = len(data)
                checksum = _checksum(data)
            contents = _contents(path, format, reading)
            yield FieldFile(
                origin=origin, name=origin.name, format=format, size=size, checksum=checksum, contents=contents
            )
            return
    if not is_packed(head):
        yield _without_field(origin, origin.name)
        return
    for number, member in enumerate(_members(path, origin.name, reading.limits)):
        format = format_of(member.data[:_HEAD])
        if member.problem or not format:
            yield _without_field(origin, member.name, member.problem)
            continue
        checksum = _checksum(member.data)
        copy = reading.store.file(checksum + COPY, partial(_copy, member.data))
        yield FieldFile(
            origin=origin,
            member=number,
            name=member.name,
            format=format,
            size=len(member.data),
            checksum=checksum,
            contents=_contents(copy, format, reading),
        )


def files_in(origin: Origin, reading: ReadSettings) -> list[FieldFile]:
    """The file itself, or those in an archive. What is wrong with one stands among its problems."""
    files = []
    try:
        for file in _files_in(origin, reading):
            files.append(file)  # one by one, so that a fault in an archive does not cost the files before it
    except (InputError, LimitError) as error:
        files.append(_without_field(origin, origin.name, str(error)))
    except (FileNotFoundError, PermissionError) as error:
        files.append(_without_field(origin, origin.name, error.strerror))
    return files


def is_field_file(origin: Origin, reading: ReadSettings, any_netcdf: bool) -> bool:
    """Whether a file, or the first GRIB or netCDF file in an archive, holds gridded air, usable or not."""
    with suppress(OSError, InputError, LimitError, ChildFailure):
        path = _on_disk(origin, reading)
        if not path.is_file():  # a pipe can be read only once
            return False
        with path.open("rb") as stream:
            head = stream.read(_HEAD)
        if not is_packed(head):
            return _is_field(format_of(head), path, reading, any_netcdf)
        for member in islice(_members(path, "", reading.limits), FILES_LOOKED_AT):
            if format := format_of(member.data[:_HEAD]):
                copy = reading.store.file(_checksum(member.data) + COPY, partial(_copy, member.data))
                return _is_field(format, copy, reading, any_netcdf)
    return False


def _is_field(format: str, path: Path, reading: ReadSettings, any_netcdf: bool) -> bool:
    if format != "netCDF" or any_netcdf:
        return bool(format)
    with decoder_for(path.stat().st_size) as process:
        seconds = seconds_for(path.stat().st_size, reading.limits)
        return process.call(netcdf.holds_gridded_air, path, reading.named, reading.limits, seconds=seconds)


def _dataset_checksum(view: DatasetView, contents: Contents, reading: ReadSettings) -> str:
    """Of the axes, and of planes from all over the values. A small Dataset gives all of them."""
    digest = hashlib.sha256()
    file = GriddedFile(view, reading.named, reading.limits)
    values = sum(stack.grid.size * len(stack.levels) for stack in contents.stacks)
    stride = values // _VALUES_IN_A_CHECKSUM + 1
    skipped = 0
    for stack in contents.stacks:
        digest.update(repr((stack.role, stack.time, stack.lead, stack.grid.west, stack.grid.east)).encode())
        digest.update(np.concatenate([stack.levels, stack.grid.lat, *(stack.half_levels or ())]).tobytes())
        for plane in netcdf.planes(file, stack, range(-skipped % stride, len(stack.levels), stride)):
            digest.update(plane.tobytes())
        skipped += len(stack.levels)
    return digest.hexdigest()


def dataset_files(datasets: Sequence["xr.Dataset"], reading: ReadSettings) -> Iterator[FieldFile]:
    for number, dataset in enumerate(datasets, 1):
        view = DatasetView(dataset)
        (contents,) = filter(None, netcdf.survey(view, reading.named, reading.limits))
        name = "the Dataset" if len(datasets) == 1 else f"Dataset {number}"
        checksum = _dataset_checksum(view, contents, reading)
        yield FieldFile(
            origin=Origin(name, ""), name=name, format="xarray", checksum=checksum, contents=contents, dataset=dataset
        )
