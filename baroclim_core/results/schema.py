"""What every output holds: its head, and each result's single values, which a table has as its columns."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, get_args, get_type_hints

from baroclim_core.quantities import QUANTITIES, cf_attributes, model_labels
from baroclim_core.results.diagnostics import Diagnostics
from baroclim_core.results.grid import Grid
from baroclim_core.results.options import Options
from baroclim_core.version import __version__

TITLE = "Optimized radio-occultation profiles"
RAGGED, GRID, SUMMARY = LAYOUTS = "ragged", "grid", "summary"
NEWEST_FORMAT_VERSION = 3

# A result's single values apart from its diagnostics, and the type of each where it has a value.
LABEL_TYPES: dict[str, type] = {
    "id": str,
    "origin": str,
    "status": str,
    "reason": str,
    "warnings": list,
    "quality_flag": str,
    "simulated": bool,
    "lat": float,
    "lon": float,
    "time": datetime,
    "month": int,
    "radius_of_curvature": float,
    "geoid_undulation": float,
    "reason_code": str,
    "warning_codes": list,
    "unreadable": bool,
    "receiver": str,
    "transmitter": str,
    "is_background": bool,
    "own_quality_flag": str,
    "own_quality_codes": list,
}
PROFILE_COORDINATES = ("time", "lat", "lon", "id", "status")
WARNING_SEPARATOR = "; "
CODE_LISTS = ("warning_codes", "own_quality_codes")
_WINDOW_ENDS = {"_low": "lower end", "_high": "upper end"}
_MEANINGS = {
    "id": "name of the occultation",
    "origin": "file that held the profile",
    "status": "ok or rejected",
    "reason": "why the profile was rejected",
    "quality_flag": "the provider's quality flag",
    "own_quality_flag": "baroclim's verdict: nominal or non-nominal",
    "own_quality_codes": "codes of the reasons for a non-nominal verdict",
    "background": "what the background was: climatology or field",
    "background_field": "files, valid times and leads of the fields that were the background",
    "warning_lengths": "number of characters in each warning",
    "own_options": "the profile's options, where they are not the file's",
}


def _diagnostic_type(hint: Any) -> type:
    """str, bool, int or float, or tuple for a window."""
    kinds = get_args(hint) or (hint,)
    for kind in (str, bool, int, float):
        if kind in kinds:
            return kind
    return tuple


DIAGNOSTIC_TYPES = {name: _diagnostic_type(hint) for name, hint in get_type_hints(Diagnostics).items()}
WINDOWS = tuple(name for name, kind in DIAGNOSTIC_TYPES.items() if kind is tuple)


def _column_types() -> dict[str, type]:
    types = {name: str if kind is list else kind for name, kind in LABEL_TYPES.items()}
    for name, kind in DIAGNOSTIC_TYPES.items():
        if name in WINDOWS:
            types[f"{name}_low"] = types[f"{name}_high"] = float
        else:
            types[name] = kind
    return types


COLUMN_TYPES = _column_types()
# Files have two more, without which they could not be read back whole: a warning may itself hold the separator, and
# `write` takes results that were made with different options.
FILE_COLUMN_TYPES = COLUMN_TYPES | {"warning_lengths": str, "own_options": str}


def quantity_of(column: str) -> str:
    """The name under which QUANTITIES may list a column: for the end of a window, the window's."""
    return column.removesuffix("_low").removesuffix("_high")


def column_attributes(column: str) -> dict[str, str]:
    """The CF attributes of a column, apart from the encoding of time."""
    quantity = quantity_of(column)
    if quantity in QUANTITIES:
        attributes = cf_attributes(quantity)
        if quantity != column:
            attributes["long_name"] += f", {_WINDOW_ENDS[column.removeprefix(quantity)]}"
        return attributes
    attributes = {"long_name": _MEANINGS.get(column, column.replace("_", " "))}
    if column == "id":
        attributes["cf_role"] = "profile_id"
    elif column == "time":
        attributes["standard_name"] = "time"
    elif FILE_COLUMN_TYPES[column] is not str:
        attributes["units"] = "1"
    return attributes


@dataclass
class Head:
    """What made the results of one output, and what they lie on."""

    model: dict[str, str]
    options: Options
    grid: Grid | None = None
    arrays: bool = True
    baroclim_version: str = __version__

    @property
    def array_names(self) -> tuple[str, ...]:
        return self.options.array_names if self.arrays else ()

    @property
    def layout(self) -> str:
        if not self.arrays:
            return SUMMARY
        return RAGGED if self.grid is None else GRID

    @property
    def format_version(self) -> int:
        """The lowest whose readers understand the output.

        Version 1 takes the arrays for the observation, which holds only if they follow the input. Version 2 knows
        summaries, and grids of altitude and impact altitude.
        """
        if self.arrays and self.grid is not None:
            return 2 if self.grid.coordinate in ("altitude", "impact_altitude") else 3
        return 1 if self.arrays else 2

    @property
    def attributes(self) -> dict[str, Any]:
        """What made the results, as flat names: netCDF's and xarray's attributes, and columns in CSV."""
        attributes: dict[str, Any] = model_labels(self.model)
        attributes["format_version"] = self.format_version
        attributes["layout"] = self.layout
        attributes["baroclim_version"] = self.baroclim_version
        attributes["options"] = self.options.json
        if self.grid is not None and self.arrays:
            attributes["grid_coordinate"] = self.grid.coordinate
        return attributes
