"""From soundings to the weather's arrays: its strength, the field, the outliers and the remaining error.

At a latitude, the modes' amounts are s times the field, plus a part of variance q that is each profile's own. Both s
and q are estimated from the soundings. The second comes from how well each is predicted by the field without it, so
the stated error is tested on the very day that it is stated for.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from baroclim_core.arrays import Array, Floats, Mask
from baroclim_core.climatology.grid import BAND_CENTRES, band_of
from baroclim_core.climatology.harmonics import FOLDS, fold_of
from baroclim_core.climatology.weather import LONGITUDES, between_bands
from baroclim_core.profiles.duplicates import unit_vectors
from baroclim_core.weather.field import Evidence, Field, all_patterns
from baroclim_core.weather.soundings import COMPONENTS, MODES

_OWN_SHARE = 0.12  # of the modes' variance, before any sounding is seen
_FACTORS = np.geomspace(1 / 30, 30, 35)  # on a variance
_FACTOR_SPREAD = 0.7  # of the prior on their logarithm
_ZONE = 7.0  # degrees; the width of the Gaussian over which soundings are pooled
_THIN, _DENSITY_ZONE = 100.0, 15.0  # soundings, and degrees
_SAMPLE = 4000  # soundings that estimate s and q
_TAILS = 30.0  # the degrees of freedom of Student's t, which keeps outliers from inflating a variance
_USUAL_MISFIT = 2.5 * COMPONENTS  # Gaussian errors exceed this chi-square once in 2,000
_IS_AIR = np.arange(COMPONENTS) < MODES
_SECONDS_PER_DEGREE = 240.0
_AT_ONCE = 2048  # soundings; keeps memory flat


class Estimate(NamedTuple):
    strength: Floats  # s times the confidence, on (band,)
    coefficients: Floats  # on (FOLDS + 1, pattern, component); the last field has all soundings
    remaining: Floats  # the covariance of the modes' amounts about the field, on (band, LONGITUDES, mode, mode)
    explained: Floats  # the field's own covariance, likewise
    is_outlier: Mask


class _Residuals(NamedTuple):
    """y = G a + noise for some soundings, with what is expected of a taken out."""

    design: Floats  # G, on (sounding, COMPONENTS, COMPONENTS)
    residual: Floats  # y - G mean
    covariance: Floats  # I + G C G^T, where C is that of a about its mean

    def with_own(self, variance: Floats) -> Floats:
        """The covariance with q added to each mode's."""
        air = self.design[:, :, :MODES]
        covariance: Floats = self.covariance + variance[:, None, None] * (air @ air.mT)
        return covariance


class _Prediction(NamedTuple):
    """Of the components at each sounding."""

    mean: Floats  # on (sounding, component)
    covariances: Floats  # on (cell, component, component)
    cell: Array  # each sounding's

    def residuals(self, soundings: Array, rows: slice) -> _Residuals:
        design = soundings["design"][rows].astype(float)
        residual = soundings["observed"][rows] - (design @ self.mean[rows, :, None])[:, :, 0]
        return _Residuals(design, residual, np.eye(COMPONENTS) + design @ self.covariances[self.cell[rows]] @ design.mT)


def _own_variance(soundings: Array, prediction: _Prediction, usual: Floats) -> Floats:
    """q on (band,), with a log-normal prior about `usual`. Soundings are in random order, so the first are a sample.

    With the eigenvalues l of G^T K^-1 G and the residual r along its eigenvectors, the chi-square is
    sum(r^2 / (1 + q l)) and the log-determinant is sum(ln(1 + q l)).
    """
    lat, found = soundings["facts"]["lat"][:_SAMPLE], prediction.residuals(soundings, slice(_SAMPLE))
    columns = np.dstack([found.design[:, :, :MODES], found.residual])
    white = np.linalg.solve(np.linalg.cholesky(found.covariance), columns)
    strengths, shapes = np.linalg.eigh(white[:, :, :MODES] @ white[:, :, :MODES].mT)
    squares = (white[:, None, :, MODES] @ shapes) ** 2
    variance = 1 + (between_bands(usual, lat)[:, None] * _FACTORS)[:, :, None] * strengths.clip(0)[:, None, :]
    misfit = (_TAILS + COMPONENTS) * np.log1p((squares / variance).sum(axis=2) / _TAILS)
    log_likelihood = (misfit + np.log(variance).sum(axis=2)) / -2

    nearness = np.exp(-(((BAND_CENTRES[:, None] - lat) / _ZONE) ** 2) / 2)
    log_posterior = nearness @ log_likelihood - (np.log(_FACTORS) / _FACTOR_SPREAD) ** 2 / 2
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
    trust: Floats = (_USUAL_MISFIT / np.maximum(np.concatenate(misfit), _USUAL_MISFIT)) ** 2
    return trust


def _scales(strength: Floats, lat: Floats) -> Floats:
    """From the field's components to those that a sounding sees, on (point, component)."""
    return np.where(_IS_AIR, between_bands(strength, lat)[:, None], 1.0)


def _evidence(soundings: Array, at_soundings: Floats, strength: Floats, own: Floats, trust: Floats) -> Evidence:
    """J = S G^T K^-1 G S and e = S G^T K^-1 y, where K holds the noise and the profile's own part."""
    information, evidence = np.empty((len(soundings), COMPONENTS, COMPONENTS)), np.empty((len(soundings), COMPONENTS))
    for rows in _parts(soundings):
        lat, design = soundings["facts"]["lat"][rows], soundings["design"][rows].astype(float)
        found = _Residuals(design, soundings["observed"][rows], np.eye(COMPONENTS))
        scaled = design * _scales(strength, lat)[:, None, :]
        weighed = np.linalg.solve(found.with_own(between_bands(own, lat)), scaled) * trust[rows, None, None]
        information[rows], evidence[rows] = scaled.mT @ weighed, (found.residual[:, None, :] @ weighed)[:, 0]
    return Evidence(at_soundings, information, evidence)


def _cells() -> Array:
    cells = np.zeros((len(BAND_CENTRES), len(LONGITUDES)), [("lat", float), ("lon", float)])
    cells["lat"], cells["lon"] = BAND_CENTRES[:, None], LONGITUDES
    return cells.ravel()


def _cell_covariances(field: Field, data: Evidence, facts: Array) -> Floats:
    """Of the field's components on (cell, component, component), at the solar time of the nearest sounding i.

    That sounding is taken out, since a profile never gets a field that has seen it:
    C + C_ci (I - J_i C_ii)^-1 J_i C_ic.
    """
    cells = _cells()
    nearest = KDTree(unit_vectors(facts)).query(unit_vectors(cells))[1]
    seconds = facts["time"][nearest] + (facts["lon"][nearest] - cells["lon"]) * _SECONDS_PER_DEGREE
    here, there = all_patterns(cells["lat"], cells["lon"], seconds), data.patterns[nearest]
    across, information = field.covariances(here, there), data.information[nearest]
    regained = np.linalg.solve(np.eye(COMPONENTS) - information @ field.covariances(there, there), information)
    covariances: Floats = field.covariances(here, here) + across @ regained @ across.mT
    return covariances


def _given_offset(covariances: Floats) -> Floats:
    """The modes' covariance if the offset is known. A retrieval takes the field's offset as it is."""
    with_offset = covariances[:, :MODES, MODES:]
    given: Floats = covariances[:, :MODES, :MODES] - with_offset * with_offset.mT / covariances[:, MODES:, MODES:]
    return given


def _confidence(lat: Floats) -> Floats:
    """c = n^2 / (n^2 + _THIN^2) on (band,), where n soundings would cover the globe as densely as they do that band.

    A thin field gains a little on average, but its error is shared by all the retrievals that use it, and does not
    average out of their mean. So it counts only as far as it rests on many soundings.
    """
    area = np.cos(np.radians(BAND_CENTRES))
    nearness = np.exp(-(((BAND_CENTRES[:, None] - BAND_CENTRES) / _DENSITY_ZONE) ** 2) / 2)
    count = nearness @ np.bincount(band_of(lat), minlength=len(area)) / (nearness @ area / area.sum())
    confidence: Floats = count**2 / (count**2 + _THIN**2)
    return confidence


def estimate(soundings: Array) -> Estimate:
    """`soundings` are of the type SOUNDING, on (sounding,), and in random order. The estimate has no units.

    The field is solved twice. The first time, outliers are known only by the climatology; the second, by the field.
    """
    facts, cells, count = soundings["facts"], _cells(), len(soundings)
    at_soundings, folds = all_patterns(facts["lat"], facts["lon"], facts["time"]), fold_of(facts["lat"], facts["lon"])
    unknown = _Prediction(np.zeros((count, COMPONENTS)), np.diag(1.0 * ~_IS_AIR)[None], np.zeros(count, int))
    variance = _own_variance(soundings, unknown, np.ones(len(BAND_CENTRES)))
    strength, usual_own = np.sqrt((1 - _OWN_SHARE) * variance), _OWN_SHARE * variance
    trust, own = _trust(soundings, unknown, 2 * variance), usual_own
    cell_of = KDTree(unit_vectors(cells)).query(unit_vectors(facts))[1]
    cell_scales = _scales(strength, cells["lat"])[:, :, None]

    for _ in range(2):
        data = _evidence(soundings, at_soundings, strength, own, trust)
        field = Field(data)
        coefficients = np.concatenate([field.without_each_fold(folds), field.coefficients[None]])
        covariances = cell_scales * _cell_covariances(field, data, facts) * cell_scales.mT
        del field, data
        mean = np.empty((count, COMPONENTS))
        for fold in range(FOLDS):
            mean[folds == fold] = at_soundings[folds == fold] @ coefficients[fold]
        prediction = _Prediction(mean * _scales(strength, facts["lat"]), covariances, cell_of)
        own, is_outlier = _own_variance(soundings, prediction, usual_own), trust < 0.25
        trust = _trust(soundings, prediction, own)

    shape, identity = (len(BAND_CENTRES), len(LONGITUDES), MODES, MODES), np.eye(MODES)
    confidence = _confidence(facts["lat"])
    coefficients[:, :, MODES] *= confidence.max()
    explained = strength[:, None, None, None] ** 2 * identity - covariances[:, :MODES, :MODES].reshape(shape)
    remaining = _given_offset(covariances).reshape(shape) + own[:, None, None, None] * identity
    unused = (1 - confidence[:, None, None, None]) ** 2  # of the variance that the whole field would explain
    return Estimate(
        strength=confidence * strength,
        coefficients=coefficients,
        remaining=(1 - unused) * remaining + unused * identity,
        explained=(1 - unused) * explained,
        is_outlier=is_outlier,
    )
