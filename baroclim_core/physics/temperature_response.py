"""How the bending angle answers to a change of temperature in hydrostatic air, to first order."""

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.physics.abel import abel_matrix
from baroclim_core.physics.constants import EARTH_RADIUS, SCALE_HEIGHT

_TYPICAL_TEMPERATURE = 240.0  # K, that of the typical scale height


def angle_response(altitude: Floats, anchor_altitude: float) -> Floats:
    """The matrix from a temperature departure in K to the relative departure of the bending angle.

    For a warming t = dT / T of isothermal air with the scale height H, three steps follow each other:

        d ln p   = integral of t dz / H, from the anchor, where pressure stays as it is
        d ln rho = d ln p - t
        d ln alpha = the mean of (d ln rho - H d/dz d ln rho) above each level, weighted as in the Abel integral

    `altitude` is in km and evenly spaced, shape (level,), and the matrix has the shape (level, level). The top 30 km
    feel the end of the grid.
    """
    warming = np.eye(len(altitude)) / _TYPICAL_TEMPERATURE
    log_pressure = (np.cumsum(warming, axis=0) - warming / 2) * (altitude[1] - altitude[0]) / SCALE_HEIGHT
    log_density = log_pressure - log_pressure[np.searchsorted(altitude, anchor_altitude)] - warming
    gradient = log_density - SCALE_HEIGHT * np.gradient(log_density, altitude, axis=0)
    weights = abel_matrix(EARTH_RADIUS + altitude) * np.exp(altitude / -SCALE_HEIGHT)
    weights[-1, -1] = 1  # the last level has nothing above it
    response: Floats = (weights / weights.sum(axis=1, keepdims=True)) @ gradient
    return response
