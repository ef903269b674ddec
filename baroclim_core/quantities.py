"""One name and one unit for each quantity, in every interface and format."""

from collections.abc import Iterable
from typing import NamedTuple


class Quantity(NamedTuple):
    unit: str
    meaning: str


QUANTITIES = {
    "lat": Quantity("degrees_north", "latitude"),
    "lon": Quantity("degrees_east", "longitude"),
    "impact_altitude": Quantity("km", "impact parameter minus radius of curvature and geoid undulation"),
    "impact_parameter": Quantity("m", "impact parameter"),
    "radius_of_curvature": Quantity("m", "local radius of curvature of the ellipsoid"),
    "geoid_undulation": Quantity("m", "height of the geoid above the ellipsoid"),
    "bending_angle": Quantity("rad", "ionosphere-corrected bending angle"),
    "bending_angle_l1": Quantity("rad", "bending angle of the first signal"),
    "bending_angle_l2": Quantity("rad", "bending angle of the second signal"),
    "optimized_bending_angle": Quantity("rad", "statistically optimized bending angle"),
    "background_bending_angle": Quantity("rad", "background bending angle"),
    "forecast_bending_angle": Quantity("rad", "bending angle of the fields that were the background"),
    "bending_angle_uncertainty": Quantity("rad", "standard uncertainty of the optimized bending angle"),
    "ionospheric_correction": Quantity("rad", "residual-ionosphere term added before optimization"),
    "altitude": Quantity("km", "altitude above the geoid"),
    "geopotential_height": Quantity("km", "geopotential height above the geoid"),
    "refractivity": Quantity("N-units", "refractivity"),
    "refractivity_uncertainty": Quantity("N-units", "standard uncertainty of refractivity"),
    "dry_density": Quantity("kg m-3", "dry density"),
    "dry_pressure": Quantity("Pa", "dry pressure"),
    "dry_temperature": Quantity("K", "dry temperature"),
    "dry_temperature_uncertainty": Quantity("K", "standard uncertainty of dry temperature"),
    "dry_temperature_response": Quantity("1", "change of dry temperature when all air above 20 km is 1 K warmer"),
    "tangent_lat": Quantity("degrees_north", "latitude of the ray's tangent point, where the file has it"),
    "tangent_lon": Quantity("degrees_east", "longitude of the ray's tangent point, where the file has it"),
    "provider_optimized_bending_angle": Quantity("rad", "the provider's own optimized bending angle"),
    "provider_refractivity": Quantity("N-units", "the provider's own refractivity"),
    "provider_dry_temperature": Quantity("K", "the provider's own dry temperature"),
    "lowest_impact_altitude": Quantity("km", "impact altitude of the ray through the lowest given level"),
    "continued_above": Quantity("km", "altitude above which the climatology continues the given profile"),
    "background_share": Quantity("1", "share of the bending angle that the climatology above the given profile gives"),
    "field_share": Quantity("1", "share of the bending angle that the weather model's field gives"),
    "super_refraction_top": Quantity("km", "altitude of the top of the highest layer that traps rays"),
    "ro_share": Quantity("1", "weight of the archive's profiles in the model"),
    "background_lat": Quantity("degrees_north", "latitude of the background"),
    "scale_factor": Quantity("1", "factor applied to the background"),
    "disturbed_weight": Quantity("1", "weight of the disturbed states in the background"),
    "background_error": Quantity("1", "relative standard error of the background"),
    "background_correlation_length": Quantity("km", "correlation length of the background's error"),
    "observation_error": Quantity("rad", "standard error of the observed bending angle"),
    "observation_correlation_length": Quantity("km", "correlation length of the observation error"),
    "noise_kind_probability": Quantity("1", "posterior probability of the likeliest kind of noise"),
    "misfit": Quantity("1", "chi-square of a layer against the expected air and the estimated noise"),
    "noise_offset": Quantity("rad", "part of the observation error that is the same at all heights"),
    "ionospheric_offset": Quantity("rad", "residual ionosphere at 50 km that the day's weather took out"),
    "weather_weight": Quantity("1", "share of the background's variance that the day's weather explains"),
    "forecast_weight": Quantity("1", "posterior probability that the forecast knows more than the climatology"),
    "weather_departure": Quantity("%", "departure of the day's bending angle from the climatology"),
    "profile_lat": Quantity("degrees_north", "latitude of each profile in the weather's fit"),
    "profile_lon": Quantity("degrees_east", "longitude of each profile in the weather's fit"),
    "provider_refractivity_difference": Quantity("%", "our refractivity minus the provider's, in the stratosphere"),
    "noise_window": Quantity("km", "impact altitudes that gave the observation error"),
    "search_window": Quantity("km", "impact altitudes that chose the background"),
    "fit_window": Quantity("km", "impact altitudes that scaled the background"),
    "transition_altitude": Quantity("km", "impact altitude where the retrieval-to-background error ratio is 50 %"),
    "kappa": Quantity("rad-1", "coefficient of the residual-ionosphere correction"),
}
# Between two models. Those that fall off with height are compared in %.
RELATIVE_DIFFERENCES = ("bending_angle", "refractivity", "dry_density", "dry_pressure")
_PLAIN_DIFFERENCES = ("dry_temperature", "ro_share", "impact_altitude", "altitude", "geopotential_height")
QUANTITIES |= {
    f"{name}_difference": Quantity(
        "%" if name in RELATIVE_DIFFERENCES else QUANTITIES[name].unit, f"difference in {QUANTITIES[name].meaning}"
    )
    for name in RELATIVE_DIFFERENCES + _PLAIN_DIFFERENCES
}
_STANDARD_NAMES = {
    "lat": "latitude",
    "background_lat": "latitude",
    "lon": "longitude",
    "tangent_lat": "latitude",
    "tangent_lon": "longitude",
    "altitude": "altitude",
    "geopotential_height": "geopotential_height",
}


def units_of(names: Iterable[str]) -> dict[str, str]:
    return {name: QUANTITIES[name].unit for name in names if name in QUANTITIES}


def cf_attributes(name: str) -> dict[str, str]:
    """The netCDF attributes of a quantity. UDUNITS has no N-units: they are parts per million."""
    unit, meaning = QUANTITIES[name]
    if unit == "N-units":
        return {"units": "1e-6", "long_name": f"{meaning} in N-units"}
    attributes = {"units": unit, "long_name": meaning}
    if name in _STANDARD_NAMES:
        attributes["standard_name"] = _STANDARD_NAMES[name]
    if name == "altitude":
        attributes["positive"] = "up"
    return attributes


def axis_attributes(coordinate: str) -> dict[str, str]:
    """The netCDF attributes of a quantity where it is the vertical axis."""
    return cf_attributes(coordinate) | {"axis": "Z", "positive": "down" if coordinate == "dry_pressure" else "up"}


def column_title(name: str) -> str:
    """A CSV header cell, such as `bending_angle [rad]`."""
    return f"{name} [{QUANTITIES[name].unit}]" if name in QUANTITIES else name


def model_labels(identity: dict[str, str]) -> dict[str, str]:
    """A model's identity as flat names, for CSV columns and netCDF attributes."""
    return {f"model_{name}": text for name, text in identity.items()}
