"""Every constant that was chosen for the estimator of a zonal mean, and for the shared offset.

tests/core/builder/reference_results.json holds what they give, so that a change here shows as a diff there.
"""

from dataclasses import dataclass

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.origins import Derived, Fitted, Sourced

SizeByHeight = tuple[tuple[float, ...], tuple[float, ...]]  # heights in km, and standard deviations there


def at_heights(table: SizeByHeight, height: Floats) -> Floats:
    """By straight lines, and constant beyond the table's ends."""
    values: Floats = np.interp(height, *table)
    return values


@dataclass(frozen=True)
class Tuning:
    """Sizes are standard deviations, relative to the bending angle unless a unit is given.

    What is fitted was set by judgement, with simulated archives in view. A comment says where the MLS day was too.
    """

    # The parts of a zonal mean's departure from the prior.
    pressure: Fitted[float] = 0.02  # the same at all heights
    stratosphere: Fitted[SizeByHeight] = ((10, 30, 50, 65), (1.0, 1.2, 2.0, 0.0))  # K
    mesosphere: Fitted[SizeByHeight] = ((45, 60, 90), (0.0, 2.5, 6.0))  # K
    winter: Fitted[SizeByHeight] = ((10, 30, 45, 80), (1.5, 4.0, 6.0, 5.0))  # K, at the northern pole in midwinter
    temperature_length: Fitted[float] = 8.0  # km
    anchor_altitude: Fitted[float] = 10.0  # km; a departure of temperature leaves the pressure here as it is
    # A change of climate, which is deep and the same at all latitudes; set on the MLS day. A larger one passes more
    # of a cooling above profiles that end at 60 km, but also carries on more of whatever slope they end with.
    climate: Fitted[SizeByHeight] = ((10, 30, 45), (0.5, 1.3, 2.0))  # K
    climate_length: Fitted[float] = 50.0  # km
    thin_layers: Fitted[SizeByHeight] = ((18, 25), (0.006, 0.003))
    thin_layer_length: Derived[float] = 2.5  # km, the distance of the nodes
    broad: Fitted[float] = 40.0  # degrees of latitude
    narrow: Fitted[float] = 12.0
    winter_reach: Fitted[float] = 24.0
    reach_shares: Fitted[tuple[float, ...]] = (1 / 2, 1 / 4, 1 / 16)  # of a variance: everywhere, broad and narrow
    # Finer than the nodes: water vapour and the tropopause. Higher up, a mean has next to none.
    fine_structure: Fitted[SizeByHeight] = ((5, 10, 15, 18, 21, 35), (0.06, 0.04, 0.015, 0.008, 0.0025, 0.001))
    fine_length: Fitted[float] = 1.0  # km

    # The factors on those parts.
    factor_spread: Derived[float] = 3.0  # of a factor's logarithm before the data, which is next to no constraint
    factor_steps: Fitted[int] = 12
    monthly_factor: Fitted[float] = 4.0  # on all parts, for monthly means; with less, the MLS day's vortex leans

    # The errors of the means.
    highest_mean: Sourced[float] = 80.0  # km, as in the paper; higher up, an unseen offset is as large as the air
    expected_profiles: Fitted[float] = 8  # the expected scatter counts as much as this many profiles
    scatter_smoothing: Derived[float] = 1.5  # km, the correlation length of the fine scale
    gridding_error: Fitted[float] = 0.002  # of one profile at one level
    moist_air: Fitted[float] = 0.1  # how one profile varies in the troposphere, where no second one shows it
    least_error: Fitted[float] = 0.001  # for the processing, in which centres differ
    # Degrees from the nearest band with data. Nothing is carried as far as the first, and all as far as the second.
    carried: Fitted[tuple[float, float]] = (40.0, 10.0)

    # Sampling.
    largest_weight: Derived[float] = 6.0  # what evens out a sixth of the month against all the rest
    weather_days: Fitted[float] = 7.0  # over which a zonal mean's weather hangs together
    # Of one profile's variance: the zonal mean's changes, planetary waves 1 and 2, and the two tides.
    uneven_shares: Fitted[tuple[float, ...]] = (0.4, 0.3, 0.1, 0.05, 0.01)
    profile_length: Fitted[float] = 10.0  # km, over which one profile's departure hangs together

    # How far a zonal mean may lie from a climatology at most; set on the MLS day, up to 80 km.
    wide_size: Fitted[SizeByHeight] = ((30, 50, 60, 80, 100), (0.04, 0.08, 0.10, 0.15, 0.30))
    wide_length: Fitted[float] = 15.0  # km
    wide_shared: Fitted[float] = 0.6  # of the variance, which all latitudes share
    wide_reach: Fitted[float] = 20.0  # degrees, of the rest

    # The shared offset, in µrad.
    day_offset: Fitted[float] = 0.4  # wide, or a part of every real one would be left in; checked on the MLS day
    # For each of `offset_patterns` but the constant: its usual share of that, and how far the share may vary.
    day_shape: Fitted[tuple[float, ...]] = (0.4, 0.4, 0.3, 0.0, 0.0)
    other_shapes: Fitted[tuple[float, ...]] = (0.5, 0.5, 0.4, 0.1, 0.1)
    night_offset: Sourced[float] = 0.07  # the paper puts the mean residual below 0.05, and takes 0.1 to be safe
    # Standard errors at which air or tides begin to be ruled out as the cause, and are ruled out.
    beyond_air: Fitted[tuple[float, float]] = (2.5, 4.0)
    e_layer: Fitted[SizeByHeight] = ((80, 100), (0.0, 0.02))  # there the residual is no longer the same at all heights
    # Each harmonic of the diurnal tide, so half of day minus night; set on the MLS day, up to 60 km.
    tide: Fitted[SizeByHeight] = ((30, 45, 60, 80, 100), (0.003, 0.006, 0.0125, 0.04, 0.10))
    semidiurnal_share: Fitted[float] = 0.5  # of that size
    tide_length: Derived[float] = 7.0  # km, a quarter of the diurnal tide's vertical wavelength
    tide_reach: Fitted[float] = 30.0  # degrees
    coherent_weather: Fitted[float] = 0.15  # of one profile's, which does not average out between day and night
    # Until profiles show their own: the scatter of a layer's mean, and for how many profiles that counts.
    usual_noise: Fitted[float] = 1.0  # µrad
    usual_weather: Fitted[float] = 0.05
    usual_profiles: Fitted[float] = 4
    # Likewise the noise's correlation by the distance in layers; the last holds for all that are further apart.
    usual_correlation: Fitted[tuple[float, ...]] = (1, 0.2, 0.1, 0.1)
    usual_pairs: Fitted[float] = 50
    least_noise: Fitted[float] = 0.1  # of a layer's variance, in any shape


TUNING = Tuning()
