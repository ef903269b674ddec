"""Arrays of a climatology with their labels: what an answer holds before it has a format."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.climatology.arguments import times
from baroclim_core.files.atomic import atomic_path
from baroclim_core.files.json_and_csv import csv_cells, csv_number_rows, to_json
from baroclim_core.files.netcdf_output import add_variable, new_netcdf
from baroclim_core.levels import COORDINATES
from baroclim_core.quantities import (
    RELATIVE_DIFFERENCES,
    axis_attributes,
    cf_attributes,
    column_title,
    model_labels,
    units_of,
)
from baroclim_core.version import __version__

if TYPE_CHECKING:
    import xarray as xr

TABLE_FORMAT_VERSION = 1
VERSIONS = {"format_version": TABLE_FORMAT_VERSION, "baroclim_version": __version__}
_DATE_ATTRIBUTES = {"month": {"long_name": "month of the year"}, "time": {"standard_name": "time"}}
TIME_ENCODING = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "proleptic_gregorian"}


def coordinate_attributes(name: str) -> dict[str, str]:
    """The CF attributes of a coordinate, which may be a date."""
    return dict(_DATE_ATTRIBUTES[name]) if name in _DATE_ATTRIBUTES else cf_attributes(name)


def attributes_of_axis(name: str) -> dict[str, str]:
    return axis_attributes(name) if name in COORDINATES else cf_attributes(name)


def xarray_attributes(name: str) -> dict[str, str]:
    """The CF attributes of a quantity, with its unit as people write it, since plots show it."""
    return cf_attributes(name) | {"units": units_of([name])[name]}


@dataclass(frozen=True, repr=False)
class Table:
    """Values on axes, or at scattered points, which can be written as JSON, CSV or netCDF."""

    model: dict[str, str]  # its identity
    labels: dict[str, Any]  # what is the same for all values
    axes: dict[str, Floats]  # none for scattered points
    values: dict[str, Floats]

    def __repr__(self) -> str:
        labels = [f"{name}={value!r}" for name, value in self.labels.items()]
        shape = next(iter(self.values.values())).shape
        sizes = [f"{name}: {size}" for name, size in zip(self._dimensions, shape, strict=True)]
        return f"Table({', '.join([repr(self.model['name']), *labels, *sizes])})"

    @property
    def attributes(self) -> dict[str, Any]:
        """The labels, the model and the versions, under flat names."""
        return self.labels | model_labels(self.model) | VERSIONS

    @property
    def _dimensions(self) -> tuple[str, ...]:
        return tuple(self.axes) or ("point",)

    def _scalar_coordinates(self) -> dict[str, Array]:
        """The labels that say where and when."""
        coordinates: dict[str, Array] = {}
        for name in ("lat", "lon", "impact_altitude"):
            if name in self.labels:
                coordinates[name] = np.array(self.labels[name], float)
        if "month" in self.labels:
            coordinates["month"] = np.array(self.labels["month"], np.int32)
        if "time" in self.labels:
            coordinates["time"] = times(self.labels["time"])
        return coordinates

    def minus(self, others: dict[str, Floats], model: dict[str, str]) -> "Table":
        """Each value's difference from another model's, in % of that where the quantity falls off with height."""
        differences: dict[str, Floats] = {
            f"{name}_difference": 100 * (own / others[name] - 1) if name in RELATIVE_DIFFERENCES else own - others[name]
            for name, own in self.values.items()
        }
        labels = self.labels | {"minus_name": model["name"], "minus_checksum": model["checksum"]}
        return replace(self, labels=labels, values=differences)

    def to_json(self) -> bytes:
        content = self.labels | self.axes | self.values
        return to_json(VERSIONS | {"model": self.model, "units": units_of(content)} | content)

    def to_csv(self) -> bytes:
        """A row for each value. Only the first names the model, which would otherwise make up most of the file."""
        columns = dict(zip(self.axes, np.meshgrid(*self.axes.values(), indexing="ij"), strict=True)) | self.values
        attributes = self.attributes
        header = csv_cells(map(column_title, columns | attributes))
        first, *others = csv_number_rows([column.ravel() for column in columns.values()]) or [b""]
        first_ending = b"," + csv_cells(attributes.values())
        other_ending = b"," + csv_cells(self.labels.get(name) for name in attributes)
        rows = [header, first + first_ending, *(row + other_ending for row in others)]
        return b"\r\n".join(rows) + b"\r\n"

    def write(self, path: str | os.PathLike[str], format: str) -> None:
        """Write `json`, `csv` or `netcdf`. The file appears whole or not at all."""
        if format == "netcdf":
            self._write_netcdf(path)
            return
        with atomic_path(path) as partial:
            partial.write_bytes(self.to_json() if format == "json" else self.to_csv())

    def _write_netcdf(self, path: str | os.PathLike[str]) -> None:
        scalars = self._scalar_coordinates()
        link = {"coordinates": " ".join(scalars)} if scalars else {}
        with new_netcdf(path, {"title": "Bending-angle climatology"} | self.attributes) as dataset:
            for name, values in self.axes.items():
                add_variable(dataset, name, (name,), values, attributes_of_axis(name))
            for name, value in scalars.items():
                if name == "time":
                    seconds = np.asarray((value - np.datetime64("1970-01-01")) / np.timedelta64(1, "s"))
                    add_variable(dataset, name, (), seconds, coordinate_attributes(name) | TIME_ENCODING)
                else:
                    add_variable(dataset, name, (), value, coordinate_attributes(name))
            for name, values in self.values.items():
                add_variable(dataset, name, self._dimensions, values, cf_attributes(name) | link)

    def to_xarray(self) -> "xr.Dataset":
        """A Dataset whose coordinates are the axes, the place, and the month or time."""
        import xarray as xr  # slow to import, and the service never needs it

        variables = {name: (self._dimensions, values, xarray_attributes(name)) for name, values in self.values.items()}
        axes = {name: (name, values, attributes_of_axis(name)) for name, values in self.axes.items()}
        scalars = {name: ((), value, coordinate_attributes(name)) for name, value in self._scalar_coordinates().items()}
        return xr.Dataset(variables, {**axes, **scalars}, self.attributes)
