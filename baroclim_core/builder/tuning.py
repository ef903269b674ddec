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
    # Derived: by day it is -0.05 to -0.4 over a solar cycle. One for each of `offset_patterns` but the first.
    day_offset: tuple[float, ...] = (0.15, 0.15, 0.1, 0.03, 0.03)
    # Derived: the night's is next to nothing, unless the processing has a fault, which it seldom has.
    usual_night_offset: float = 0.01
    faulty_night_offset: float = 0.2
    fault_probability: float = 0.05
    # Source: the paper puts the mean residual below 0.05, and takes 0.1 to be safe. This is what is stated, if unseen.
    unseen_offset: float = 0.07
    e_layer: Table = ((80, 100), (0.0, 0.02))  # derived: there the residual is no longer the same at all heights
    # Each harmonic of the diurnal tide, so half of day minus night. Fitted on the MLS day up to 60 km; derived above.
    tide: Table = ((30, 45, 60, 80, 100), (0.003, 0.006, 0.0125, 0.04, 0.10))
    semidiurnal_share: float = 0.5  # derived: of that size
    tide_length: float = 15.0  # km; derived: half a vertical wavelength
    tide_reach: float = 30.0  # degrees; derived: the width of a tidal mode
    # Derived: weather that hangs together does not average out between day and night. Its share of one profile's.
    coherent_weather: float = 0.15


TUNING = Tuning()
