"""A model from monthly zonal means of bending angle, through the same estimator as an archive's."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.builder.disturbed_states import states_of
from baroclim_core.builder.spectral_model import Measurements, model_of
from baroclim_core.climatology.grid import BAND_CENTRES, KNOTS, MEAN_LEVELS, MODEL_BANDS, MONTHS
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.model_file import ModelContent
from baroclim_core.errors import BuildError
from baroclim_core.means.estimator import MonthMeans
from baroclim_core.profiles.cleaning import WIDE_GAP
from baroclim_core.statistics.mesosphere import in_offset_layers
from baroclim_core.statistics.prior_model import MonthPrior, Prior, latitude_weights
from baroclim_core.statistics.shared_offset import OffsetSums, estimate_offset
from baroclim_core.statistics.variability import TYPICAL_NOISE

# In a month, for means with neither counts nor errors: about what COSMIC-1 gave. The paper had over 30,000.
_PROFILES_PER_DEGREE = 200
_CHECKED = (MEAN_LEVELS >= 15) & (MEAN_LEVELS <= 35)
_PLAUSIBLE_FACTOR = 2.0  # of a monthly zonal mean to the prior there


@dataclass(frozen=True, kw_only=True)
class AngleMeans:
    month: Integers  # on (time,), from 1 to 12; a month may come once for each year, or not at all
    lat: Floats  # degrees: the middle of each band, in any order
    impact_altitude: Floats  # km, rising
    angle: Floats  # rad, on (time, lat, impact_altitude); NaN where it is missing
    count: Floats | None = None  # of profiles in each mean; it broadcasts to `angle`, and may hold NaN
    standard_error: Floats | None = None  # rad, of each mean; likewise


class _Row(NamedTuple):
    """One published profile of means, on MEAN_LEVELS."""

    angle: Floats  # rad; 0 where there is no mean
    departure: Floats  # relative to the prior at its latitude; 0 where there is no mean
    profiles: Floats  # 0 where there is no mean
    variance: Floats  # of one profile's departure; NaN where it is not known


def _regridded(height: Floats, values: Floats, widest_gap: float) -> Floats:
    """On MEAN_LEVELS by straight lines; NaN outside the finite values and in wide gaps between them."""
    height = height[np.isfinite(values)]
    values = values[np.isfinite(values)]
    if not len(height):
        return np.full(len(MEAN_LEVELS), np.nan)
    regridded = np.interp(MEAN_LEVELS, height, values, left=np.nan, right=np.nan)
    for below in np.flatnonzero(np.diff(height) > widest_gap):
        regridded[(height[below] < MEAN_LEVELS) & (height[below + 1] > MEAN_LEVELS)] = np.nan
    return regridded


def _column(values: Floats | None, means: AngleMeans, place: tuple[int, int]) -> Floats:
    if values is None:
        return np.full(len(means.impact_altitude), np.nan)
    column: Floats = np.broadcast_to(values, means.angle.shape)[place].astype(float)
    return column


def _row(means: AngleMeans, place: tuple[int, int], prior: MonthPrior) -> _Row:
    """angle / prior - 1 and its count on MEAN_LEVELS, for the (time, lat) in `place`.

    A mean counts as its profiles. Lacking those, it counts as n = (usual variance of one profile) / (standard error)^2.
    """
    height = means.impact_altitude
    lat = means.lat[[place[1]]]
    widest_gap = max(WIDE_GAP, 1.5 * float(np.median(np.diff(height))))
    expected = prior.angle_at(lat, np.full(1, np.nan))[0]
    at_heights = np.exp(np.interp(height, MEAN_LEVELS, np.log(expected), right=np.nan))
    given_count = _column(means.count, means, place)
    given_error = _column(means.standard_error, means, place)
    angle = np.where(given_count <= 0, np.nan, means.angle[place])
    departure = _regridded(height, angle / at_heights - 1, widest_gap)
    count = _regridded(height, given_count, widest_gap)
    error = _regridded(height, np.where(given_error > 0, given_error, np.nan) / at_heights, widest_gap)

    band = MODEL_BANDS.of(lat)[0]
    air = prior.air.background_covariance[band].diagonal() + prior.air.fine_scale_error[band] ** 2
    usual_variance = np.interp(MEAN_LEVELS, KNOTS, air) + TYPICAL_NOISE[0] / expected**2
    width = np.median(np.diff(np.sort(means.lat))) if len(means.lat) > 1 else 5.0
    assumed = np.where(np.isfinite(error), usual_variance / error**2, _PROFILES_PER_DEGREE * width)
    known = np.isfinite(departure)
    return _Row(
        angle=np.where(known, expected * (1 + departure), 0),
        departure=np.where(known, departure, 0),
        profiles=np.where(known, np.where(np.isfinite(count), count, assumed), 0),
        variance=count * error**2,
    )


def _refuse_if_implausible(row: _Row, month: int, lat: float) -> None:
    """Means get no quality control, so a wrong unit or an undeclared fill value must stop the build."""
    factor = 1 + row.departure[_CHECKED]
    wrong = (factor > _PLAUSIBLE_FACTOR) | (factor < 1 / _PLAUSIBLE_FACTOR)
    if wrong.any():
        raise BuildError(
            f"the mean of month {month} at latitude {lat:g} and {MEAN_LEVELS[_CHECKED][wrong][0]:g} km is "
            f"{factor[wrong][0]:.3g} times the prior's; check the units, the fill value and the kind of height"
        )


def _month_means(means: AngleMeans, month: int, prior: MonthPrior) -> tuple[MonthMeans, Floats]:
    """All years and latitudes of one month in bands, and the plain means in rad on (band, MEAN_LEVELS).

    Each is sum(n x) / sum(n) over the published means x with the counts n, which is the mean of all their profiles.
    """
    shape = len(BAND_CENTRES), len(MEAN_LEVELS)
    count = np.zeros(shape)
    angle = np.zeros(shape)
    departure = np.zeros(shape)
    variance = np.zeros(shape)
    count_with_variance = np.zeros(shape)
    weights = np.zeros((len(BAND_CENTRES), len(BAND_CENTRES)))
    for time in np.flatnonzero(means.month == month).tolist():
        for index, band in enumerate(MODEL_BANDS.of(means.lat)):
            row = _row(means, (time, index), prior)
            _refuse_if_implausible(row, month, means.lat[index])
            count[band] += row.profiles
            angle[band] += row.profiles * row.angle
            departure[band] += row.profiles * row.departure
            variance[band] += row.profiles * np.nan_to_num(row.variance)
            count_with_variance[band] += row.profiles * np.isfinite(row.variance)
            weights[band] += row.profiles.sum() * latitude_weights(means.lat[[index]])[0]

    profiles = np.where(count > 0, count, np.nan)
    departure = departure / profiles
    expected = prior.angle_at(BAND_CENTRES, np.full(len(BAND_CENTRES), np.nan))
    in_layers = (in_offset_layers(MEAN_LEVELS, values) for values in (profiles, departure * expected, expected))
    offset = estimate_offset(OffsetSums.of_means(BAND_CENTRES, *in_layers))
    by_band = MonthMeans(
        lat=BAND_CENTRES,
        departure=departure - offset.mean / expected,
        offset=offset,
        count=count,
        variance=variance / np.where(count_with_variance > 0, count_with_variance, np.nan),
        latitude_weights=weights / np.maximum(count.sum(axis=1, keepdims=True), 1e-30),
        air=prior.air,
        noise=TYPICAL_NOISE,
    )
    return by_band, angle / profiles


def model_from_angle_means(
    means: AngleMeans, prior: Climatology, origin: str, provenance: dict[str, Any]
) -> ModelContent:
    """The covariances and the disturbed states stay the prior's, since means do not show them.

    `origin` says what the means are, for the model's description. A true `simulated` in `provenance` marks the model.
    """
    if len(means.impact_altitude) < 2:
        raise BuildError("the means have fewer than two heights")
    arrays = Prior.of(prior)
    by_month = [_month_means(means, month, arrays.around(month)) for month in MONTHS.tolist()]
    measurements = Measurements(
        origin=origin,
        simulated=bool(provenance.get("simulated")),
        provenance=provenance | {"background_error": "the prior's"},
        by_month=[in_bands for in_bands, _ in by_month],
        plain_means=np.array([plain for _, plain in by_month]),
        states=states_of(arrays),
        fields={},
    )
    return model_of(measurements, arrays)
