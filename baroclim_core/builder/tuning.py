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

    # The parts of a zonal mean's departure from the prior. Derived, from how far reanalyses and MSIS differ.
    pressure: float = 0.02  # the same at all heights
    stratosphere: Table = ((10, 30, 50, 65), (1.0, 1.2, 2.0, 0.0))  # K
    mesosphere: Table = ((45, 60, 90), (0.0, 2.5, 6.0))  # K
    winter: Table = ((10, 30, 45, 80), (1.5, 4.0, 6.0, 5.0))  # K, at the northern pole in midwinter
    temperature_length: float = 8.0  # km
    anchor_altitude: float = 10.0  # km; a departure of temperature leaves the pressure here as it is
    broad: float = 40.0  # degrees of latitude
    narrow: float = 12.0
    winter_reach: float = 24.0
    # A change of climate, which is deep and the same at all latitudes. Fitted on the MLS day and a simulated January:
    # a larger one passes more of a cooling above profiles that end at 60 km, but carries more of their slope up too.
    climate: Table = ((10, 30, 45), (0.5, 1.3, 2.0))  # K
    climate_length: float = 50.0  # km
    # Fitted on simulated archives.
    reach_shares: tuple[float, ...] = (1 / 2, 1 / 4, 1 / 16)  # of a part's variance: everywhere, broad and narrow
    thin_layers: Table = ((18, 25), (0.006, 0.003))
    thin_layer_length: float = 2.5  # km
    # Finer than the nodes: water vapour and the tropopause. Higher up, a mean has next to none.
    fine_structure: Table = ((5, 10, 15, 18, 21, 35), (0.06, 0.04, 0.015, 0.008, 0.0025, 0.001))
    fine_length: float = 1.0  # km

    # The factors on those parts.
    factor_spread: float = 3.0  # derived: of a factor's logarithm before the data, which is next to no constraint
    factor_steps: int = 12  # fitted on simulated archives: more change nothing
    monthly_factor: float = 2.0  # on all parts for monthly means; fitted on the same two days, which allow 1 to 4

    # The errors of the means.
    highest_mean: float = 80.0  # km. Source: the paper. Higher up, an offset too small to see is as large as the air.
    expected_profiles: float = 8  # derived: the expected scatter counts as much as this many profiles
    scatter_smoothing: float = 1.5  # km; derived: the correlation length of the fine scale
    gridding_error: float = 0.002  # fitted on simulated archives: of one profile at one level
    moist_air: float = 0.1  # derived: how one profile varies in the troposphere, where no second one shows it
    least_error: float = 0.001  # derived: processing centres differ by that much
    # Derived: degrees from the nearest band with data. Nothing is carried as far as the first, and all to the second.
    carried: tuple[float, float] = (40.0, 10.0)

    # Sampling. Derived: a few stray profiles must not stand for a week, and planetary waves live for about one.
    largest_weight: float = 6.0
    weather_days: float = 7.0
    # Derived, of one profile's variance: the zonal mean's changes, planetary waves 1 and 2, and the two tides.
    uneven_shares: tuple[float, ...] = (0.4, 0.3, 0.1, 0.05, 0.01)
    # Derived: km over which a single profile's departure hangs together, between gravity waves and planetary waves.
    profile_length: float = 10.0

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
