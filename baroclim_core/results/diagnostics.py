"""What a retrieval says of how it went about one profile."""

from typing import TypedDict

Window = tuple[float, float]
CLIMATOLOGY = "climatology"  # what a result had as its `background`
FIELD = "field"


class Diagnostics(TypedDict, total=False):
    """A result has every key, and None for what does not apply."""

    method: str
    background_month: int | None
    background_lat: float | None
    background_state: str | None
    disturbed_weight: float | None
    scale_factor: float | None
    observation_error: float | None
    observation_correlation_length: float | None
    noise_window: Window | None
    search_window: Window | None
    fit_window: Window | None
    transition_altitude: float | None
    kappa: float | None
    noise_kind: str | None
    noise_kind_probability: float | None
    noise_offset: float | None
    weather_weight: float | None
    provider_refractivity_difference: float | None
    misfit: float | None
    ionospheric_offset: float | None
    offset_evidence: str | None
    background: str | None
    background_field: str | None
    forecast_weight: float | None


DIAGNOSTIC_NAMES = tuple(Diagnostics.__annotations__)
