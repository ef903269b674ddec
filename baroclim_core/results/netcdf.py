"""Results as a CF contiguous ragged array of profiles."""

import json
import os
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.files.netcdf_output import new_netcdf
from baroclim_core.quantities import QUANTITIES, cf_attributes
from baroclim_core.results.records import FLAT_NAMES, Batch, Record, flat_values, quantity_of
from baroclim_core.results.result import Result
from baroclim_core.times import UNIX_EPOCH
from baroclim_core.version import __version__

_AT_ONCE = 128  # profiles
_LEVEL_CHUNK, _PROFILE_CHUNK = 8192, 512
_ATTRIBUTES: dict[str, dict[str, str]] = {
    "id": {"cf_role": "profile_id"},
    "time": {"standard_name": "time", "units": "seconds since 1970-01-01 00:00:00", "calendar": "standard"},
    "month": {"units": "1"},
    "background_month": {"units": "1"},
    "simulated": {"units": "1"},
}


def encode_netcdf(result: Result) -> tuple[dict[str, Any], dict[str, Floats]]:
    return flat_values(result) | {"time": result.time and (result.time - UNIX_EPOCH).total_seconds()}, result.arrays


def _define(dataset: Any, array_names: tuple[str, ...]) -> None:
    def add(name: str, dtype: Any, dimension: str, attributes: dict[str, str]) -> None:
        chunk = _LEVEL_CHUNK if dimension == "level" else _PROFILE_CHUNK
        fill = np.nan if dtype == "f8" else None
        variable = dataset.createVariable(name, dtype, (dimension,), chunksizes=(chunk,), fill_value=fill)
        variable.set_var_chunk_cache(size=2**18)  # the default would hold 16 MiB of each variable
        variable.setncatts({"long_name": name.replace("_", " ")} | attributes)

    dataset.createDimension("profile", None)
    dataset.createDimension("level", None)
    add("row_size", "i4", "profile", {"long_name": "number of levels", "sample_dimension": "level"})
    for name in FLAT_NAMES:
        attributes = cf_attributes(quantity_of(name)) if quantity_of(name) in QUANTITIES else _ATTRIBUTES.get(name, {})
        add(name, "f8" if "units" in attributes else str, "profile", attributes)
    for name in array_names:
        role = (
            {"axis": "Z", "positive": "up"}
            if name == "impact_altitude"
            else {"coordinates": "time lat lon impact_altitude"}
        )
        add(name, "f8", "level", cf_attributes(name) | role)


def write_netcdf(records: Iterable[Record], batch: Batch, path: str | os.PathLike[str]) -> None:
    attributes = {"title": "Optimized radio-occultation profiles", "featureType": "profile"}
    with new_netcdf(path, attributes | {"history": f"written by baroclim {__version__}"} | batch.attributes) as dataset:
        _define(dataset, batch.options.array_names)
        contents, profiles, levels = (record.content for record in records), 0, 0
        while group := list(islice(contents, _AT_ONCE)):
            sizes = [len(arrays["impact_altitude"]) for _, arrays in group]
            rows = slice(profiles, profiles := profiles + len(group))
            span = slice(levels, levels := levels + sum(sizes))
            dataset["row_size"][rows] = sizes
            for name in FLAT_NAMES:
                column = [values[name] for values, _ in group]
                is_text = dataset[name].dtype is str
                dataset[name][rows] = (
                    np.array([text or "" for text in column], object) if is_text else np.array(column, float)
                )
            for name in batch.options.array_names if sum(sizes) else ():
                dataset[name][span] = np.concatenate([arrays[name] for _, arrays in group])
        dataset.summary = json.dumps(batch.summary)
