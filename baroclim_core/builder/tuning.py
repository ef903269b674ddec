"""Every constant that was chosen for the estimator of a zonal mean, and for the shared offset.

Each is marked. Derived: it follows from physics or from the size of something known, and no trial chose it.
Source: it is taken from the work that is named. Fitted: it was set by looking at results, on the data that are named.
tests/core/builder/reference_results.json holds what they give, so that a change here shows as a diff there.
"""

from dataclasses import dataclass

import numpy as np

from baroclim_core.arrays import Floats

Table = tuple[tuple[float, ...], tuple[float, ...]]  # heights in km, and standard deviations there


def at_heights(table: Table, height: Floats) -> Floats:
    """By straight lines, and constant beyond the table's ends."""
    values: Floats = np.interp(height, *table)
    return values


@dataclass(frozen=True)
class Tuning:
    """Sizes are standard deviations. Those of the air are relative to the bending angle, unless a unit is given."""

    # How far a zonal mean may lie from a climatology. Fitted on the MLS day up to 80 km; derived above, where MSIS's
    # own density is uncertain by a fifth or more.
    wide_size: Table = ((30, 50, 60, 80, 100), (0.04, 0.08, 0.10, 0.15, 0.30))
    wide_length: float = 15.0  # km
    wide_shared: float = 0.6  # of the variance, which all latitudes share
    wide_reach: float = 20.0  # degrees, of the rest

    # The shared offset, in µrad.
    day_offset: float = 0.25  # derived: by day it is -0.05 to -0.4 over a solar cycle
    # Derived, for each of `offset_patterns` but the constant: its usual share of that, and how far the share may vary.
    day_shape: tuple[float, ...] = (0.4, 0.4, 0.3, 0.0, 0.0)
    other_shapes: tuple[float, ...] = (0.5, 0.5, 0.4, 0.1, 0.1)
    # Source: the paper puts the mean residual below 0.05, and takes 0.1 to be safe. Unseen, this is what is stated.
    night_offset: float = 0.07
    # Derived: standard errors of the wide prior, at which air begins to be ruled out as the cause, and is ruled out.
    beyond_air: tuple[float, float] = (2.5, 4.0)
    e_layer: Table = ((80, 100), (0.0, 0.02))  # derived: there the residual is no longer the same at all heights
    # Each harmonic of the diurnal tide, so half of day minus night. Fitted on the MLS day up to 60 km; derived above.
    tide: Table = ((30, 45, 60, 80, 100), (0.003, 0.006, 0.0125, 0.04, 0.10))
    semidiurnal_share: float = 0.5  # derived: of that size
    tide_length: float = 15.0  # km; derived: half a vertical wavelength
    tide_reach: float = 30.0  # degrees; derived: the width of a tidal mode
    # Derived: weather that hangs together does not average out between day and night. Its share of one profile's.
    coherent_weather: float = 0.15


TUNING = Tuning()
