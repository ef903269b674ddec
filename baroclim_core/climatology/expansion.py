"""From the discrete model to spectral coefficients: equations 1 to 4."""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.interpolate import CubicSpline

from baroclim_core.arrays import Floats
from baroclim_core.climatology.coefficients import MAPPING_HEIGHT, Coefficients, mapped
from baroclim_core.climatology.grid import BAND_CENTRES, CELLS, LEVELS
from baroclim_core.errors import BuildError

CHEBYSHEV_TERMS = 128
_PROFILES_KEPT = 3 * 12 * len(BAND_CENTRES)  # those of one model's three states
_LINE_FIT_ABOVE = 500.0  # km
_HIGHEST_NODE = 1020.0  # km, just above the highest of the paper's 128 nodes
# With only as many nodes as terms, structure finer than the nodes would be aliased; with more it is filtered out.
_X = chebyshev.chebpts1(8 * CHEBYSHEV_TERMS)
_X = _X[mapped(np.array(_HIGHEST_NODE)) > _X]
_DEPTH = MAPPING_HEIGHT * np.log(2 / (1 - _X))  # z of each node, km


@cache
def _series_fit() -> Floats:
    """The matrix, shape (term, node), from values at the nodes to the Chebyshev coefficients c_j of equation 2.

    It is least squares that count most below 80 km, so that the thermosphere's sharp features do not ring there.
    """
    weight = np.interp(_DEPTH, [80, 130], [1, 0.2])
    fit: Floats = np.linalg.pinv(chebyshev.chebvander(_X, CHEBYSHEV_TERMS - 1) * weight[:, None]) * weight
    fit[0] *= 2  # reconstruction halves it
    return fit


def _scale_height(angle: Floats, surface: float) -> tuple[float, Floats]:
    """alpha_surf in rad, and equation 1 at the nodes: H(z) = z / ln(alpha_surf / alpha(z)) in km.

    `angle` is in rad on LEVELS, and `surface` is the surface ray's impact altitude in km.
    """
    above = surface <= LEVELS
    levels = LEVELS[above]
    positive = angle[above] > 0
    if not positive.all():
        raise BuildError(f"the bending angle is not positive at {levels[~positive][0]:g} km")
    log_angle = CubicSpline(levels - surface, np.log(angle[above]))
    decay = log_angle(0) - log_angle(_DEPTH)
    if decay.min() <= 0:
        raise BuildError(
            f"the bending angle at {surface + _DEPTH[decay <= 0][0]:.1f} km reaches its surface value, "
            "where the scale height of equation 1 is infinite"
        )
    return float(np.exp(log_angle(0))), _DEPTH / decay


@lru_cache(maxsize=_PROFILES_KEPT)
def _expand_profile(angle_bytes: bytes, surface: float) -> Floats:
    """h_surf, alpha_surf, then m and b of the line that fits H aloft, then the Chebyshev series of H - m z - b.

    A model's states differ only in winter, so most profiles come three times. As bytes they can be the cache's key.
    """
    surface_angle, scale_height = _scale_height(np.frombuffer(angle_bytes), surface)
    high = _DEPTH > _LINE_FIT_ABOVE
    slope, intercept = np.polyfit(_DEPTH[high], scale_height[high], 1)
    series = _series_fit() @ (scale_height - slope * _DEPTH - intercept)
    return np.concatenate([[surface, surface_angle, slope, intercept], series])


def expand(discrete: Floats, surface_impact_altitude: Floats) -> Coefficients:
    """Expand bending angles in rad, shape (month, band, LEVELS), in height and then in latitude (section 3.4).

    Each value f of a band becomes the A_n for which f = sum of A_n P_n(sin lat) at all 18 band centres.
    `surface_impact_altitude` is in km, shape (month, band); angles below it are not used.
    """
    by_band = np.empty((*CELLS, 4 + CHEBYSHEV_TERMS))
    for month, band in np.ndindex(CELLS):
        angle_bytes = discrete[month, band].astype(float).tobytes()
        try:
            by_band[month, band] = _expand_profile(angle_bytes, float(surface_impact_altitude[month, band]))
        except BuildError as error:
            raise BuildError(f"month {month + 1}, latitude {BAND_CENTRES[band]:g}: {error}") from None
    # Eighteen bands are too few for the integral of equation 4; solving for the band centres is exact there.
    harmonics = legendre.legvander(np.sin(np.radians(BAND_CENTRES)), len(BAND_CENTRES) - 1)
    by_degree = np.linalg.solve(harmonics, by_band)
    return Coefficients(
        surface_impact_altitude=by_degree[..., 0],
        surface_bending_angle=by_degree[..., 1],
        scale_height_slope=by_degree[..., 2],
        scale_height_intercept=by_degree[..., 3],
        chebyshev=by_degree[..., 4:],
    )
