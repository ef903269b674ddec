"""Every tuned constant of the weather's fit. A change here shows in tests/core/weather/reference_results.csv.

The bands' wide prior and the shared offset are the builder's, in statistics/tuning.py. The patterns' spectrum and the
fade give a stored file its meaning, so they stand with its reader, in climatology/.
"""

from dataclasses import dataclass

from baroclim_core.origins import Derived, Fitted
from baroclim_core.statistics.tuning import SizeByHeight


@dataclass(frozen=True)
class WeatherTuning:
    """The fit is made for hours to a few days of profiles. It must not be used for a month or a season."""

    # A sounding
    modes: Fitted[int] = 16  # of the 24 on KNOTS; the rest are too fine to hang together between profiles
    modes_share: Fitted[float] = 0.95  # of their variance; the rest is always the profile's own
    fewest_layers: Fitted[int] = 5  # in the noise's window

    # The field's strength
    own_share: Fitted[float] = 0.12  # of the modes' variance, before any sounding is seen
    factor_spread: Fitted[float] = 0.7  # of the prior on the logarithm of a variance
    largest_factor: Derived[float] = 30.0  # on a variance: five times that spread
    zone: Fitted[float] = 7.0  # degrees; the width of the Gaussian over which soundings are pooled
    tails: Fitted[float] = 30.0  # the degrees of freedom of Student's t, so that outliers inflate no variance

    # Outliers and thin data
    usual_misfit: Derived[float] = 2.6  # for each mode; Gaussian errors exceed this chi-square once in 2,000
    outlier_trust: Fitted[float] = 0.25  # a sounding that is trusted less is counted as an outlier
    thin: Fitted[float] = 100.0  # soundings on the globe, with which the weather counts by half
    density_zone: Fitted[float] = 15.0  # degrees, over which they are counted
    same_place: Fitted[float] = 1.0  # degrees; soundings that lie this near each other count as one there
    stray_share: Fitted[float] = 0.01  # of the profiles at each end of the period, which do not hold off the fade

    # The zonal mean
    air_scatter: Fitted[float] = 1e-6  # rad; weather weighs on a mean about as noise of this size does
    # Heights in km, and how far in K the temperature of all latitudes together may lie from the climatology's there.
    global_temperature: Fitted[SizeByHeight] = ((15, 30, 60, 90), (3, 4, 7, 11))
    band_share: Fitted[float] = 0.15  # of the wide prior's variance, by which a band may depart from that
    least_weight: Fitted[float] = 0.1  # of the median; a sounding that weighs less says nothing of the offset
    most_at_a_place: Derived[int] = 4  # that tell of an offset above 65 km; more copies could reach 3 standard errors

    # Each receiver's noise
    fewest_profiles: Fitted[int] = 30
    prior_profiles: Fitted[float] = 10.0  # the prior for any receiver counts as this many
    untypical_share: Fitted[float] = 0.03  # of profiles, which may have any kind of noise
    narrowest_spread: Fitted[float] = 0.3  # of the logarithm of its size

    # The solver for the folds
    tolerance: Derived[float] = 1e-3  # of the change that leaving a fold out makes
    most_steps: Derived[int] = 400  # a day takes under ten, and profiles that crowd into one fold far more


TUNING = WeatherTuning()
