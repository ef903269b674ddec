"""From the discrete model to spectral coefficients: equations 1 to 4."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.interpolate import CubicSpline

from baroclim_core.arrays import Floats
from baroclim_core.climatology.coefficients import MAPPING_HEIGHT, Coefficients
from baroclim_core.climatology.grid import BAND_CENTRES, CELLS, LEVELS
from baroclim_core.errors import BuildError

CHEBYSHEV_TERMS = 128
_LINE_FIT_ABOVE = 500.0  # km
# With only as many nodes as terms, structure finer than the nodes would be aliased; with more it is filtered out.
_X = chebyshev.chebpts1(8 * CHEBYSHEV_TERMS)
_X = _X[2 * np.exp(-1020 / MAPPING_HEIGHT) < 1 - _X]
_DEPTH = MAPPING_HEIGHT * np.log(2 / (1 - _X))


@cache
def _series_fit() -> Floats:
    """Least squares that count most below 80 km, so that the thermosphere's sharp features do not ring there."""
    weight = np.interp(_DEPTH, [80, 130], [1, 0.2])
    fit: Floats = np.linalg.pinv(chebyshev.chebvander(_X, CHEBYSHEV_TERMS - 1) * weight[:, None]) * weight
    fit[0] *= 2  # reconstruction halves it
    return fit


def _expand_profile(angle: Floats, surface: float) -> Floats:
    """The surface ray's impact altitude and angle, the line's slope and intercept, then the Chebyshev series."""
    above = surface <= LEVELS
    if not (angle[above] > 0).all():
        raise BuildError(f"the bending angle is not positive at {LEVELS[above][~(angle[above] > 0)][0]:g} km")
    log_angle = CubicSpline(LEVELS[above] - surface, np.log(angle[above]))
    decay = log_angle(0) - log_angle(_DEPTH)
    if decay.min() <= 0:
        raise BuildError(
            f"the bending angle at {surface + _DEPTH[decay <= 0][0]:.1f} km reaches its surface value, "
            "where the scale height of equation 1 is infinite"
        )
    scale_height, high = _DEPTH / decay, _DEPTH > _LINE_FIT_ABOVE
    slope, intercept = np.polyfit(_DEPTH[high], scale_height[high], 1)
    series = _series_fit() @ (scale_height - slope * _DEPTH - intercept)
    return np.concatenate([[surface, np.exp(log_angle(0)), slope, intercept], series])


def expand(discrete: Floats, surface_impact_altitude: Floats) -> Coefficients:
    """Expand bending angles on (month, band, LEVELS). Values below the surface ray are not used."""
    by_band = np.empty((*CELLS, 4 + CHEBYSHEV_TERMS))
    for month, band in np.ndindex(CELLS):
        try:
            by_band[month, band] = _expand_profile(discrete[month, band], float(surface_impact_altitude[month, band]))
        except BuildError as error:
            raise BuildError(f"month {month + 1}, latitude {BAND_CENTRES[band]:g}: {error}") from None
    # Eighteen bands are too few for the integral of equation 4; solving for the band centres is exact there.
    harmonics = legendre.legvander(np.sin(np.radians(BAND_CENTRES)), len(BAND_CENTRES) - 1)
    by_degree = np.linalg.solve(harmonics, by_band)
    return Coefficients(by_degree[..., 0], by_degree[..., 1], by_degree[..., 2], by_degree[..., 3], by_degree[..., 4:])
