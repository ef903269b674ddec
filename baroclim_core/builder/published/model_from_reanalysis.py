"""A model from monthly zonal means of temperature and geopotential."""

import re

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.builder.discrete_model import discrete_model
from baroclim_core.builder.disturbed_states import UNDISTURBED, States, states_from
from baroclim_core.builder.msis import ALTITUDES
from baroclim_core.builder.published.monthly_files import span_of
from baroclim_core.builder.published.reanalysis_air import column_of
from baroclim_core.builder.published.reanalysis_files import ZonalMeans
from baroclim_core.builder.spectral_model import assemble
from baroclim_core.climatology.grid import BAND_CENTRES, BAND_WIDTH, LEVELS, MEAN_LEVELS, MONTHS
from baroclim_core.climatology.model_file import ModelContent
from baroclim_core.climatology.schema import STATES
from baroclim_core.climatology.winter import IN_WINTER, MONTHLY_THRESHOLD, POLAR_WINTER, classify
from baroclim_core.errors import BuildError
from baroclim_core.physics.dry_air import bending_angle_of
from baroclim_core.physics.interpolation import cosine_ramp, hat_functions

_POLAR_CAP = 60.0  # degrees
# km. The mesosphere cools above a warming, which undoes the excess of density; a reanalysis ends too low to show it.
_COOLED_MESOSPHERE = (90.0, 50.0)


def _band_weights(lat: Floats) -> Floats:
    """The matrix, shape (band, lat), of area-weighted means over each band, from rising latitudes in degrees.

    A field is taken as linear between its latitudes, and averaged with the weight cos(lat) at 50 points of a band.
    """
    if len(lat) < 2 or max(np.diff(lat).max() / 2, 90 + lat[0], 90 - lat[-1]) > BAND_WIDTH:
        raise BuildError(
            f"the latitudes that have values, {lat[0]:g} to {lat[-1]:g}, leave a band of {BAND_WIDTH:g} degrees "
            "without data"
        )
    within = BAND_CENTRES[:, None] + BAND_WIDTH * (np.arange(0.01, 1, 0.02) - 0.5)
    weights = np.array([hat_functions(points, lat) @ np.cos(np.radians(points)) for points in within])
    normalized: Floats = weights / weights.sum(axis=1, keepdims=True)
    return normalized


def _in_bands(field: Floats, weights: Floats) -> Floats:
    """A level counts as missing in a band where it is missing at any of its latitudes."""
    return np.where(weights @ np.isnan(field) > 0, np.nan, weights @ np.nan_to_num(field))


def band_means(means: ZonalMeans, time: int) -> tuple[Floats, Floats]:
    """One month's temperature and geopotential height on (band, pressure).

    A latitude without any value, as regridding leaves them at the poles, counts as one that the file does not have.
    """
    temperature = means.temperature[time]
    height = means.geopotential_height[time]
    filled = np.isfinite(temperature + height).any(axis=1)
    if not filled.any():
        raise BuildError(f"month {means.month[time]} has no temperature or no geopotential at any latitude")
    weights = _band_weights(means.lat[filled])
    return _in_bands(temperature[filled], weights), _in_bands(height[filled], weights)


def _monthly_angles(means: ZonalMeans) -> Floats:
    """Bending angles in rad, shape (time, band, LEVELS): band means, then hydrostatic air, then the Abel transform."""
    angles = np.empty((len(means.month), len(BAND_CENTRES), len(LEVELS)))
    for time, month in enumerate(means.month):
        temperature, height = band_means(means, time)
        columns = [
            column_of(lat, month, means.pressure, temperature[band], height[band])
            for band, lat in enumerate(BAND_CENTRES)
        ]
        angles[time] = bending_angle_of(ALTITUDES, np.array([column.refractivity() for column in columns]), LEVELS)
    return angles


def _disturbed_months(anomaly: Floats, month: Integers) -> Integers:
    """Indices into STATES, shape (time, band), from relative departures of shape (time, band, MEAN_LEVELS).

    In winter, a band has the state of its hemisphere's polar cap, which is classed by its area-weighted departure.
    """
    state = np.zeros(anomaly.shape[:2], int)
    for side in (-1, 1):
        cap = side * BAND_CENTRES > _POLAR_CAP
        over_cap = np.average(anomaly[:, cap], axis=1, weights=np.cos(np.radians(BAND_CENTRES[cap])))
        state[:, side * BAND_CENTRES > 0] = classify(MEAN_LEVELS, over_cap, MONTHLY_THRESHOLD)[:, None]
    return np.where(IN_WINTER[month - 1], state, 0)


def _states(anomaly: Floats, month: Integers, state: Integers) -> States:
    """Each disturbed state as the mean departure of its months, and their share of all the winter months.

    anomaly: relative, on (time, band, MEAN_LEVELS). month: 1 to 12, on (time). state: indices into STATES, on
    (time, band). The mean fades out by a cosine in the mesosphere, which a reanalysis does not show.
    """
    if not state.any():
        return UNDISTURBED
    member = np.array([state == index for index in range(1, len(STATES))])  # (state, time, band)
    members = member.sum(axis=1)
    composite = np.einsum("stb,tbh->sbh", member, anomaly) / np.maximum(members, 1)[..., None]
    fraction = members / IN_WINTER[month - 1].sum(axis=0)
    return states_from(composite * cosine_ramp(MEAN_LEVELS, *_COOLED_MESOSPHERE), fraction[:, None] * POLAR_WINTER)


def _months_by_state(data: ZonalMeans, state: Integers) -> dict[str, list[str]]:
    """For the provenance: the months that each pole spent in each disturbed state."""
    stamps = np.array([f"{year:04}-{month:02}" for year, month in zip(data.year, data.month, strict=True)])
    listed = {}
    for index, name in enumerate(STATES[1:], 1):
        listed[f"{name}, north"] = stamps[state[:, -1] == index].tolist()
        listed[f"{name}, south"] = stamps[state[:, 0] == index].tolist()
    return listed


def _without_period(title: str) -> str:
    """A file's title up to the comma before its years, which need not be the years that were used."""
    return re.sub(r",[^,]*\b(19|20)\d\d\b.*", "", title)


def model_from_reanalysis(data: ZonalMeans) -> ModelContent:
    """Each month's bending angles are averaged over the years, and expanded as those of an archive are."""
    if missing := sorted(set(MONTHS.tolist()) - set(data.month.tolist())):
        lacking = ", ".join(map(str, missing))
        raise BuildError(f"all 12 months are needed, and {data.credits['file']} lacks {lacking} in that period")
    angles = _monthly_angles(data)
    means = np.array([angles[data.month == month].mean(axis=0) for month in MONTHS])
    anomaly = (angles / means[data.month - 1] - 1)[..., : len(MEAN_LEVELS)]
    state = _disturbed_months(anomaly, data.month)

    name = _without_period(data.credits.get("title", data.credits["file"]))
    span = span_of(data.year, data.month)
    description = (
        f"Built from a reanalysis ({name}), {span}, and continued by NRLMSISE-00 above "
        f"{data.pressure[-1] / 100:g} hPa. It is not built from radio-occultation profiles."
    )
    provenance = data.credits | {"period": span, "disturbed_months": _months_by_state(data, state)}
    states = _states(anomaly, data.month, state)
    return assemble("reanalysis", description, provenance, means, discrete_model(means), states)
