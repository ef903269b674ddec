"""The answer for several soundings or columns, in each format."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.climatology.table import (
    TIME_ENCODING,
    VERSIONS,
    Table,
    attributes_of_axis,
    coordinate_attributes,
    xarray_attributes,
)
from baroclim_core.files.atomic import atomic_path
from baroclim_core.files.json_and_csv import to_json
from baroclim_core.files.netcdf_output import add_variable, new_netcdf
from baroclim_core.limits import Limits
from baroclim_core.quantities import QUANTITIES, cf_attributes, model_labels, units_of

if TYPE_CHECKING:
    import xarray as xr

_RAYS = "impact_altitude"
_EPOCH = np.datetime64("1970-01-01", "us")
_PLACE = ("lat", "lon", "time", "month", "id")


@dataclass(frozen=True)
class SeveralTables:
    """Tables on impact altitude from one model. One without angles has the label `reason`, and no rays."""

    tables: list[Table]
    limits: Limits

    @property
    def _label_names(self) -> list[str]:
        return list(dict.fromkeys(name for table in self.tables for name in table.labels))

    def to_json(self) -> bytes:
        results = [table.labels | table.axes | table.values for table in self.tables]
        units = units_of(name for result in results for name in result)
        return to_json(VERSIONS | {"model": self.tables[0].model, "units": units, "results": results})

    def to_csv(self) -> bytes:
        """The rows of each in turn, under one header. A table without rays still has a row."""
        names = self._label_names
        parts = list[bytes]()
        for number, table in enumerate(self.tables):
            table = replace(table, labels={"profile": number} | {name: table.labels.get(name) for name in names})
            if not len(table.axes[_RAYS]):
                gap = np.array([np.nan])
                table = replace(table, axes={_RAYS: gap}, values=dict.fromkeys(table.values, gap))
            text = table.to_csv()
            parts.append(text.partition(b"\r\n")[2] if parts else text)
        return b"".join(parts)

    def _on_common_rays(self) -> tuple[Floats, dict[str, Floats]]:
        """All the rays that any table has, and the values on (profile, ray)."""
        own = [table.axes[_RAYS] for table in self.tables]
        longest = max(own, key=len)
        is_shared = len({rays.tobytes() for rays in own if len(rays)}) == 1
        common = longest if is_shared else np.unique(np.concatenate(own))
        self.limits.check("max_array_values", 10 * len(own) * len(common), "the number of angles on common rays")
        values = {name: np.full((len(own), len(common)), np.nan) for name in self.tables[0].values}
        for row, (table, rays) in enumerate(zip(self.tables, own, strict=True)):
            places = slice(len(rays)) if is_shared else common.searchsorted(rays)
            for name, array in table.values.items():
                values[name][row, places] = array
        return common, values

    def _along_profiles(self, name: str) -> tuple[Array, dict[str, Any]]:
        """A label of every table, and its attributes."""
        labels = [table.labels.get(name) for table in self.tables]
        if name == "time":
            moments = [label.removesuffix("Z") if label else "NaT" for label in labels]
            return np.array(moments, "datetime64[us]"), coordinate_attributes(name)
        if name in QUANTITIES or name == "month":
            return np.array(labels, float), coordinate_attributes(name)
        return np.array([str(label or "") for label in labels], object), {"long_name": name.replace("_", " ")}

    @property
    def _attributes(self) -> dict[str, Any]:
        return model_labels(self.tables[0].model) | VERSIONS

    def to_xarray(self) -> "xr.Dataset":
        import xarray as xr  # slow to import, and the service never needs it

        rays, values = self._on_common_rays()
        variables: dict[str, Any] = {
            name: (("profile", _RAYS), one, xarray_attributes(name)) for name, one in values.items()
        }
        variables |= {name: ("profile", *self._along_profiles(name)) for name in self._label_names}
        dataset = xr.Dataset(variables, {_RAYS: (_RAYS, rays, attributes_of_axis(_RAYS))}, self._attributes)
        return dataset.set_coords([name for name in _PLACE if name in variables])

    def _write_netcdf(self, path: str | os.PathLike[str]) -> None:
        rays, values = self._on_common_rays()
        link = {"coordinates": " ".join(name for name in _PLACE if name in self._label_names)}
        with new_netcdf(path, {"title": "Forward-modelled bending angles"} | self._attributes) as dataset:
            add_variable(dataset, _RAYS, (_RAYS,), rays, attributes_of_axis(_RAYS))
            for name, array in values.items():
                add_variable(dataset, name, ("profile", _RAYS), array, cf_attributes(name) | link)
            for name in self._label_names:
                array, attributes = self._along_profiles(name)
                if name == "time":
                    array = (array.astype("datetime64[us]") - _EPOCH) / np.timedelta64(1, "s")
                    attributes |= TIME_ENCODING
                add_variable(
                    dataset, name, ("profile",), array.astype(str) if array.dtype == object else array, attributes
                )

    def write(self, path: str | os.PathLike[str], format: str) -> None:
        """Write `json`, `csv` or `netcdf`. The file appears whole or not at all."""
        if format == "netcdf":
            self._write_netcdf(path)
            return
        with atomic_path(path) as partial:
            partial.write_bytes(self.to_json() if format == "json" else self.to_csv())
