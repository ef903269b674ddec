"""Arrays of a climatology with their labels: what an answer holds before it has a format."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.files.atomic import atomic_path
from baroclim_core.files.json_and_csv import csv_cells, csv_number_rows, to_json
from baroclim_core.files.netcdf_output import add_variable, new_netcdf
from baroclim_core.quantities import cf_attributes, column_title, model_labels, units_of

if TYPE_CHECKING:
    import xarray as xr

TABLE_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Table:
    model: dict[str, str]
    labels: dict[str, Any]  # what is the same for all values
    axes: dict[str, Floats]  # none for scattered points
    values: dict[str, Floats]

    def to_json(self) -> bytes:
        content = self.labels | self.axes | self.values
        return to_json(
            {"format_version": TABLE_FORMAT_VERSION, "model": self.model, "units": units_of(content)} | content
        )

    def _attributes(self) -> dict[str, Any]:
        return self.labels | model_labels(self.model) | {"format_version": TABLE_FORMAT_VERSION}

    def to_csv(self) -> bytes:
        columns = dict(zip(self.axes, np.meshgrid(*self.axes.values(), indexing="ij"), strict=True)) | self.values
        attributes = self._attributes()
        labels, ending = b"," + csv_cells(self.labels.values()), b"," * (len(attributes) - len(self.labels))
        first, *others = csv_number_rows([column.ravel() for column in columns.values()]) or [b""]
        # The model is named once, so that it does not make up most of the file.
        rows = [csv_cells(map(column_title, columns | attributes)), first + b"," + csv_cells(attributes.values())]
        return b"\r\n".join([*rows, *(row + labels + ending for row in others), b""])

    def write(self, path: str | os.PathLike[str], format: str) -> None:
        if format == "netcdf":
            self._write_netcdf(path)
            return
        with atomic_path(path) as partial:
            partial.write_bytes(self.to_json() if format == "json" else self.to_csv())

    def _write_netcdf(self, path: str | os.PathLike[str]) -> None:
        with new_netcdf(path, {"title": "Bending-angle climatology"} | self._attributes()) as dataset:
            for name, values in self.axes.items():
                add_variable(dataset, name, (name,), values, cf_attributes(name))
            for name, values in self.values.items():
                add_variable(dataset, name, tuple(self.axes) or ("point",), values, cf_attributes(name))

    def to_xarray(self) -> "xr.Dataset":
        import xarray as xr  # slow to import, and the service never needs it

        units, dimensions = units_of(self.axes | self.values), tuple(self.axes) or ("point",)
        return xr.Dataset(
            {
                name: (dimensions, values, cf_attributes(name) | {"units": units[name]})
                for name, values in self.values.items()
            },
            {name: (name, values, cf_attributes(name)) for name, values in self.axes.items()},
            self._attributes(),
        )
