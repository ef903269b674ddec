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

    # The shared offset, in µrad. Its shapes are a constant, the hours from 6 to 18, and the sun's height.
    # Without signals, for each shape. The paper puts the mean residual below 0.05, and rarely beyond 0.1.
    usual_offset: Sourced[tuple[float, ...]] = (0.05, 0.07, 0.07)
    kappa_error: Sourced[float] = 0.2  # as a share; kappa is 12 to 22 per rad at 60 km
    # What no kappa corrects. With the ionosphere's asymmetry and the geomagnetic field, Liu et al. (2020,
    # doi:10.3390/rs12213637) find a mean residual of this order, with the field's term as large as kappa's.
    not_spherical: Sourced[float] = 0.01
    borrowed_error: Fitted[float] = 0.5  # as a share of the offset that a profile gets from the signals of others

    # What the mean angle above 65 km may show beyond that.
    extreme_offset: Fitted[tuple[float, ...]] = (1.0, 0.3, 0.3)  # for each shape; so wide that the angles decide
    # Standard errors at which air, tides and waves begin to be ruled out as the cause, and are ruled out.
    beyond_air: Fitted[tuple[float, float]] = (3.0, 4.5)
    calm_latitudes: Fitted[float] = 45.0  # degrees; the real warming of 2013 passed for an offset poleward of this
    least_calm_share: Fitted[float] = 0.25  # of the profiles above 65 km; a polar orbit has half of them there
    height_error: Fitted[float] = 0.3  # as a share of what is found; a real residual grows with height
    # What the E layer adds to the residual, at all hours and by day. It does not reach down to the stratosphere.
    e_layer: Fitted[SizeByHeight] = ((80, 100), (0.0, 0.02))
    e_layer_by_day: Fitted[SizeByHeight] = ((80, 90), (0.0, 0.1))
    # How far tides and planetary waves take the air at some hours of local time from its zonal mean.
    tides_and_waves: Fitted[SizeByHeight] = ((80, 100), (0.08, 0.15))
    tide_length: Derived[float] = 7.0  # km, a quarter of the diurnal tide's vertical wavelength
    tide_reach: Fitted[float] = 30.0  # degrees
    # Until profiles show their own: the scatter of a layer's mean, and for how many profiles that counts.
    usual_noise: Fitted[float] = 1.0  # µrad
    usual_profiles: Fitted[float] = 4
    least_noise: Fitted[float] = 0.1  # of a layer's variance, in any shape


TUNING = Tuning()
