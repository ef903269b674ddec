"""The robust scatter in one window, which sizes the noise for the paper's methods and for the test for spikes."""

import math

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError
from baroclim_core.notices import Notice
from baroclim_core.results.diagnostics import Window
from baroclim_core.retrieval.tuning import TUNING
from baroclim_core.retrieval.windows import select


def _median(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _detrended(height: Floats, angle: Floats, background: Floats) -> tuple[Floats, float]:
    """The residual of a least-squares fit of (a + b height) background, and the number of levels that it rests on.

    Outliers, beyond a few robust standard deviations, fade out of the fit and of the residual.
    """
    tilted = background * (height - height[len(height) // 2])
    residual = angle - background * _median(angle / background)
    for _ in range(2):
        size = np.abs(residual)
        sigmas = size / max(TUNING.median_to_sigma * _median(size), 1e-100)
        kept = ((TUNING.outlier[1] - sigmas) / (TUNING.outlier[1] - TUNING.outlier[0])).clip(0, 1)
        # With the tilt made orthogonal to the background, each coefficient is one projection.
        kept_background = background * kept
        norm = kept_background.dot(background)
        tilt = tilted - kept_background.dot(tilted) / norm * background
        kept_tilt = tilt * kept
        residual = residual - kept_background.dot(residual) / norm * background
        residual -= kept_tilt.dot(residual) / max(kept_tilt.dot(tilt), 1e-300) * tilt
    return residual * kept, float(kept.sum())


def _standard_error(height: Floats, angle: Floats, background: Floats) -> float:
    """The noise's size in rad from the levels of one window: sqrt(variance n / (n - 2) - waves^2).

    The detrending took two of the window's n independent values, and n follows from the correlation at a short lag.
    """
    residual, count = _detrended(height, angle, background)
    span = float(height[-1] - height[0])
    variance = float(residual.dot(residual)) / count
    step = span / (len(height) - 1)
    lag = min(max(round(TUNING.correlation_lag / step), 1), len(height) // 2)
    correlation = float(residual[lag:].dot(residual[:-lag])) / max(variance * (count - lag), 1e-300)
    length = -TUNING.detrended_length * lag * step / math.log(min(correlation, 0.99)) if correlation > 0.01 else 0.0
    length = min(max(length, TUNING.shortest_length), TUNING.observation_length)
    independent = max(min(count, span / (2 * length) + 1), 4)
    variance *= independent / (independent - 2)
    waves = TUNING.waves**2 * float(background.dot(background)) / len(background)
    return max(math.sqrt(max(variance - waves, variance / 4)), TUNING.smallest_error)


def scatter_of(height: Floats, angle: Floats, background: Floats) -> tuple[float, Window]:
    """The noise's size in rad, and the window that gave it: the paper's, or the top 10 km of a lower profile."""
    levels, window, _ = select(height, TUNING.noise_window)
    if not np.isfinite(background[levels]).all():
        raise InputError(Notice("too_few_levels", "the profile has too few levels above the ground"))
    return _standard_error(height[levels], angle[levels], background[levels]), window


def spike_excess(angle: Floats, background: Floats, error: float) -> Floats:
    """By what share of its bound an angle lies beyond what the noise and any state of the air explain.

    It is positive for a spike. The bounds are -k error and r background + k error, with spike_sigmas and spike_ratio.
    """
    noise = TUNING.spike_sigmas * error
    excess: Floats = np.maximum(angle / -noise, angle / (TUNING.spike_ratio * background + noise)) - 1
    return excess
