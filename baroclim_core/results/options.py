"""The settings of a retrieval."""

from dataclasses import dataclass

from baroclim_core.errors import ParameterError
from baroclim_core.physics.ionosphere import check_kappa

METHODS = ("colocated", "search-fit", "adaptive")
DEFAULT_METHOD = "adaptive"
OBSERVATION_ERRORS = (1e-9, 1e-3)  # rad
_ARRAYS = (
    *("impact_altitude", "bending_angle", "optimized_bending_angle", "background_bending_angle"),
    *("bending_angle_uncertainty", "altitude", "refractivity", "dry_pressure", "dry_temperature"),
)


@dataclass(frozen=True, kw_only=True)
class Options:
    """See `optimize`."""

    method: str = DEFAULT_METHOD
    observation_error: float | None = None
    kappa: float | None = None
    uncertainty: bool = False
    disturbed: bool = True

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise ParameterError("method", f"one of {', '.join(METHODS)}", self.method)
        low, high = OBSERVATION_ERRORS
        if self.observation_error is not None and not low <= self.observation_error <= high:
            allowed = f"from {low:g} to {high:g} rad (1.5 µrad is 1.5e-6)"
            raise ParameterError("observation_error", allowed, self.observation_error)
        check_kappa(self.kappa)

    @property
    def array_names(self) -> tuple[str, ...]:
        """The arrays that each result has."""
        uncertainties = ("refractivity_uncertainty", "dry_temperature_uncertainty") if self.uncertainty else ()
        return _ARRAYS + uncertainties + (() if self.kappa is None else ("ionospheric_correction",))
