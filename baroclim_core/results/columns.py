"""A result's single values as the columns of a table, which is how CSV, netCDF, xarray and pandas hold them."""

from typing import Any, get_args, get_type_hints

from baroclim_core.quantities import QUANTITIES, cf_attributes
from baroclim_core.results.diagnostics import Diagnostics
from baroclim_core.results.result import LABEL_NAMES, LABEL_TYPES, Result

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


def column_values(result: Result) -> dict[str, Any]:
    """A value or None for each of COLUMN_TYPES. Lists are joined, and a window becomes its two ends."""
    values = {name: getattr(result, name) for name in LABEL_NAMES}
    values["warnings"] = WARNING_SEPARATOR.join(result.warnings)
    for name in CODE_LISTS:
        values[name] = " ".join(values[name])
    diagnostics: Any = result.diagnostics
    for name in DIAGNOSTIC_TYPES:
        values[name] = diagnostics.get(name)
    for name in WINDOWS:
        values[f"{name}_low"], values[f"{name}_high"] = values.pop(name) or (None, None)
    return values


def file_column_values(result: Result, own_options: bool) -> dict[str, Any]:
    """A value or None for each of FILE_COLUMN_TYPES."""
    values = column_values(result)
    values["warning_lengths"] = " ".join([str(len(warning)) for warning in result.warnings])
    values["own_options"] = result.options.json if own_options else None
    return values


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
