"""From soundings to the weather's arrays: the offset, the field, the zonal mean and the remaining error.

At a latitude, the modes' amounts are s times the field, plus a part of variance q that is each profile's own. Both s
and q are estimated from the soundings. The second comes from how well each is predicted by the field without it, so
the stated error is tested on the very day that it is stated for.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from baroclim_core.arrays import Array, Floats, Mask
from baroclim_core.climatology.grid import BAND_CENTRES, MODEL_BANDS, between_bands
from baroclim_core.climatology.harmonics import FOLDS, fold_of, patterns
from baroclim_core.climatology.weather import LONGITUDES
from baroclim_core.profiles.facts import unit_vectors
from baroclim_core.retrieval.adaptive.layers import KNOTS_TO_LAYERS
from baroclim_core.statistics.shared_offset import SharedOffset, patterns_of
from baroclim_core.weather.field import Field, NormalEquations
from baroclim_core.weather.soundings import MODES
from baroclim_core.weather.tuning import TUNING
from baroclim_core.weather.zonal_mean import mean_weights, shared_offset, zonal_mean

_FACTORS = np.geomspace(1 / TUNING.largest_factor, TUNING.largest_factor, 35)  # on a variance
_SAMPLE = 4000  # soundings that estimate s and q
_SECONDS_PER_DEGREE = 240.0
_AT_ONCE = 2048  # soundings; keeps memory flat


class FittedWeather(NamedTuple):
    """Where soundings are few, every part is already scaled down."""

    confidence: Floats  # how far it counts, on (band,)
    strength: Floats  # s, on (band,)
    coefficients: Floats  # on (FOLDS + 1, pattern, mode); the last field has all soundings
    remaining: Floats  # the covariance of the modes' amounts about the field, on (band, LONGITUDES, mode, mode)
    explained: Floats  # the field's own covariance, likewise
    zonal_mean: Floats  # the relative departure that is added to the field, on (FOLDS + 1, band, KNOTS)
    offset: SharedOffset
    is_outlier: Mask


class _Residuals(NamedTuple):
    """y = G a + noise for some soundings, with what is expected of a taken out."""

    design: Floats  # G, on (sounding, MODES, MODES)
    residual: Floats  # y - G mean
    covariance: Floats  # I + G C G^T, where C is that of a about its mean

    def with_own(self, variance: Floats) -> Floats:
        """The covariance with q added to each mode's."""
        covariance: Floats = self.covariance + variance[:, None, None] * (self.design @ self.design.mT)
        return covariance


class _Prediction(NamedTuple):
    """Of the modes' amounts at each sounding."""

    mean: Floats  # on (sounding, mode)
    covariances: Floats  # on (cell, mode, mode)
    cell: Array  # each sounding's

    def residuals(self, soundings: Array, rows: slice) -> _Residuals:
        design = soundings["design"][rows].astype(float)
        residual = soundings["observed"][rows] - (design @ self.mean[rows, :, None])[:, :, 0]
        return _Residuals(design, residual, np.eye(MODES) + design @ self.covariances[self.cell[rows]] @ design.mT)


def _own_variance(soundings: Array, prediction: _Prediction, usual: Floats) -> Floats:
    """q on (band,), with a log-normal prior about `usual`. Soundings are in random order, so the first are a sample.

    With the eigenvalues l of G^T K^-1 G and the residual r along its eigenvectors, the chi-square is
    sum(r^2 / (1 + q l)) and the log-determinant is sum(ln(1 + q l)).
    """
    lat = soundings["facts"]["lat"][:_SAMPLE]
    found = prediction.residuals(soundings, slice(_SAMPLE))
    columns = np.dstack([found.design, found.residual])
    white = np.linalg.solve(np.linalg.cholesky(found.covariance), columns)
    strengths, shapes = np.linalg.eigh(white[:, :, :MODES] @ white[:, :, :MODES].mT)
    squares = (white[:, None, :, MODES] @ shapes) ** 2
    variance = 1 + (between_bands(usual, lat)[:, None] * _FACTORS)[:, :, None] * strengths.clip(0)[:, None, :]
    misfit = (TUNING.tails + MODES) * np.log1p((squares / variance).sum(axis=2) / TUNING.tails)
    log_likelihood = (misfit + np.log(variance).sum(axis=2)) / -2

    nearness = np.exp(-(((BAND_CENTRES[:, None] - lat) / TUNING.zone) ** 2) / 2)
    log_posterior = nearness @ log_likelihood - (np.log(_FACTORS) / TUNING.factor_spread) ** 2 / 2
    weights = np.exp(log_posterior - log_posterior.max(axis=1, keepdims=True))
    estimate: Floats = usual * np.exp(weights @ np.log(_FACTORS) / weights.sum(axis=1))
    return estimate


def _parts(soundings: Array) -> list[slice]:
    return [slice(first, first + _AT_ONCE) for first in range(0, len(soundings), _AT_ONCE)]


def _trust(soundings: Array, prediction: _Prediction, own: Floats) -> Floats:
    """A factor on each sounding's information: 1 up to the usual chi-square, and then falling with its square."""
    misfit = []
    for rows in _parts(soundings):
        found = prediction.residuals(soundings, rows)
        covariance = found.with_own(between_bands(own, soundings["facts"]["lat"][rows]))
        misfit.append((np.linalg.solve(covariance, found.residual[:, :, None])[:, :, 0] * found.residual).sum(axis=1))
    usual = TUNING.usual_misfit * MODES
    trust: Floats = (usual / np.maximum(np.concatenate(misfit), usual)) ** 2
    return trust


def _normal_equations(
    soundings: Array, at_soundings: Floats, strength: Floats, own: Floats, trust: Floats
) -> NormalEquations:
    """J = s^2 G^T K^-1 G and e = s G^T K^-1 y, where K holds the noise and the profile's own part."""
    information = np.empty((len(soundings), MODES, MODES))
    evidence = np.empty((len(soundings), MODES))
    for rows in _parts(soundings):
        lat = soundings["facts"]["lat"][rows]
        design = soundings["design"][rows].astype(float)
        found = _Residuals(design, soundings["observed"][rows], np.eye(MODES))
        scaled = design * between_bands(strength, lat)[:, None, None]
        weighed = np.linalg.solve(found.with_own(between_bands(own, lat)), scaled) * trust[rows, None, None]
        information[rows] = scaled.mT @ weighed
        evidence[rows] = (found.residual[:, None, :] @ weighed)[:, 0]
    return NormalEquations(at_soundings, information, evidence)


def _cells() -> Array:
    cells = np.zeros((len(BAND_CENTRES), len(LONGITUDES)), [("lat", float), ("lon", float)])
    cells["lat"] = BAND_CENTRES[:, None]
    cells["lon"] = LONGITUDES
    return cells.ravel()


def _cell_covariances(field: Field, data: NormalEquations, facts: Array) -> Floats:
    """Of the field's amounts on (cell, mode, mode), at the solar time of the nearest sounding i.

    That sounding is taken out, since a profile never gets a field that has seen it:
    C + C_ci (I - J_i C_ii)^-1 J_i C_ic.
    """
    cells = _cells()
    nearest = KDTree(unit_vectors(facts)).query(unit_vectors(cells))[1]
    seconds = facts["time"][nearest] + (facts["lon"][nearest] - cells["lon"]) * _SECONDS_PER_DEGREE
    here = patterns(cells["lat"], cells["lon"], seconds)
    there = data.patterns[nearest]
    information = data.information[nearest]
    across = field.covariances(here, there)
    regained = np.linalg.solve(np.eye(MODES) - information @ field.covariances(there, there), information)
    covariances: Floats = field.covariances(here, here) + across @ regained @ across.mT
    return covariances


def _confidence(facts: Array) -> Floats:
    """c = n^2 / (n^2 + thin^2) on (band,), where n places would cover the globe as densely as they do that band.

    A thin field gains a little on average, but its error is shared by all the retrievals that use it, and does not
    average out of their mean. So it counts only as far as it rests on many places. Soundings of one place share one.
    """
    places = unit_vectors(facts)
    neighbours = KDTree(places).query_ball_point(places, np.radians(TUNING.same_place), return_length=True)
    in_band = np.bincount(MODEL_BANDS.of(facts["lat"]), 1 / neighbours, len(BAND_CENTRES))
    area = np.cos(np.radians(BAND_CENTRES))
    nearness = np.exp(-(((BAND_CENTRES[:, None] - BAND_CENTRES) / TUNING.density_zone) ** 2) / 2)
    count = nearness @ in_band / (nearness @ area / area.sum())
    confidence: Floats = count**2 / (count**2 + TUNING.thin**2)
    return confidence


def _without_offset(soundings: Array, offset: SharedOffset) -> Array:
    own = (patterns_of(soundings["facts"]) @ offset.coefficients)[:, None]
    corrected = soundings.copy()
    corrected["observed"] -= own * soundings["of_offset"]
    corrected["departure"] -= own
    return corrected


def _left_over(soundings: Array, amounts: Floats, modes: Floats) -> Floats:
    """d - c H L a in rad on (sounding, CENTRES): what the field's amounts a leave of each departure."""
    left_over = soundings["departure"].astype(float)
    for rows in _parts(soundings):
        on_knots = np.einsum("skm,sm->sk", between_bands(modes, soundings["facts"]["lat"][rows]), amounts[rows])
        left_over[rows] -= soundings["climatology"][rows] * (on_knots @ KNOTS_TO_LAYERS.T)
    return left_over


class _Solved(NamedTuple):
    coefficients: Floats  # on (FOLDS + 1, pattern, mode)
    prediction: _Prediction  # for each sounding, by the field without its fold


def _solved(soundings: Array, strength: Floats, own: Floats, trust: Floats) -> _Solved:
    """The field, for s and q on (band,) and a trust in each sounding."""
    facts = soundings["facts"]
    at_soundings = patterns(facts["lat"], facts["lon"], facts["time"])
    folds = fold_of(facts["lat"], facts["lon"])
    data = _normal_equations(soundings, at_soundings, strength, own, trust)
    field = Field(data)
    coefficients = np.concatenate([field.without_each_fold(folds), field.coefficients[None]])

    mean = np.empty((len(soundings), MODES))
    for fold in range(FOLDS):
        mean[folds == fold] = at_soundings[folds == fold] @ coefficients[fold]
    mean *= between_bands(strength, facts["lat"])[:, None]
    cells = _cells()
    covariances = between_bands(strength, cells["lat"])[:, None, None] ** 2 * _cell_covariances(field, data, facts)
    _, nearest_cell = KDTree(unit_vectors(cells)).query(unit_vectors(facts))
    return _Solved(coefficients, _Prediction(mean, covariances, nearest_cell))


def estimate(soundings: Array, modes: Floats, air: Floats) -> FittedWeather:
    """`soundings` are of the type SOUNDING, on (sounding,), and in random order. `modes` are L on (band, KNOTS, mode),
    and `air` is the relative covariance of a profile about the climatology, on (band, CENTRES, CENTRES).

    The shared offset goes out first, so that nothing later can take air for one. The field is solved twice: the first
    time, outliers are known only by the climatology, and the second by the field. The zonal mean comes last.
    """
    count = len(soundings)
    no_field = _Prediction(np.zeros((count, MODES)), np.zeros((1, MODES, MODES)), np.zeros(count, int))
    variance = _own_variance(soundings, no_field, np.ones(len(BAND_CENTRES)))
    strength = np.sqrt((1 - TUNING.own_share) * variance)
    own = usual_own = TUNING.own_share * variance
    trust = _trust(soundings, no_field, 2 * variance)
    offset = shared_offset(soundings, mean_weights(soundings, trust))
    soundings = _without_offset(soundings, offset)

    for _ in range(2):
        is_outlier = trust < TUNING.outlier_trust
        coefficients, prediction = _solved(soundings, strength, own, trust)
        own = _own_variance(soundings, prediction, usual_own)
        trust = _trust(soundings, prediction, own)

    zonal_amounts = strength[:, None] * (patterns(BAND_CENTRES, None, None) @ coefficients)
    of_field = np.einsum("bkm,fbm->fbk", modes, zonal_amounts)
    left_over = _left_over(soundings, prediction.mean, modes)
    lacking = zonal_mean(soundings, left_over, mean_weights(soundings, trust), air, of_field)

    confidence = _confidence(soundings["facts"])
    identity = np.eye(MODES)
    covariances = prediction.covariances.reshape(len(BAND_CENTRES), len(LONGITUDES), MODES, MODES)
    unused = (1 - confidence[:, None, None, None]) ** 2  # of the variance that the whole field would explain
    return FittedWeather(
        confidence=confidence,
        strength=confidence * strength,
        coefficients=coefficients,
        remaining=(1 - unused) * (covariances + own[:, None, None, None] * identity) + unused * identity,
        explained=(1 - unused) * (strength[:, None, None, None] ** 2 * identity - covariances),
        zonal_mean=confidence[:, None] * lacking,
        offset=offset,
        is_outlier=is_outlier,
    )
