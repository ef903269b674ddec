"""The robust scatter in one window, which sizes the noise for the paper's methods and for the test for spikes."""

import math

import numpy as np

from baroclim_core.arrays import Floats, Mask
from baroclim_core.errors import InputError
from baroclim_core.notices import Notice
from baroclim_core.results.diagnostics import Window
from baroclim_core.retrieval.windows import NOISE_WINDOW, select

OBSERVATION_LENGTH = 1.0  # km
_SMALLEST_ERROR = 1e-7  # rad; below any receiver's, and a smaller estimate lets negative angles through
_WAVES = 0.02  # the relative scatter that gravity waves cause, which is signal
_SHORTEST_LENGTH, _LAG = 0.02, 0.25  # km
_MEDIAN_TO_SIGMA, _OUTLIER = 1.4826, 3.5
_SPIKE_SIGMAS, _SPIKE_RATIO = 5.0, 2.5


def _median(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _detrended(height: Floats, angle: Floats, background: Floats) -> tuple[Floats, int]:
    """The residual of a least-squares fit of (a + b height) background, and the number of levels that it rests on.

    Outliers, beyond _OUTLIER robust standard deviations, are left out of the fit and set to zero.
    """
    tilted = background * (height - height[len(height) // 2])
    residual = angle - background * _median(angle / background)
    for _ in range(2):
        size = np.abs(residual)
        kept = size <= _OUTLIER * _MEDIAN_TO_SIGMA * _median(size)
        # With the tilt made orthogonal to the background, each coefficient is one projection.
        kept_background = background * kept
        norm = kept_background.dot(background)
        tilt = tilted - kept_background.dot(tilted) / norm * background
        kept_tilt = tilt * kept
        residual = residual - kept_background.dot(residual) / norm * background
        residual -= kept_tilt.dot(residual) / max(kept_tilt.dot(tilt), 1e-300) * tilt
    return residual * kept, int(kept.sum())


def _standard_error(height: Floats, angle: Floats, background: Floats) -> float:
    """The noise's size in rad from the levels of one window: sqrt(variance n / (n - 2) - waves^2).

    The detrending took two of the window's n independent values, and n follows from the correlation at _LAG.
    """
    residual, count = _detrended(height, angle, background)
    span, variance = float(height[-1] - height[0]), float(residual.dot(residual)) / count
    step = span / (len(height) - 1)
    lag = min(max(round(_LAG / step), 1), len(height) // 2)
    correlation = float(residual[lag:].dot(residual[:-lag])) / max(variance * (count - lag), 1e-300)
    # Detrending a short window shortens the apparent length by about a third.
    length = -1.5 * lag * step / math.log(min(correlation, 0.99)) if correlation > 0.01 else 0.0
    length = min(max(length, _SHORTEST_LENGTH), OBSERVATION_LENGTH)
    independent = max(min(count, span / (2 * length) + 1), 4)
    variance *= independent / (independent - 2)
    waves = _WAVES**2 * float(background.dot(background)) / len(background)
    return max(math.sqrt(max(variance - waves, variance / 4)), _SMALLEST_ERROR)


def scatter_of(height: Floats, angle: Floats, background: Floats) -> tuple[float, Window]:
    """The noise's size in rad, and the window that gave it: NOISE_WINDOW, or the top 10 km of a lower profile."""
    levels, window, _ = select(height, NOISE_WINDOW)
    if not np.isfinite(background[levels]).all():
        raise InputError(Notice("too_few_levels", "the profile has too few levels above the ground"))
    return _standard_error(height[levels], angle[levels], background[levels]), window


def spikes_in(angle: Floats, background: Floats, error: float) -> Mask:
    """Angles that neither the noise nor any state of the air explains."""
    return (angle < -_SPIKE_SIGMAS * error) | (angle > _SPIKE_RATIO * background + _SPIKE_SIGMAS * error)
