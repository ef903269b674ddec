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
from scipy.special import expit

from baroclim_core.arrays import Floats, Mask
from baroclim_core.builder.step4_prior_error import matern, wide_in_height, wide_in_latitude
from baroclim_core.builder.tuning import TUNING, at_heights
from baroclim_core.climatology.harmonics import OFFSET_PATTERNS, offset_patterns

MICRORADIAN = 1e-6
_LAYER_DEPTH = 5.0  # km
OFFSET_LAYERS = np.arange(42.5, 100.0, _LAYER_DEPTH)  # km: their middles
_ALOFT = 85.0  # km
_BAND_WIDTH, _BANDS = 15.0, 12
_HOURS = 6  # classes of local time, of four hours from 2 h on; one more is for profiles without a time
_CELLS = _BANDS * (_HOURS + 1)
_TIDES = 4  # the cosine and the sine of the diurnal and of the semidiurnal tide
_DAYLIGHT = 1  # among the patterns
_DAILY_MEAN = np.array([1, 0.5, 0.5, 0.25, 0, 0])  # of each pattern, over the globe
# Until a band's profiles show their own scatter: in rad and relative, and for how many profiles that counts.
_USUAL_NOISE, _USUAL_WEATHER, _USUAL_PROFILES = 1e-6, 0.05, 4
_SCATTER_LENGTH = 8.0  # km


def patterns_at(lat: Floats, lon: Floats, time: Floats) -> Floats:
    """`offset_patterns` on (profile, pattern), or their daily means where the longitude or the time is NaN."""
    patterns = offset_patterns(lat, np.nan_to_num(lon), np.nan_to_num(time))
    return np.where(np.isnan(lon + time)[:, None], _DAILY_MEAN, patterns)


def in_offset_layers(height: Floats, values: Floats) -> Floats:
    """The means on (..., OFFSET_LAYERS) of values on (..., height), for evenly spaced heights in km.

    A layer is NaN unless four fifths of its levels have a value. Pass a departure and the prior with the same gaps.
    """
    inside = (np.floor((height[:, None] - OFFSET_LAYERS) / _LAYER_DEPTH + 0.5) == 0).astype(float)
    known = np.isfinite(values)
    levels = known @ inside
    covered = levels >= 0.79 * _LAYER_DEPTH / (height[1] - height[0])
    means: Floats = np.where(known, values, 0) @ inside / np.where(covered, levels, np.nan)
    return means


class OffsetSums(NamedTuple):
    """Sums over profiles on (cell, layer, ...). A cell is a band of 15° at some hours of local time."""

    count: Floats
    departure: Floats  # rad, from the prior
    squares: Floats
    expected: Floats  # rad, the prior's angle
    patterns: Floats  # on (cell, layer, pattern)
    tides: Floats  # on (cell, layer, _TIDES)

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
            count=member @ known,
            departure=member @ departure,
            squares=member @ departure**2,
            expected=member @ np.where(known, expected, 0),
            patterns=np.tensordot(member, known[:, :, None] * patterns_at(lat, lon, time)[:, None, :], 1),
            tides=np.tensordot(member, known[:, :, None] * tides[:, None, :], 1),
        )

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
    mean: float  # over the profiles
    uncertainty: float  # of that
    evidence: dict[str, float]  # what the day's excess and the angle aloft say alone; NaN where they say nothing


class _Means(NamedTuple):
    """One row for each cell and layer that has profiles. Angles are in µrad."""

    cell: Floats
    layer: Floats
    count: Floats
    departure: Floats
    expected: Floats
    scatter: Floats  # of one profile
    patterns: Floats
    tides: Floats


def _means(sums: OffsetSums) -> _Means:
    """The scatter is that about each cell's own mean, pooled over the cells of a band."""
    count = np.maximum(sums.count, 1)
    by_band = _BANDS, _HOURS + 1, len(OFFSET_LAYERS)
    squares = np.maximum(sums.squares - sums.departure**2 / count, 0).reshape(by_band).sum(axis=1)
    freedom = (count - 1).reshape(by_band).sum(axis=1)
    cell, layer = rows = np.nonzero(sums.count)
    band, expected = cell // (_HOURS + 1), (sums.expected / count)[rows]
    usual = _USUAL_NOISE**2 + (_USUAL_WEATHER * expected) ** 2
    variance = (squares[band, layer] + _USUAL_PROFILES * usual) / (freedom[band, layer] + _USUAL_PROFILES)
    return _Means(
        cell=cell,
        layer=layer,
        count=count[rows],
        departure=(sums.departure / count)[rows] / MICRORADIAN,
        expected=expected / MICRORADIAN,
        scatter=np.sqrt(variance) / MICRORADIAN,
        patterns=sums.patterns[rows] / count[rows][:, None],
        tides=sums.tides[rows] / count[rows][:, None],
    )


def _all_but_the_offset(means: _Means) -> Floats:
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

    # A third of a profile's scatter is taken to be its own offset. Noise, which is all there is aloft, averages out.
    correlation = (1 + 2 * np.exp(-np.abs(OFFSET_LAYERS - OFFSET_LAYERS[:, None]) / _SCATTER_LENGTH)) / 3
    lowest_layer = means.layer == means.layer.min()
    weather = np.full(_BANDS, _USUAL_WEATHER)
    weather[band[lowest_layer]] = (means.scatter / means.expected)[lowest_layer]
    coherent = TUNING.coherent_weather * weather[band] * means.expected
    sampling = np.outer(means.scatter, means.scatter) / np.maximum.outer(means.count, means.count)
    within_cells = (means.cell == means.cell[:, None]) * correlation[layers] * (sampling + np.outer(coherent, coherent))
    covariance: Floats = relative * np.outer(means.expected, means.expected) + np.outer(e_layer, e_layer) + within_cells
    return covariance


class _Likelihood(NamedTuple):
    """Of the coefficients in µrad, with the patterns X and the means y."""

    information: Floats  # J = X' K^-1 X
    evidence: Floats  # e = X' K^-1 y

    @classmethod
    def of(cls, means: _Means, covariance: Floats, rows: Mask) -> "_Likelihood":
        if not rows.any():
            return cls(np.zeros((OFFSET_PATTERNS, OFFSET_PATTERNS)), np.zeros(OFFSET_PATTERNS))
        weighed = cho_solve(cho_factor(covariance[np.ix_(rows, rows)]), means.patterns[rows])
        return cls(means.patterns[rows].T @ weighed, means.departure[rows] @ weighed)

    def posterior(self, night: float) -> tuple[Floats, Floats, float]:
        """The mean Q e, the covariance Q = (P^-1 + J)^-1, and ln p(y) = (e' Q e + ln |Q| - ln |P|) / 2 + a constant.

        The prior P is diagonal, with the standard deviation `night` for the constant and the day's for the others.
        """
        variance = np.square([night, *TUNING.day_offset])
        covariance = np.linalg.inv(np.diag(1 / variance) + self.information)
        mean = covariance @ self.evidence
        return mean, covariance, (mean @ self.evidence + np.linalg.slogdet(covariance / variance)[1]) / 2


def _mean_patterns(means: _Means, rows: Mask) -> Floats:
    return np.average(means.patterns[rows], 0, means.count[rows]) if rows.any() else np.full(OFFSET_PATTERNS, np.nan)


def _evidence(means: _Means, covariance: Floats, whole: _Likelihood) -> dict[str, float]:
    """For the record: the sunlit profiles' offset less the others', and the offset that the layers aloft show alone."""
    lowest, aloft = means.layer == means.layer.min(), OFFSET_LAYERS[means.layer] > _ALOFT
    sunlit = means.patterns[:, _DAYLIGHT] > 0.5
    contrast = _mean_patterns(means, lowest & sunlit) - _mean_patterns(means, lowest & ~sunlit)
    found = {}
    for name, likelihood, pattern in (
        ("day_minus_night", whole, contrast),
        ("aloft", _Likelihood.of(means, covariance, aloft), _mean_patterns(means, aloft)),
    ):
        mean, error, _ = likelihood.posterior(night=10.0)  # so wide that it has no say
        found[name] = float(pattern @ mean * MICRORADIAN)
        found[f"{name}_uncertainty"] = float(np.sqrt(pattern @ error @ pattern) * MICRORADIAN)
    return found


def estimate_offset(sums: OffsetSums) -> SharedOffset:
    """The posterior mean of the coefficients c, given the cells' mean departures y = X c + an error of covariance K.

    The night's offset is either next to nothing or, rarely, large. So it stays near 0 while air could explain the
    angles, and follows them once air cannot. The stated error does not trust in that: it is the mean square distance
    from the estimate under a plain Gaussian prior of the size that the paper gives.
    """
    if not sums.count.any():
        unknown = np.diag(np.square([TUNING.unseen_offset, *TUNING.day_offset])) * MICRORADIAN**2
        names = ("day_minus_night", "day_minus_night_uncertainty", "aloft", "aloft_uncertainty")
        return SharedOffset(
            coefficients=np.zeros(OFFSET_PATTERNS),
            covariance=unknown,
            mean=0.0,
            uncertainty=float(np.sqrt(_DAILY_MEAN @ unknown @ _DAILY_MEAN)),
            evidence=dict.fromkeys(names, np.nan),
        )
    means = _means(sums)
    covariance = _all_but_the_offset(means)
    likelihood = _Likelihood.of(means, covariance, means.count > 0)
    usual, _, usual_fit = likelihood.posterior(TUNING.usual_night_offset)
    faulty, _, faulty_fit = likelihood.posterior(TUNING.faulty_night_offset)
    fault = expit(faulty_fit - usual_fit + np.log(TUNING.fault_probability / (1 - TUNING.fault_probability)))
    coefficients = usual + fault * (faulty - usual)

    cautious, error, _ = likelihood.posterior(TUNING.unseen_offset)
    error = error + np.outer(cautious - coefficients, cautious - coefficients)
    typical = _mean_patterns(means, means.layer == means.layer.min())
    return SharedOffset(
        coefficients=coefficients * MICRORADIAN,
        covariance=error * MICRORADIAN**2,
        mean=float(typical @ coefficients * MICRORADIAN),
        uncertainty=float(np.sqrt(typical @ error @ typical) * MICRORADIAN),
        evidence=_evidence(means, covariance, likelihood),
    )
