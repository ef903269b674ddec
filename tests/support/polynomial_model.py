"""The spectral model as docs/models.md gives it, in numpy.polynomial."""

import numpy as np
from numpy.polynomial import chebyshev, legendre


def bending_angle(fields, lat, h, month, at_once=10**9):
    angle = np.empty(len(h))
    for one in range(1, 13):
        members = np.flatnonzero(month == one)
        for chunk in np.array_split(members, len(members) // at_once + 1):
            harmonics = legendre.legvander(np.sin(np.radians(lat[chunk])), 17)
            names = "surface_impact_altitude surface_bending_angle scale_height_slope scale_height_intercept chebyshev"
            surface, lowest, slope, intercept, series = (fields[n][0, one - 1].T @ harmonics.T for n in names.split())
            series[0] /= 2
            z = h[chunk] - surface
            scale_height = slope * z + intercept + chebyshev.chebval(1 - 2 * np.exp(-z / 100), series, tensor=False)
            angle[chunk] = lowest * np.exp(-z / scale_height)
    return angle
