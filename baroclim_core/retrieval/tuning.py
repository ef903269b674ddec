"""Every tuned constant of the paper's two methods, and of the test for spikes, which all methods share."""

from dataclasses import dataclass

from baroclim_core.origins import Derived, Fitted, Sourced
from baroclim_core.results.diagnostics import Window


@dataclass(frozen=True)
class PaperTuning:
    """What is sourced is from the paper's section 5, which gives no error settings."""

    noise_window: Fitted[Window] = (65.0, 80.0)  # km
    search_window: Sourced[Window] = (35.0, 55.0)
    fit_window: Sourced[Window] = (45.0, 65.0)
    narrowest_window: Fitted[float] = 10.0  # km, for a profile that ends early
    fewest_levels: Fitted[int] = 8  # in a window
    scale_factors: Fitted[tuple[float, float]] = (0.5, 2.0)  # a fit outside these is not believed

    background_error: Fitted[float] = 0.15  # relative
    background_length: Fitted[float] = 6.0  # km
    observation_length: Fitted[float] = 1.0  # km

    # The scatter in the noise's window
    smallest_error: Fitted[float] = 1e-7  # rad; below any receiver's, and less lets negative angles through
    waves: Fitted[float] = 0.02  # the relative scatter that gravity waves cause, which is signal
    median_to_sigma: Derived[float] = 1.4826  # for the absolute values of a Gaussian
    outlier: Fitted[tuple[float, float]] = (3.25, 3.75)  # standard deviations, between which a level fades out
    correlation_lag: Fitted[float] = 0.25  # km, at which the scatter's correlation is measured
    shortest_length: Fitted[float] = 0.02  # km, of that correlation
    detrended_length: Fitted[float] = 1.5  # the true length over the one that is left in a short, detrended window

    # Spikes
    spike_sigmas: Fitted[float] = 5.0  # times the scatter, below zero or above the largest angle of any air
    spike_ratio: Fitted[float] = 2.5  # that largest angle, over the climatology's
    spike_onset: Fitted[float] = 0.2  # beyond those bounds by this share of them, a level is replaced whole
    spikes_up_to: Fitted[float] = 90.0  # km; higher up a spike has no weight


TUNING = PaperTuning()
