"""What is left of a model file from which another program has dropped variables, or has cut a part."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from baroclim_core.arrays import Array
from baroclim_core.climatology.model_file import check_sizes
from baroclim_core.climatology.schema import BUILD_FIELDS, FIELDS, FORMAT_VERSION, WORKING_FIELDS
from baroclim_core.errors import BaroclimError, ModelError
from baroclim_core.files.open_netcdf import open_netcdf
from baroclim_core.limits import DEFAULT_LIMITS
from baroclim_core.processes.isolation import ChildFailure, decoder_process

_READ_SECONDS = 30.0


@dataclass(frozen=True)
class ModelRemains:
    """The digest no longer covers these values, so they serve to describe the file and for nothing else."""

    source: str
    description: str
    provenance: dict[str, Any]
    fields: dict[str, Array]


def _is_whole(fields: dict[str, Array]) -> bool:
    try:
        check_sizes(fields)
    except (ModelError, KeyError, ValueError):
        return False
    return (WORKING_FIELDS | BUILD_FIELDS).keys() <= fields.keys()


def _read(path: Path) -> ModelRemains | None:
    file = open_netcdf(path.read_bytes(), DEFAULT_LIMITS)
    attributes = file.attributes
    if attributes.get("baroclim_content") != "model" or attributes.get("format_version", 1) > FORMAT_VERSION:
        return None
    fields = {name: found.read() for name in FIELDS if (found := file.get(name))}
    if _is_whole(fields) and str(attributes.get("history")).startswith("built by baroclim"):
        return None
    return ModelRemains(attributes["source"], attributes["summary"], json.loads(attributes["provenance"]), fields)


def remains_of_model(path: str | os.PathLike[str]) -> ModelRemains | None:
    """For a file that does not load. None if it shows no program's work, and so is damaged or something else."""
    try:
        with decoder_process() as process:
            remains: ModelRemains | None = process.call(_read, Path(path).absolute(), seconds=_READ_SECONDS)
    except (BaroclimError, ChildFailure, OSError, LookupError, RuntimeError, TypeError, ValueError):
        return None
    return remains
