"""The offset that the residual ionosphere leaves in all profiles, from evidence that air cannot mimic.

A cooling of the upper stratosphere lowers the angle by nearly the same amount at 35 to 60 km, just as an offset does.
So the air's zonal mean is left all but free here. What remains as evidence is the day's excess over the night, as far
as tides cannot explain it, and the mean angle so high up that the air gives next to none. What neither shows is not
fitted, but stated. Builds, monthly means and the day's weather all use this estimate. The method is ours.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from baroclim_core.arrays import Floats, Integers, Mask
from baroclim_core.climatology.harmonics import OFFSET_PATTERNS, offset_patterns
from baroclim_core.physics.interpolation import cosine_ramp
from baroclim_core.physics.optimal_blend import exponential_correlation
from baroclim_core.statistics.tuning import TUNING, at_heights
from baroclim_core.statistics.zonal_prior import matern, wide_in_height, wide_in_latitude

MICRORADIAN = 1e-6
_LAYER_DEPTH = 5.0  # km
OFFSET_LAYERS = np.arange(42.5, 100.0, _LAYER_DEPTH)  # km: their middles
_MESOSPHERE, _ALOFT = 65.0, 85.0  # km
_ANYTHING = 100.0  # µrad: a standard deviation that has no say
_BAND_WIDTH, _BANDS = 15.0, 12
_HOURS = 6  # classes of local time, of four hours from 2 h on; one more is for profiles without a time
_CELLS = _BANDS * (_HOURS + 1)
_TIDES = 4  # the cosine and the sine of the diurnal and of the semidiurnal tide
_DAYLIGHT = 1  # among the patterns
_DAILY_MEAN = np.array([1, 0.5, 0.5, 0.25, 0, 0])  # of each pattern, over the globe


def patterns_at(lat: Floats, lon: Floats, time: Floats) -> Floats:
    """`offset_patterns` on (profile, pattern), or their daily means where the longitude or the time is NaN."""
    patterns = offset_patterns(lat, np.nan_to_num(lon), np.nan_to_num(time))
    return np.where(np.isnan(lon + time)[:, None], _DAILY_MEAN, patterns)


def in_offset_layers(height: Floats, values: Floats) -> Floats:
    """The means on (..., OFFSET_LAYERS) of values on (..., height), for evenly spaced heights in km.

    A layer is NaN unless four fifths of its levels have a value. Pass a departure and the prior with the same gaps.
    """
    first = height.searchsorted(OFFSET_LAYERS[0] - _LAYER_DEPTH / 2)
    step, height, values = height[1] - height[0], height[first:], values[..., first:]
    inside = (np.floor((height[:, None] - OFFSET_LAYERS) / _LAYER_DEPTH + 0.5) == 0).astype(float)
    known = np.isfinite(values)
    levels = known @ inside
    covered = levels >= 0.79 * _LAYER_DEPTH / step
    means: Floats = np.where(known, values, 0) @ inside / np.where(covered, levels, np.nan)
    return means


def _usual_variance(expected: Floats) -> Floats:
    """Of one profile's mean over a layer in rad^2, from noise and weather, at the prior's angle in rad."""
    return (TUNING.usual_noise * MICRORADIAN) ** 2 + (TUNING.usual_weather * expected) ** 2


class OffsetSums(NamedTuple):
    """Sums over profiles on (cell, layer, ...). A cell is a band of 15° at some hours of local time."""

    profiles: Floats
    departure: Floats  # rad, from the prior
    squares: Floats
    expected: Floats  # rad, the prior's angle
    patterns: Floats  # on (cell, layer, pattern)
    tides: Floats  # on (cell, layer, _TIDES)
    pairs: Floats  # on (layer, layer), over all cells: the profiles that have both
    products: Floats  # of their departures

    @classmethod
    def of(cls, lat: Floats, lon: Floats, time: Floats, departure: Floats, expected: Floats) -> "OffsetSums":
        """From degrees and seconds since 1970 on (profile,), and `in_offset_layers` of the two angles."""
        solar_time = np.radians(lon) + 2 * np.pi * (time / 86400 % 1)
        hours = np.nan_to_num((np.degrees(solar_time) - 30) % 360 * _HOURS // 360, nan=_HOURS)
        cell = np.minimum((lat + 90) // _BAND_WIDTH, _BANDS - 1) * (_HOURS + 1) + hours
        member = (cell == np.arange(_CELLS)[:, None]).astype(float)
        known = np.isfinite(departure)
        phases = np.column_stack([solar_time, 2 * solar_time])
        tides = np.nan_to_num(np.hstack([np.cos(phases), np.sin(phases)]))
        departure = np.where(known, departure, 0).astype(float)
        return cls(
            profiles=member @ known,
            departure=member @ departure,
            squares=member @ departure**2,
            expected=member @ np.where(known, expected, 0),
            patterns=np.tensordot(member, known[:, :, None] * patterns_at(lat, lon, time)[:, None, :], 1),
            tides=np.tensordot(member, known[:, :, None] * tides[:, None, :], 1),
            pairs=known.T @ known.astype(float),
            products=departure.T @ departure,
        )

    @classmethod
    def of_means(cls, lat: Floats, count: Floats, departure: Floats, expected: Floats) -> "OffsetSums":
        """From published means on (mean, OFFSET_LAYERS). Their hours are unknown, so only the heights can tell."""
        sums, unknown = cls.empty(), np.full(1, np.nan)
        for row, profiles in enumerate(np.nan_to_num(count)):
            one = cls.of(lat[[row]], unknown, unknown, departure[[row]], expected[[row]])
            one = one._replace(squares=one.squares + one.profiles * _usual_variance(one.expected))
            by_cell = [np.einsum("cl...,l->cl...", values, profiles) for values in one[:-2]]
            sums += cls._make([*by_cell, sums.pairs, sums.products])
        return sums

    @classmethod
    def empty(cls) -> "OffsetSums":
        nowhere, nothing = np.empty(0), np.empty((0, len(OFFSET_LAYERS)))
        return cls.of(nowhere, nowhere, nowhere, nothing, nothing)

    def __add__(self, other: "OffsetSums") -> "OffsetSums":  # type: ignore[override]
        return OffsetSums(*map(np.add, self, other))


@dataclass(frozen=True, kw_only=True)
class SharedOffset:
    """A profile's offset is `patterns_at(...) @ coefficients`, at every height. All is in rad."""

    coefficients: Floats  # on (pattern,)
    covariance: Floats  # of what remains once that is taken out: a systematic error
    air_gain: Floats  # on (pattern, layer): how the coefficients answer to a relative change of all air in a layer
    mean: float  # over the profiles
    uncertainty: float  # of that
    evidence: dict[str, float]  # day_minus_night, aloft and mesosphere, each with _uncertainty; NaN without data


class _Means(NamedTuple):
    """One row for each cell and layer that has profiles. Angles are in µrad."""

    cell: Integers
    layer: Integers
    profiles: Floats
    departure: Floats
    expected: Floats
    scatter: Floats  # of one profile
    patterns: Floats
    tides: Floats


def _means(sums: OffsetSums) -> _Means:
    """The scatter is that about each cell's own mean, pooled over the cells of a band."""
    count = np.maximum(sums.profiles, 1)
    by_band = _BANDS, _HOURS + 1, len(OFFSET_LAYERS)
    squares = np.maximum(sums.squares - sums.departure**2 / count, 0).reshape(by_band).sum(axis=1)
    freedom = (count - 1).reshape(by_band).sum(axis=1)
    cell, layer = rows = np.nonzero(sums.profiles)
    band, expected = cell // (_HOURS + 1), (sums.expected / count)[rows]
    usual = _usual_variance(expected)
    variance = (squares[band, layer] + TUNING.usual_profiles * usual) / (freedom[band, layer] + TUNING.usual_profiles)
    return _Means(
        cell=cell,
        layer=layer,
        profiles=count[rows],
        departure=(sums.departure / count)[rows] / MICRORADIAN,
        expected=expected / MICRORADIAN,
        scatter=np.sqrt(variance) / MICRORADIAN,
        patterns=sums.patterns[rows] / count[rows][:, None],
        tides=sums.tides[rows] / count[rows][:, None],
    )


def _noise(sums: OffsetSums) -> tuple[float, Floats]:
    """The size in µrad of one profile's noise in a layer, and its correlation on (layer, layer).

    Both come from the layers above 65 km, where the air is small beside it. Real noise swings back, so a deep mean is
    far better than a layer's. Without such layers the size is 0, and all scatter counts as weather.
    """
    high = np.ix_(OFFSET_LAYERS > _MESOSPHERE, OFFSET_LAYERS > _MESOSPHERE)
    index = np.arange(len(OFFSET_LAYERS))
    lag = np.minimum(np.abs(index - index[:, None]), len(TUNING.usual_correlation) - 1)
    pairs, products = (np.bincount(lag[high].ravel(), values[high].ravel()) for values in (sums.pairs, sums.products))
    if not products[0]:
        return 0.0, np.eye(len(index))
    variance = products[0] / pairs[0]
    usual = TUNING.usual_pairs * np.array(TUNING.usual_correlation)
    by_lag = (products / variance + usual) / (pairs + TUNING.usual_pairs)
    sizes, shapes = np.linalg.eigh(by_lag[lag])
    return np.sqrt(variance) / MICRORADIAN, (shapes * np.maximum(sizes, TUNING.least_noise)) @ shapes.T


def _sampling(means: _Means, sums: OffsetSums, lowest: Mask) -> Floats:
    """In µrad^2 on (row, row): what the weather and the noise of a cell's own profiles leave in its means."""
    band, layers = means.cell // (_HOURS + 1), np.ix_(means.layer, means.layer)
    noise_size, noise_correlation = _noise(sums)
    noise = np.minimum(means.scatter, noise_size)
    weather = np.sqrt(means.scatter**2 - noise**2)
    correlation = exponential_correlation(OFFSET_LAYERS, TUNING.profile_length)[layers]
    of_one = np.outer(noise, noise) * noise_correlation[layers] + np.outer(weather, weather) * correlation

    relative_weather = np.full(_BANDS, TUNING.usual_weather)
    relative_weather[band[lowest]] = (means.scatter / means.expected)[lowest]
    coherent = TUNING.coherent_weather * relative_weather[band] * means.expected
    covariance = of_one / np.maximum.outer(means.profiles, means.profiles) + np.outer(coherent, coherent) * correlation
    within_cells: Floats = (means.cell == means.cell[:, None]) * covariance
    return within_cells


def _all_but_the_offset(means: _Means, sampling: Floats) -> Floats:
    """K in µrad^2 on (row, row): what the zonal mean, tides, the E layer and the sampling do to the means."""
    lat = (np.arange(_BANDS) + 0.5) * _BAND_WIDTH - 90
    band = means.cell // (_HOURS + 1)
    bands, layers = np.ix_(band, band), np.ix_(means.layer, means.layer)
    tide = at_heights(TUNING.tide, OFFSET_LAYERS)[means.layer, None] * means.tides
    tide *= np.tile([1, TUNING.semidiurnal_share], 2)
    relative = wide_in_latitude(lat)[bands] * wide_in_height(OFFSET_LAYERS)[layers]
    relative += (
        tide @ tide.T * matern(lat, TUNING.tide_reach)[bands] * matern(OFFSET_LAYERS, TUNING.tide_length)[layers]
    )
    e_layer = at_heights(TUNING.e_layer, OFFSET_LAYERS)[means.layer]
    covariance: Floats = relative * np.outer(means.expected, means.expected) + np.outer(e_layer, e_layer) + sampling
    return covariance


def _with_free_air(means: _Means, covariance: Floats, below: float) -> Floats:
    """K when each band's mean may be anything below a height in km, so that only its hours are compared there."""
    band = means.cell // (_HOURS + 1)
    same = (band == band[:, None]) & (means.layer == means.layer[:, None]) & (OFFSET_LAYERS[means.layer] < below)
    free: Floats = covariance + same * _ANYTHING**2
    return free


class _Likelihood(NamedTuple):
    """Of the coefficients in µrad, with the patterns X and the means y."""

    information: Floats  # J = X' K^-1 X
    evidence: Floats  # e = X' K^-1 y
    of_air: Floats  # e's derivative by a relative change of the air, on (pattern, layer)

    @classmethod
    def of(cls, means: _Means, covariance: Floats, rows: Mask) -> "_Likelihood":
        weighed = patterns = means.patterns[rows]
        if rows.any():
            weighed = cho_solve(cho_factor(covariance[rows][:, rows], check_finite=False), patterns)
        air = means.expected[rows, None] * np.eye(len(OFFSET_LAYERS))[means.layer[rows]]
        return cls(patterns.T @ weighed, means.departure[rows] @ weighed, weighed.T @ air)

    def posterior(self, night: float) -> tuple[Floats, Floats]:
        """The mean Q e and the covariance Q = (P^-1 + J)^-1, in rad and rad^2.

        P has the standard deviation `night` in µrad for the constant. The day's offset has its usual shape, and departs
        from that in proportion to its size. So the size is found first: an offset that is not there has no shape.
        """
        shape = np.array([0, *TUNING.day_shape])
        prior = TUNING.day_offset**2 * np.outer(shape, shape)
        prior[0, 0] = night**2
        covariance = np.linalg.solve(np.eye(OFFSET_PATTERNS) + prior @ self.information, prior)
        square = (covariance @ self.evidence)[_DAYLIGHT] ** 2 + covariance[_DAYLIGHT, _DAYLIGHT]
        prior += np.diag(np.square([0, *TUNING.other_shapes])) * square / shape[_DAYLIGHT] ** 2
        covariance = np.linalg.solve(np.eye(OFFSET_PATTERNS) + prior @ self.information, prior)
        return covariance @ self.evidence * MICRORADIAN, covariance * MICRORADIAN**2


def _mean_patterns(means: _Means, rows: Mask) -> Floats:
    return np.average(means.patterns[rows], 0, means.profiles[rows]) if rows.any() else np.full(OFFSET_PATTERNS, np.nan)


def _without_tides_of_the_wrong_sign(coefficients: Floats, error: Floats, typical: Floats) -> Floats:
    """The ionosphere's residual is negative (Healy and Culverwell 2015). So a positive excess by day counts only as far
    as tides cannot explain it. Otherwise the coefficients are those given that the day's mean excess is 0.
    """
    by_day = np.array([0, *typical[1:]])
    excess, variance = by_day @ coefficients, by_day @ error @ by_day
    if excess <= 0:
        return coefficients
    doubt = 1 - cosine_ramp(excess / np.sqrt(variance), *TUNING.beyond_air)
    conditioned: Floats = coefficients - doubt * error @ by_day * excess / variance
    return conditioned


def _shown(name: str, likelihood: _Likelihood, pattern: Floats) -> dict[str, float]:
    """For the record: what one kind of evidence says of a pattern, whatever the night's offset is."""
    mean, error = likelihood.posterior(night=_ANYTHING)
    return {name: float(pattern @ mean), f"{name}_uncertainty": float(np.sqrt(pattern @ error @ pattern))}


def estimate_offset(sums: OffsetSums) -> SharedOffset:
    """The posterior mean of the coefficients c, given the cells' mean departures y = X c + an error of covariance K.

    It is found with the air left free below 85 km, so no change of the air there can move it. A second estimate holds
    the air to its wide prior above 65 km. That one takes over only where the two differ by more than air could
    explain, as when the mean angle at 80 km is half of what any climatology has.
    """
    means = _means(sums)
    everywhere, lowest = means.profiles > 0, means.layer == means.layer.min(initial=len(OFFSET_LAYERS))
    covariance = _all_but_the_offset(means, _sampling(means, sums, lowest))
    free_air = _Likelihood.of(means, _with_free_air(means, covariance, _ALOFT), everywhere)
    held_air = _Likelihood.of(means, _with_free_air(means, covariance, _MESOSPHERE), everywhere)
    typical = _mean_patterns(means, lowest) if lowest.any() else _DAILY_MEAN

    coefficients, error = free_air.posterior(TUNING.night_offset)
    coefficients = _without_tides_of_the_wrong_sign(coefficients, error, typical)
    held, held_error = held_air.posterior(_ANYTHING)
    apart = abs(typical @ (held - coefficients)) / np.sqrt(typical @ held_error @ typical)
    beyond_air = cosine_ramp(apart, *TUNING.beyond_air)
    coefficients = coefficients + beyond_air * (held - coefficients)
    air_gain = ((1 - beyond_air) * error @ free_air.of_air + beyond_air * held_error @ held_air.of_air) / MICRORADIAN
    error = error + beyond_air * (held_error - error)

    sunlit, aloft = means.patterns[:, _DAYLIGHT] > 0.5, OFFSET_LAYERS[means.layer] > _ALOFT
    contrast = _mean_patterns(means, lowest & sunlit) - _mean_patterns(means, lowest & ~sunlit)
    evidence = _shown("day_minus_night", free_air, contrast)
    evidence |= _shown("aloft", _Likelihood.of(means, covariance, aloft), _mean_patterns(means, aloft))
    evidence |= _shown("mesosphere", held_air, _mean_patterns(means, OFFSET_LAYERS[means.layer] > _MESOSPHERE))
    return SharedOffset(
        coefficients=coefficients,
        covariance=error,
        air_gain=air_gain,
        mean=float(typical @ coefficients),
        uncertainty=float(np.sqrt(typical @ error @ typical)),
        evidence=evidence,
    )
