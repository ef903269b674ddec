"""From the discrete model to spectral coefficients: equations 1 to 4."""

import numpy as np
from numpy.polynomial import legendre
from scipy.fft import dct
from scipy.interpolate import CubicSpline

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import BAND_CENTRES, CELLS, LEVELS
from baroclim_core.climatology.spectral import MAPPING_HEIGHT, Coefficients
from baroclim_core.errors import BuildError

CHEBYSHEV_TERMS = 128
# With only as many nodes as terms, structure finer than the nodes would be aliased; with more it is filtered out.
_NODES = 4 * CHEBYSHEV_TERMS
_LINE_FIT_ABOVE = 500.0  # km


def _expand_profile(angle: Floats, surface: float) -> Floats:
    """The surface ray's impact altitude and angle, the line's slope and intercept, then the Chebyshev series."""
    above = surface <= LEVELS
    if not (angle[above] > 0).all():
        raise BuildError(f"the bending angle is not positive at {LEVELS[above][~(angle[above] > 0)][0]:g} km")
    log_angle = CubicSpline(LEVELS[above] - surface, np.log(angle[above]))
    x = np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
    depth = MAPPING_HEIGHT * np.log(2 / (1 - x))
    decay = log_angle(0) - log_angle(depth)
    if decay.min() <= 0:
        raise BuildError(
            f"the bending angle at {surface + depth[decay <= 0][0]:.1f} km reaches its surface value, "
            "where the scale height of equation 1 is infinite"
        )
    scale_height, high = depth / decay, depth > _LINE_FIT_ABOVE
    slope, intercept = np.polyfit(depth[high], scale_height[high], 1)
    series = dct(scale_height - slope * depth - intercept)[:CHEBYSHEV_TERMS] / _NODES
    return np.concatenate([[surface, np.exp(log_angle(0)), slope, intercept], series])


def expand(discrete: Floats, surface_impact_altitude: Floats) -> Coefficients:
    """Expand bending angles on (month, band, LEVELS). Values below the surface ray are not used."""
    by_band = np.empty((*CELLS, 4 + CHEBYSHEV_TERMS))
    for month, band in np.ndindex(CELLS):
        try:
            by_band[month, band] = _expand_profile(discrete[month, band], surface_impact_altitude[month, band])
        except BuildError as error:
            raise BuildError(f"month {month + 1}, latitude {BAND_CENTRES[band]:g}: {error}") from None
    # Eighteen bands are too few for the integral of equation 4; solving for the band centres is exact there.
    harmonics = legendre.legvander(np.sin(np.radians(BAND_CENTRES)), len(BAND_CENTRES) - 1)
    by_degree = np.linalg.solve(harmonics, by_band)
    return Coefficients(by_degree[..., 0], by_degree[..., 1], by_degree[..., 2], by_degree[..., 3], by_degree[..., 4:])
