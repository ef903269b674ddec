"""Every tuned constant of the adaptive method. A change here shows in tests/core/retrieval/reference_results.csv."""

from dataclasses import dataclass
from typing import NamedTuple

from baroclim_core.origins import Derived, Fitted, Sourced

Pair = tuple[float, float]
Values = tuple[float, ...]


class Trust(NamedTuple):
    """One degree of trust in a forecast."""

    error: float  # its large scale's, as a share of the air's own standard deviation
    waves: float  # the share of the variance of waves of 5 to 15 km that it misses
    model_error: float  # a factor on the weather model's own
    odds: float  # against a forecast that knows no more than the climatology


@dataclass(frozen=True)
class AdaptiveTuning:
    """The sizes serve single profiles. A mean of many wants a wider prior, which the day's weather gives it."""

    # The air
    usual_day: Fitted[float] = 0.38  # of the model's covariance, which is a mean over calm and stormy days
    usual_winter_day: Fitted[float] = 0.45
    taper_length: Fitted[float] = 18.0  # km; long correlations are the least certain, and carry an error upward
    most_tapered: Fitted[float] = 10.0  # times the usual variance; air that is more active moves as one column
    ripple_smoothing: Fitted[float] = 1.0  # km, the width of the Gaussian that parts waves from ripples
    # Heights in km, and by what share the climatology itself may be off at all of them together. More would let more
    # of a real change through, but would raise the scatter.
    climatology_error: Fitted[tuple[Pair, Pair]] = ((25.0, 50.0), (0.0, 0.02))

    # The polar winter
    state_amplitudes: Fitted[Values] = (1.0, 2.0, 4.0)  # a state is a mean, which one profile may see stronger
    major_warming_rise: Fitted[float] = 2.0  # standard deviations of the angle aloft, which is about a third of it
    major_warming_odds: Fitted[float] = 2.0  # times the frequency of the disturbed states
    polar_cap: Fitted[Pair] = (50.0, 65.0)  # degrees, between which those odds rise as a cube
    least_in_cap: Fitted[float] = 0.1  # the base of that cube outside the cap
    tempered_spread: Fitted[float] = 0.09  # of the angle at 45-65 km; analyses further apart have their odds tempered

    # A forecast
    trusts: Fitted[tuple[Trust, ...]] = (
        Trust(error=0.1, waves=0.25, model_error=1.0, odds=2.5),
        Trust(error=0.5, waves=0.8, model_error=1.3, odds=1.5),
    )
    # Heights in km, and the error of a model's temperature there in K. In the angle that is 0.4, 1.5 and 2.8 % at 30,
    # 50 and 60 km, which is about what the Met Office's background errors give, and covers the paper's bias of ECMWF.
    model_error: Fitted[tuple[Values, Values]] = ((25.0, 35.0, 50.0, 70.0), (0.5, 1.0, 3.5, 7.0))
    model_error_length: Fitted[float] = 10.0  # km
    continued_error: Fitted[float] = 0.3  # of the air's deviation, in an angle of which half is from above the top
    shared_model_error: Fitted[float] = 0.75  # of its variance is a bias, which the day's weather takes out
    odds_with_weather: Fitted[float] = 10.0  # times better, since the day's profiles have corrected the forecast
    measured_odds: Fitted[float] = 4.0  # of the covariance that the day's weather has measured

    # The kinds of noise
    noise_window: Fitted[Pair] = (30.0, 80.0)  # km; below, waves drown any noise, and above, sporadic E adds bursts
    exponential_widths: Fitted[Values] = (0.2, 1.0, 3.0)  # km
    exponential_offset_share: Fitted[float] = 0.1  # of the variance, in the kinds that have an offset
    smooth_widths: Fitted[Values] = (0.8, 1.3, 1.8, 2.5)  # km; the one high real profile at hand has 1.7
    smooth_offset_share: Fitted[float] = 0.025
    offset_length: Fitted[float] = 50.0  # km; the residual ionosphere changes little with height
    rough_share: Fitted[float] = 0.01  # of a smooth kind's variance, since no real noise is wholly smooth
    rough_length: Fitted[float] = 0.2  # km

    # The grid that the noise is weighed on, and its log-normal priors, each as a median and the spread of the logarithm
    large_scale_ratios: Fitted[Values] = (1.0, 7.0, 50.0)
    large_scale_prior: Fitted[Pair] = (2.0, 1.1)
    large_scale_layer: Sourced[Pair] = (35.0, 55.0)  # km, where it is compared: the paper's search window
    ripple_variances: Fitted[Values] = (0.06, 0.25, 1.0, 4.0)
    ripple_prior: Fitted[Pair] = (0.6, 1.2)
    relative_sizes: Derived[Pair] = (0.003, 12.0)  # of the angle at 50 km; they span 0.05 to 100 µrad or so
    size_steps: Derived[int] = 28  # of a third each, which is about what one profile can resolve
    size_prior: Fitted[Pair] = (1.5e-6, 0.7)  # rad; missions lie between 0.5 and 5 µrad

    # Layers and levels
    least_cover: Derived[float] = 0.49  # km; just under half a layer, so that rounding cannot decide at 59.5 km
    burst: Fitted[float] = 2.0  # times the noise's size; layers above its window that scatter more lose their weight
    detail_depth: Fitted[float] = 20.0  # km of the window's top, over which the noise within a layer is measured
    least_detail_noise: Fitted[float] = 0.25  # of the scatter there


TUNING = AdaptiveTuning()
