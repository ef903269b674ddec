"""Save and read the one netCDF file that is a model."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from baroclim_core.arrays import Array
from baroclim_core.climatology import grid
from baroclim_core.climatology.harmonics import FOLDS, OFFSET_PATTERNS, SPECTRUM
from baroclim_core.climatology.schema import (
    BUILD_FIELDS,
    FIELDS,
    FORMAT_VERSION,
    OUTCOMES,
    SOURCES,
    STATES,
    WEATHER_FIELDS,
    WORKING_FIELDS,
    format_version_of,
)
from baroclim_core.climatology.weather import LONGITUDES
from baroclim_core.errors import InputError, ModelError, NotAModelError, shown
from baroclim_core.files.netcdf import Variable, is_netcdf
from baroclim_core.files.netcdf_output import add_variable, new_netcdf
from baroclim_core.files.open_netcdf import open_netcdf
from baroclim_core.limits import DEFAULT_LIMITS
from baroclim_core.quantities import cf_attributes
from baroclim_core.version import __version__

METHOD_REFERENCE = "Scherllin-Pirscher, Syndergaard, Foelsche and Lauritsen (2014), doi:10.5194/amtd-7-8193-2014"
_WEATHER_SIZES = {
    "bound": 2,
    "lon": len(LONGITUDES),
    "fold": FOLDS + 1,
    "pattern": len(SPECTRUM),
    "offset_pattern": OFFSET_PATTERNS,
}


@dataclass(frozen=True)
class ModelContent:
    source: str
    description: str
    provenance: dict[str, Any]
    fields: Mapping[str, Array]
    format_version: int | None = None  # of the file that it was read from, which a copy keeps


def _digest(source: str, fields: Mapping[str, Array], provenance: Mapping[str, Any]) -> str:
    """Of the values and not the bytes, so that it survives a copy with other netCDF tools."""
    digest = hashlib.sha256(source.encode())
    for name in sorted(fields):
        digest.update(name.encode() + np.nan_to_num(fields[name].astype("<f8"), nan=-1.0).tobytes())
    if "weather_period" in fields:  # retrievals use the noise that this part of the provenance holds
        digest.update(json.dumps(provenance["weather"], sort_keys=True).encode())
    return digest.hexdigest()


def _flags(meaning: str, names: tuple[str, ...]) -> tuple[Array, dict[str, Any]]:
    values = np.arange(len(names), dtype="i4")
    return values, {"long_name": meaning, "flag_values": values, "flag_meanings": " ".join(names)}


def _coordinates(states: int, degrees: int, terms: int) -> dict[str, tuple[Array, dict[str, Any]]]:
    height = cf_attributes("impact_altitude")
    return {
        "state": _flags("state of the air", STATES[:states]),
        "outcome": _flags("outcome of quality control", OUTCOMES),
        "month": (grid.MONTHS.astype("i4"), {"long_name": "month of the year", "units": "1"}),
        "degree": (np.arange(degrees, dtype="i4"), {"long_name": "degree of the Legendre polynomial", "units": "1"}),
        "term": (np.arange(terms, dtype="i4"), {"long_name": "degree of the Chebyshev polynomial", "units": "1"}),
        "lat": (grid.BAND_CENTRES, cf_attributes("lat")),
        "level": (grid.LEVELS, height),
        "mean_level": (grid.MEAN_LEVELS, height),
        "knot": (grid.KNOTS, height),
        "other_knot": (grid.KNOTS, height),
    }


def check_sizes(fields: Mapping[str, Array]) -> None:
    """The digest shows that a file is as it was written. This shows that it was written on our grids."""
    states, _, degrees, terms = fields["chebyshev"].shape
    sizes = {name: len(values) for name, (values, _) in _coordinates(states, degrees, terms).items()} | _WEATHER_SIZES
    for name, values in fields.items():
        for dimension, size in zip(FIELDS[name].dimensions.split(), values.shape, strict=True):
            if sizes.setdefault(dimension, size) != size:
                raise ModelError(f"its {name} has {size} values along {dimension}, and must have {sizes[dimension]}")


def save_model(content: ModelContent, path: str | os.PathLike[str]) -> None:
    fields = {name: np.asarray(values).astype(FIELDS[name].dtype) for name, values in content.fields.items()}
    states, _, degrees, terms = fields["chebyshev"].shape
    attributes = {
        "title": "Spectral bending-angle climatology",
        "baroclim_content": "model",
        "format_version": np.int32(content.format_version or format_version_of(fields)),
        "source": content.source,
        "summary": content.description,
        "history": f"built by baroclim {__version__}",
        "references": METHOD_REFERENCE,
        "comment": (
            "alpha = surface_bending_angle exp(-z / H), where z is the impact altitude above the surface ray, "
            "H = m z + b + c_0 / 2 + sum over j > 0 of c_j T_j(1 - 2 exp(-z / 100 km)), and each of these "
            "is the sum over degree n of its series times the Legendre polynomial P_n(sin lat)."
        ),
        "provenance": json.dumps(content.provenance),
        "content_digest": _digest(content.source, fields, content.provenance),
    }
    if "acknowledgement" in content.provenance:
        attributes["acknowledgement"] = content.provenance["acknowledgement"]
    coordinates = _coordinates(states, degrees, terms)
    if "weather_period" in fields:
        coordinates["lon"] = LONGITUDES, cf_attributes("lon")
    with new_netcdf(path, attributes) as dataset:
        for name, (values, labels) in coordinates.items():
            add_variable(dataset, name, (name,), values, labels)
        for name, values in fields.items():
            dimensions, unit, meaning, _ = FIELDS[name]
            add_variable(dataset, name, tuple(dimensions.split()), values, {"units": unit, "long_name": meaning})


def _as_saved(name: str, variable: Variable) -> Array:
    """Another program may have changed the order of the axes, or the number that stands for a missing value."""
    field = FIELDS[name]
    values = variable.read()
    axes = field.dimensions.split()
    if sorted(variable.dimensions) == sorted(axes):
        values = values.transpose([variable.dimensions.index(axis) for axis in axes])
    if values.dtype.kind == "f":
        values = np.where(values == variable.attributes.get("_FillValue", np.nan), np.nan, values)
    return np.ascontiguousarray(values, field.dtype)


def read_model(data: bytes, every_field: bool = False) -> ModelContent:
    """Check a model file whole, and return its working fields or all of them."""
    if not is_netcdf(data):
        raise NotAModelError("it is not a netCDF file")
    try:
        file = open_netcdf(data, DEFAULT_LIMITS)
        attributes = file.attributes
        if attributes.get("baroclim_content") != "model":
            raise NotAModelError("it is a netCDF file, but no baroclim model")
        version = attributes["format_version"]
        if version not in range(1, FORMAT_VERSION + 1):
            raise ModelError(
                f"its format version is {shown(version)}, and baroclim {__version__} reads up to version "
                f"{FORMAT_VERSION}; a newer release wrote it, so upgrade"
            )
        fields = {name: _as_saved(name, found) for name in FIELDS if (found := file.get(name))}
        working = WORKING_FIELDS | (WEATHER_FIELDS if WEATHER_FIELDS.keys() & fields.keys() else {})
        if version < 3:  # its weather has no zonal mean of its own
            working.pop("weather_zonal_mean", None)
        if missing := (working | BUILD_FIELDS).keys() - fields.keys():
            raise ModelError(
                f"it lacks {', '.join(sorted(missing))}; a model needs all its variables, so copy it with nccopy or "
                "ncks, since cdo drops some"
            )
        source = attributes["source"]
        provenance = json.loads(attributes["provenance"])
        if source not in SOURCES or attributes["content_digest"] != _digest(source, fields, provenance):
            raise ModelError("it is damaged or edited: its values do not match their digest")
        check_sizes(fields)
        kept = fields if every_field else {name: fields[name] for name in working}
        return ModelContent(source, attributes["summary"], provenance, kept, int(version))
    except (InputError, OSError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise ModelError(f"it is damaged or truncated ({error})") from None
