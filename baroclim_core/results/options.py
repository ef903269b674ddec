"""The settings of a retrieval."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from baroclim_core.errors import ParameterError
from baroclim_core.physics.ionosphere import check_kappa

METHODS = ("colocated", "search-fit", "adaptive")
DEFAULT_METHOD = "adaptive"
OBSERVATION_ERRORS = (1e-9, 1e-3)  # rad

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
)
UNCERTAINTY_ARRAYS = ("refractivity_uncertainty", "dry_temperature_uncertainty", "dry_temperature_response")
KAPPA_ARRAYS = ("ionospheric_correction",)
PROVIDER_ARRAYS = ("provider_refractivity", "provider_dry_temperature")
ALL_ARRAYS = USUAL_ARRAYS + UNCERTAINTY_ARRAYS + KAPPA_ARRAYS + PROVIDER_ARRAYS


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

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise ParameterError("method", f"one of {', '.join(METHODS)}", self.method)
        low, high = OBSERVATION_ERRORS
        if self.observation_error is not None and not low <= self.observation_error <= high:
            allowed = f"from {low:g} to {high:g} rad (1.5 µrad is 1.5e-6)"
            raise ParameterError("observation_error", allowed, self.observation_error)
        check_kappa(self.kappa)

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
        return names

    def to_dict(self) -> dict[str, Any]:
        """Plain Python values, even where the caller gave NumPy's."""
        return {name: np.asarray(value).item() for name, value in asdict(self).items()}

    @cached_property
    def json(self) -> str:
        """As one text, for a CSV cell or a netCDF attribute."""
        return json.dumps(self.to_dict())
