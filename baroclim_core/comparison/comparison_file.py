"""The netCDF file of a comparison, and the same as an xarray Dataset.

The statistics are for people and their programs. baroclim itself reads back only the attributes and the variable
`sums`. That holds the bytes of a NumPy archive, which has checksums and which CDO and NCO copy like any other numbers.
"""

import io
import json
import os
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from baroclim_core.arrays import Array
from baroclim_core.comparison.cautions import cautions, lack_of_independence
from baroclim_core.comparison.sums import Sums
from baroclim_core.comparison.totals import TABLES, ZONES, Cell, Comparison
from baroclim_core.comparison.variables import ALL_MISSIONS, GLOBAL, Variable, variables_of
from baroclim_core.errors import InputError
from baroclim_core.files.netcdf import is_netcdf_file
from baroclim_core.files.netcdf_output import add_variable, new_netcdf
from baroclim_core.version import __version__
from baroclim_core.wording import counted

if TYPE_CHECKING:
    import xarray as xr

COMPARISON_FORMAT_VERSION = 1
KIND = "comparison"
_SUMS = "sums"
_COUNTS = ("profiles", "left_out", "passed_over")
_RECORDS = ("retrievals", "references", "backgrounds", "resting_on_reference", "reasons")
_REFERENCES = {"fields": "the fields", "model": "the model", "profiles": "the co-located profiles"}
_DAMAGE = (EOFError, LookupError, OSError, TypeError, ValueError, zipfile.BadZipFile, zlib.error)


def reference_in_words(comparison: Comparison) -> str:
    first, *others = comparison.references
    more = f", with those of {counted(len(others), 'other run')}" if others and first["kind"] != "model" else ""
    return f"{_REFERENCES[first['kind']]} {first['name']}{more}"


def period_in_words(comparison: Comparison) -> str:
    days = sorted({window[:10] for window in comparison.windows})
    if not days:
        return "without a time"
    return f"of {days[0]}" if len(days) == 1 else f"from {days[0]} to {days[-1]}"


def summary_of(comparison: Comparison) -> str:
    profiles = counted(comparison.profiles["compared"], "profile")
    return (
        f"{profiles} {period_in_words(comparison)} (missions: {', '.join(comparison.missions)}) against "
        f"{reference_in_words(comparison)}. Retrievals: {', '.join(comparison.names[:-1])}."
    )


def _attributes(comparison: Comparison) -> dict[str, Any]:
    is_simulated = comparison.profiles["simulated"] > 0
    sentences = {"cautions": cautions(comparison), "not_independent": lack_of_independence(comparison)}
    recorded = {name: getattr(comparison, name) for name in _RECORDS}
    recorded |= {name: dict(sorted(getattr(comparison, name).items())) for name in (*_COUNTS, "reasons")}
    return {
        "Conventions": "CF-1.11",
        "title": "Radio-occultation retrievals minus a reference",
        "summary": summary_of(comparison),
        "source": "simulation" if is_simulated else "radio-occultation",
        "history": f"made by baroclim {__version__}",
        "software": f"baroclim {__version__}",
        "baroclim_file": KIND,
        "format_version": np.int32(COMPARISON_FORMAT_VERSION),
        "keep": comparison.keep,
        "mission_names": " ".join([ALL_MISSIONS, *comparison.missions]),  # CDO drops the axes' own names
        "zone_names": " ".join([GLOBAL, *ZONES]),
        **{name: "\n".join(lines) for name, lines in sentences.items() if lines},
        **{name: json.dumps(value) for name, value in recorded.items()},
    }


def _arrays_of(comparison: Comparison) -> Iterator[tuple[str, Array]]:
    """A histogram is large, so each is an array of its own and none is copied."""
    yield "levels", comparison.levels
    for table, by_cell in comparison.tables.items():
        cells = sorted(by_cell)
        yield f"{table}/cells", np.array(cells, str)
        yield f"{table}/terms", np.array([by_cell[cell].terms for cell in cells])
        for number, cell in enumerate(cells):
            if (histogram := by_cell[cell].histogram) is not None:
                yield f"{table}/histogram_{number}", histogram


def _packed(comparison: Comparison) -> Variable:
    archive = io.BytesIO()
    arrays: dict[str, Any] = dict(_arrays_of(comparison))
    np.savez_compressed(archive, **arrays)
    content = np.frombuffer(archive.getvalue(), np.uint8).astype(np.int16)  # which the classic format has too
    attributes = {"long_name": "exact sums, from which baroclim adds comparisons and draws the report", "units": "1"}
    return Variable(_SUMS, ("sums_byte",), content, attributes)


def _add_names(dataset: Any, axis: str, names: Array, attributes: dict[str, Any]) -> None:
    """As characters, since CDO passes over every variable along an axis of netCDF-4's strings."""
    encoded = np.array([name.encode() for name in names])
    dataset.createDimension(axis, len(names))
    dataset.createDimension(f"{axis}_character", encoded.itemsize)
    variable = dataset.createVariable(axis, "S1", (axis, f"{axis}_character"))
    variable[:] = encoded.view("S1").reshape(len(names), -1)
    variable.setncatts(attributes | {"_Encoding": "utf-8"})


def write_comparison(comparison: Comparison, path: str | os.PathLike[str]) -> None:
    """The file appears whole or not at all."""
    with new_netcdf(path, _attributes(comparison)) as dataset:
        for name, dimensions, values, attributes in (*variables_of(comparison), _packed(comparison)):
            if values.dtype == object:
                _add_names(dataset, name, values, attributes)
            else:
                add_variable(dataset, name, dimensions, values, attributes)


def as_dataset(comparison: Comparison) -> "xr.Dataset":
    """As `xarray.load_dataset` gives the file. Its `to_netcdf` writes one that baroclim can add and draw."""
    import xarray as xr  # slow to import

    variables = {}
    for name, dimensions, values, attributes in (*variables_of(comparison), _packed(comparison)):
        variables[name] = (dimensions, values, attributes)
    dataset = xr.decode_cf(xr.Dataset(variables, attrs=_attributes(comparison))).load()
    for variable in dataset.variables.values():
        variable.encoding |= {"dtype": "S1"} if variable.dtype.kind in "OU" else {"zlib": True}
    return dataset


def stored_attributes(path: str | os.PathLike[str]) -> dict[str, Any] | None:
    """None for any file but a comparison's."""
    import netCDF4  # slow to import

    if not is_netcdf_file(path):
        return None
    try:
        with netCDF4.Dataset(os.path.abspath(path)) as dataset:  # an absolute path is never taken for a URL
            attributes = {name: dataset.getncattr(name) for name in dataset.ncattrs()}
    except (AttributeError, OSError, ValueError):
        return None
    return attributes if str(attributes.get("baroclim_file")) == KIND else None


def recorded_in(attributes: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The fields of a Comparison that its attributes hold. They outlive `sums`. `name` is the file's."""
    try:
        if int(attributes["format_version"]) > COMPARISON_FORMAT_VERSION:
            raise InputError(f"{name} has format version {attributes['format_version']}; upgrade to read it")
        recorded = {field: json.loads(attributes[field]) for field in _RECORDS}
        recorded |= {field: Counter(json.loads(attributes[field])) for field in _COUNTS}
        return recorded | {"keep": str(attributes["keep"])}
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{name} has lost an attribute that baroclim compare wrote ({error})") from None


def _unpacked(recorded: dict[str, Any], content: Array) -> Comparison:
    with np.load(io.BytesIO(np.nan_to_num(content).astype(np.uint8).tobytes())) as archive:
        comparison = Comparison(levels=archive["levels"], **recorded)
        for table, layout in TABLES.items():
            shape = comparison.empty_sums(table).terms.shape
            rows = zip(archive[f"{table}/cells"].tolist(), archive[f"{table}/terms"], strict=True)
            for number, (cell, terms) in enumerate(rows):
                histogram = archive[f"{table}/histogram_{number}"] if layout.robust else None
                comparison.tables[table][Cell(*cell)] = Sums(terms.reshape(shape), histogram)
    return comparison


def _restored(attributes: Mapping[str, Any], content: Array | None, months: int, name: str) -> Comparison:
    recorded = recorded_in(attributes, name)
    remedy = "use the file as baroclim compare wrote it"
    if content is None:
        raise InputError(f"{name} has lost its variable {_SUMS}, perhaps to another program; {remedy}")
    try:
        comparison = _unpacked(recorded, content)
    except _DAMAGE:
        raise InputError(f"{name}: its variable {_SUMS} was changed, perhaps by another program; {remedy}") from None
    if months > max(len(comparison.months), 1):
        raise InputError(f"{name} was joined by another program, which cannot add the sums; use baroclim compare")
    return comparison


def read_comparison(source: "str | os.PathLike[str] | xr.Dataset") -> Comparison:
    """The whole of the run that made a file or a Dataset, even if its statistics were cut down since."""
    import netCDF4  # slow to import

    if not isinstance(source, str | os.PathLike):
        if str(getattr(source, "attrs", {}).get("baroclim_file")) != KIND:
            raise InputError("a comparison is a file of baroclim compare, or its Dataset with the attributes")
        content = source[_SUMS].values if _SUMS in source else None
        return _restored(source.attrs, content, source.sizes.get("time", 0), "the Dataset")
    name = os.fspath(source)
    attributes = stored_attributes(source)
    if attributes is None:
        raise InputError(f"{name} is no file of baroclim compare")
    with netCDF4.Dataset(os.path.abspath(source)) as dataset:
        dataset.set_auto_mask(False)
        try:
            content = dataset[_SUMS][...] if _SUMS in dataset.variables else None
        except RuntimeError as error:
            raise InputError(f"{name} is damaged ({error})") from None
        return _restored(attributes, content, len(dataset.dimensions.get("time", ())), name)
