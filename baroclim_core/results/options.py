"""The settings of a retrieval, and the types that the arguments around them may have."""

import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np

from baroclim_core.errors import ParameterError
from baroclim_core.limits import Limits
from baroclim_core.physics.ionosphere import check_kappa

METHODS = ("colocated", "search-fit", "adaptive")
DEFAULT_METHOD = "adaptive"
OBSERVATION_ERRORS = (1e-9, 1e-3)  # rad
BACKGROUND_ERRORS = (0.001, 1.0)  # relative
CORRELATION_LENGTHS = (0.01, 100.0)  # km
UNKNOWN = "unknown"  # stands in files for what stored results do not tell; as `kappa` it is NaN in memory

USUAL_ARRAYS = (
    "impact_altitude",
    "bending_angle",
    "optimized_bending_angle",
    "background_bending_angle",
    "bending_angle_uncertainty",
    "altitude",
    "refractivity",
    "dry_pressure",
    "dry_temperature",
    "geopotential_height",
    "tangent_lat",
    "tangent_lon",
)
UNCERTAINTY_ARRAYS = ("refractivity_uncertainty", "dry_temperature_uncertainty", "dry_temperature_response")
KAPPA_ARRAYS = ("ionospheric_correction",)
PROVIDER_ARRAYS = ("provider_refractivity", "provider_dry_temperature", "provider_optimized_bending_angle")
BACKGROUND_ARRAYS = ("forecast_bending_angle",)
ALL_ARRAYS = USUAL_ARRAYS + UNCERTAINTY_ARRAYS + KAPPA_ARRAYS + PROVIDER_ARRAYS + BACKGROUND_ARRAYS
# The options that only the paper's methods have, each with its range and that in words.
_PAPER_OPTIONS = {
    "background_error": (BACKGROUND_ERRORS, "as a share of the background (15 % is 0.15)"),
    "background_correlation_length": (CORRELATION_LENGTHS, "km"),
    "observation_correlation_length": (CORRELATION_LENGTHS, "km"),
}


_PERIOD_END = (str | None, "text, as YYYY-MM or YYYY-MM-DD")
# By argument of the public functions: its types, and those in words.
_ARGUMENT_TYPES: dict[str, tuple[Any, str]] = {
    "coordinate": (str, "the name of a vertical coordinate"),
    "first": _PERIOD_END,
    "last": _PERIOD_END,
    "format": (str | None, "the name of a format"),
    "limits": (Limits, "a Limits"),
    "mirror": (str | os.PathLike | None, "a URL or a path"),
    "path": (str | os.PathLike, "the path of a file"),
    "progress": ((int, np.bool_, Callable, type(None)), "True, False or a function"),
    "storage_options": (Mapping | None, "a dict"),
    "workers": (Real | None, "1 or more, or None for all cores"),
}


def check_types(**arguments: object) -> None:
    """So that a wrong type is named at once, and does not fail deep in a run or pass for true."""
    for name, value in arguments.items():
        types, allowed = _ARGUMENT_TYPES[name]
        if not isinstance(value, types):
            raise ParameterError(name, allowed, value)


def single_value(name: str, value: object, kinds: str = "fiu", allowed: str = "one number") -> Any:
    """A plain value from one of Python's or NumPy's, or from an array of one, whose dtype is of one of these kinds."""
    try:
        array = np.asarray(value)
    except ValueError:  # lists of unequal lengths
        raise ParameterError(name, allowed, value) from None
    if array.size != 1 or array.dtype.kind not in kinds:
        raise ParameterError(name, allowed, value)
    return array.item()


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `optimize` and `optimize_many`, checked once. Every result file records them."""

    method: str = DEFAULT_METHOD
    observation_error: float | None = None
    kappa: float | None = None
    uncertainty: bool = False
    disturbed: bool = True
    provider: bool = False
    weather: bool = False  # each day's weather was fitted first, with the model as its prior
    background: bool = False  # a weather model's fields were the background, where they cover the profile
    background_error: float | None = None
    background_correlation_length: float | None = None
    observation_correlation_length: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is field.default:
                continue
            if field.type is bool:
                value = value is not None and bool(single_value(field.name, value, "biu", "True or False"))
            elif field.type == float | None and value is not None:
                value = float(single_value(field.name, value))
            object.__setattr__(self, field.name, value)
        if not isinstance(self.method, str) or self.method not in METHODS:
            raise ParameterError("method", f"one of {', '.join(METHODS)}", self.method)
        low, high = OBSERVATION_ERRORS
        if self.observation_error is not None and not low <= self.observation_error <= high:
            allowed = f"from {low:g} to {high:g} rad (1.5 µrad is 1.5e-6)"
            raise ParameterError("observation_error", allowed, self.observation_error)
        check_kappa(self.kappa)
        self._check_paper_options()
        if self.background and self.method == "search-fit":
            allowed = "adaptive or colocated with a background, since search-fit finds its own in the climatology"
            raise ParameterError("method", allowed, self.method)

    def _check_paper_options(self) -> None:
        for name, ((low, high), unit) in _PAPER_OPTIONS.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise ParameterError(name, f"from {low:g} to {high:g} {unit}", value)
            if value is not None and self.method == "adaptive":
                allowed = "left out unless the method is colocated or search-fit, since adaptive estimates it"
                raise ParameterError(name, allowed, value)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """Options that a later release has added are passed over, as its new fields are."""
        known = {field.name: stored[field.name] for field in fields(cls) if field.name in stored}
        if known.get("kappa") != UNKNOWN:
            return cls(**known)
        del known["kappa"]
        options = cls(**known)
        object.__setattr__(options, "kappa", math.nan)  # past the check, which no retrieval may pass with it
        return options

    @cached_property
    def array_names(self) -> tuple[str, ...]:
        """The arrays that each result has."""
        names: tuple[str, ...] = USUAL_ARRAYS
        if self.uncertainty:
            names += UNCERTAINTY_ARRAYS
        if self.kappa is not None:
            names += KAPPA_ARRAYS
        if self.provider:
            names += PROVIDER_ARRAYS
        if self.background:
            names += BACKGROUND_ARRAYS
        return names

    def to_dict(self) -> dict[str, Any]:
        is_unknown = self.kappa is not None and math.isnan(self.kappa)
        return asdict(self) | {"kappa": UNKNOWN if is_unknown else self.kappa}

    @cached_property
    def json(self) -> str:
        """As one text, for a CSV cell or a netCDF attribute."""
        return json.dumps(self.to_dict())
