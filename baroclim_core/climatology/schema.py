"""What a model file holds. docs/models.md describes the same for users."""

from collections.abc import Iterable
from typing import NamedTuple

FORMAT_VERSION = 4  # the highest that we read; a file is written in the lowest version that can hold it
# Weather in a file of this version departs from lines through the monthly means themselves, and so it keeps them.
VERSION_OF_PLAIN_LINES = 2
# Weather that was fitted about a forecast. An older reader would add it to the climatology.
VERSION_WITH_BACKGROUND = 4
SOURCES = ("radio-occultation", "reanalysis", "msis", "simulation")
STATES = ("mean", "warming", "recovery")
# What became of a profile, in the order of the checks.
OUTCOMES = (
    "kept",
    "unusable",
    "duplicate",
    "provider_flag",
    "reference_bending_angle",
    "reference_refractivity",
    "reference_temperature",
    "beyond_40_urad",
    "below_minus_20_urad",
    "four_sigma",
)


class StoredField(NamedTuple):
    dimensions: str
    unit: str
    meaning: str
    dtype: str = "f4"


_SERIES = "state month degree"
_CELL = "month lat"
_PROFILES = "month lat mean_level"

# Loaded to answer requests. Every model has them.
WORKING_FIELDS = {
    "surface_impact_altitude": StoredField(_SERIES, "km", "Legendre series of the surface ray's impact altitude", "f8"),
    "surface_bending_angle": StoredField(_SERIES, "rad", "Legendre series of the surface ray's bending angle", "f8"),
    "scale_height_slope": StoredField(_SERIES, "1", "Legendre series of the slope m of the scale height", "f8"),
    "scale_height_intercept": StoredField(
        _SERIES, "km", "Legendre series of the intercept b of the scale height", "f8"
    ),
    "chebyshev": StoredField(f"{_SERIES} term", "km", "Legendre series of the Chebyshev coefficients c_j", "f8"),
    "state_fraction": StoredField(f"state {_CELL}", "1", "how often the air is in each state; for mean, in no other"),
    "background_covariance": StoredField(
        f"{_CELL} knot other_knot", "1", "covariance of large-scale relative departures"
    ),
    "fine_scale_error": StoredField(f"{_CELL} knot", "1", "standard deviation of fine-scale relative departures"),
    "ro_share": StoredField(_PROFILES, "1", "weight of the archive's profiles in the discrete model"),
}
# How the model came about. Every model has them.
BUILD_FIELDS = {
    "discrete_bending_angle": StoredField(f"{_CELL} level", "rad", "discrete model of the mean state"),
    "mean_bending_angle": StoredField(_PROFILES, "rad", "mean bending angle of the source"),
    "fit_factor": StoredField(_CELL, "1", "factor on the MSIS profile that continues the means"),
    "fit_month": StoredField(_CELL, "1", "month of that MSIS profile"),
    "fit_lat": StoredField(_CELL, "degrees", "latitude of that MSIS profile"),
    "fit_lon": StoredField(_CELL, "degrees", "longitude of that MSIS profile; missing for the zonal mean"),
    "join_transition": StoredField(_CELL, "km", "first level of the join at or past an error ratio of 50 %"),
    "state_anomaly": StoredField(
        "state lat mean_level", "1", "relative departure of each state from the mean in winter"
    ),
}
# Only a model from an archive has them.
ARCHIVE_FIELDS = {
    "count": StoredField(_PROFILES, "1", "profiles in the mean", "i4"),
    "standard_deviation": StoredField(_PROFILES, "rad", "standard deviation of the bending angle"),
    "standard_error": StoredField(_PROFILES, "rad", "standard error of the mean bending angle"),
    "mean_before_control": StoredField(_PROFILES, "rad", "mean bending angle before quality control"),
    "deviation_before_control": StoredField(_PROFILES, "rad", "standard deviation before quality control"),
    "outcome_count": StoredField("month outcome", "1", "profiles by the outcome of quality control", "i4"),
}
# Only a model from an archive or from means of bending angle has them. Format version 1 lacks them.
ESTIMATE_FIELDS = {
    "model_error": StoredField(
        _PROFILES, "1", "relative standard error of the discrete model, the systematic part included"
    ),
    "systematic_offset": StoredField(_CELL, "rad", "offset that the measurements share, which the model leaves out"),
}
ARCHIVE_FIELDS |= ESTIMATE_FIELDS
# Only a model with weather has them, and it loads them all. Format version 1 lacks them.
WEATHER_FIELDS = {
    "weather_period": StoredField(
        "bound", "seconds since 1970-01-01", "times between which the weather does not fade", "f8"
    ),
    "weather_modes": StoredField("lat knot mode", "1", "vertical modes of the relative departure"),
    "weather_strength": StoredField("lat", "1", "factor on those modes"),
    "weather_coefficients": StoredField(
        "fold pattern mode", "1", "the field without each fold; the last has all profiles"
    ),
    "weather_zonal_mean": StoredField(
        "fold lat knot", "1", "relative departure of the zonal mean that the field leaves"
    ),
    "weather_offset": StoredField("fold offset_pattern", "rad", "offset that the profiles share, and which is not air"),
    "weather_covariance": StoredField(
        "lat lon knot other_knot", "1", "covariance of relative departures from the field"
    ),
    "weather_weight": StoredField("lat lon", "1", "share of the variance at 30-60 km that the field explains"),
    "weather_profile_lat": StoredField("profile", "degrees_north", "latitude of each profile in the fit"),
    "weather_profile_lon": StoredField("profile", "degrees_east", "longitude of each profile in the fit"),
}
FIELDS = WORKING_FIELDS | BUILD_FIELDS | ARCHIVE_FIELDS | WEATHER_FIELDS


def format_version_of(fields: Iterable[str]) -> int:
    """A reader of version 1 would take later fields for damage, and one of 2 would add weather to other lines."""
    names = set(fields)
    if names & WEATHER_FIELDS.keys():
        return 3
    return 2 if names & ESTIMATE_FIELDS.keys() else 1
