"""The way in to weather-model fields."""

import logging
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from baroclim_core.errors import InputError, ParameterError
from baroclim_core.fields.collection import Fields
from baroclim_core.fields.field_files import FILES_LOOKED_AT, ReadSettings, dataset_files, is_field_file, origins
from baroclim_core.fields.index import FieldOptions, Index
from baroclim_core.fields.netcdf import FIELD_ROLES
from baroclim_core.fields.store import Store
from baroclim_core.limits import DEFAULT_LIMITS, Limits
from baroclim_core.roles import parse_variables
from baroclim_core.sources.settings import SourceSettings

if TYPE_CHECKING:
    import xarray as xr

_Source: TypeAlias = "str | os.PathLike[str] | xr.Dataset"
FieldSources: TypeAlias = "Fields | _Source | Iterable[_Source]"
Variables: TypeAlias = Mapping[str, str] | Iterable[str]

_USUAL = FieldOptions()
_log = logging.getLogger(__name__)


def _is_dataset(source: object) -> bool:
    return hasattr(source, "data_vars")


def _reading(variables: Variables, limits: Limits, settings: SourceSettings | None) -> ReadSettings:
    entries = [f"{role}={name}" for role, name in variables.items()] if isinstance(variables, Mapping) else variables
    named = parse_variables([entries] if isinstance(entries, str) else entries, FIELD_ROLES)
    return ReadSettings(named=named, limits=limits, settings=settings or SourceSettings(), store=Store())


def index_of(
    sources: Any,
    options: FieldOptions = _USUAL,
    variables: Variables = (),
    limits: Limits = DEFAULT_LIMITS,
    settings: SourceSettings | None = None,
) -> Index:
    """What the sources hold, whether it can serve or not."""
    is_one = isinstance(sources, str | os.PathLike) or _is_dataset(sources) or not isinstance(sources, Iterable)
    listed = [sources] if is_one or hasattr(sources, "dims") else list(sources)
    reading = _reading(variables, limits, settings)
    if listed and all(map(_is_dataset, listed)):
        return Index([], list(dataset_files(listed, reading)), reading, options)
    if not listed or not all(isinstance(source, str | os.PathLike) for source in listed):
        raise ParameterError("sources", "files, folders, patterns or URLs, or else xarray Datasets", sources)
    return Index.of_sources(list(map(os.fspath, listed)), reading, options)


def open_fields(
    sources: FieldSources,
    *,
    variables: Variables = (),
    resolution: float = _USUAL.resolution,
    reach: float = _USUAL.reach,
    shortest_lead: float = _USUAL.shortest_lead,
    limits: Limits = DEFAULT_LIMITS,
    settings: SourceSettings | None = None,
) -> Fields:
    """A weather model's fields, from GRIB or netCDF files, folders, patterns, archives or URLs, or from Datasets.

    It needs the temperature on pressure levels with their geopotential, or on model levels with the pressure and the
    geopotential of the surface. Humidity is used if it is there. Only the files' headers are read now. If nothing
    can serve, InputError gives the cause and the remedy. Fields that are open already come back as they are.

    variables: the name of a netCDF variable that is not found, and perhaps its unit, as in `{"temperature": "T:degC"}`.
    resolution: a grid of over 70,000 points is averaged to this step in degrees, if it is finer.
    reach: the hours for which a time serves on either side. Times that are at most twice this apart are interpolated.
    shortest_lead: in hours. Of the forecasts for one time the shortest serves, but none that is shorter than this.
    """
    if isinstance(sources, Fields):
        return sources
    options = FieldOptions(resolution=resolution, reach=reach, shortest_lead=shortest_lead)
    fields = Fields(index_of(sources, options, variables, limits, settings).usable())
    for warning in fields.warnings:
        _log.warning("warning: %s", warning)
    return fields


def is_field(source: object, limits: Limits = DEFAULT_LIMITS, *, any_netcdf: bool = False) -> bool:
    """Whether a source holds gridded air, usable or not, and not profiles or a model. It looks only at headers.

    A folder, a pattern or a remote source is judged by its first files. `any_netcdf` is for a caller that takes no
    other netCDF, so that a field whose variables are not found gets the advice to name them.
    """
    if isinstance(source, Fields) or _is_dataset(source):
        return True
    if not isinstance(source, str | os.PathLike):
        return False
    reading = _reading((), limits, None)
    try:
        found = origins([os.fspath(source)], reading.settings)[:FILES_LOOKED_AT]
        return any(is_field_file(origin, reading, any_netcdf) for origin in found)
    except InputError:
        return False
