"""The observation error, from the scatter of the profile itself; and spikes."""

import math
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats, Mask

OBSERVATION_LENGTH = 1.0  # km
_SMALLEST_ERROR = 1e-7  # rad; below any receiver's, and a smaller estimate lets negative angles through
_WAVES = 0.02  # the relative scatter that gravity waves cause, which is signal
_SHORTEST_LENGTH, _LAG = 0.02, 0.25  # km
_MEDIAN_TO_SIGMA, _OUTLIER = 1.4826, 3.5
_SPIKE_SIGMAS, _SPIKE_RATIO = 5.0, 2.5


class Noise(NamedTuple):
    error: float  # rad
    length: float  # km


def _median(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _detrended(height: Floats, angle: Floats, background: Floats) -> tuple[Floats, int]:
    """What is left after a scaled and tilted background, with outliers set to zero; and the number of the others."""
    tilted = background * (height - height[len(height) // 2])
    residual = angle - background * _median(angle / background)
    for _ in range(2):
        size = np.abs(residual)
        kept = size <= _OUTLIER * _MEDIAN_TO_SIGMA * _median(size)
        first, second = background * kept, tilted * kept
        projection = first.dot(second) / first.dot(first)
        second -= projection * first
        tilt = second.dot(residual) / max(second.dot(second), 1e-300)
        residual = residual - (first.dot(residual) / first.dot(first) - tilt * projection) * background - tilt * tilted
    return residual * kept, int(kept.sum())


def estimate_noise(height: Floats, angle: Floats, background: Floats) -> Noise:
    """From the levels of the noise window. The length is at most OBSERVATION_LENGTH."""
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
    return Noise(max(math.sqrt(max(variance - waves, variance / 4)), _SMALLEST_ERROR), length)


def spikes_in(angle: Floats, background: Floats, error: float) -> Mask:
    """Angles that neither the noise nor any state of the air explains."""
    return (angle < -_SPIKE_SIGMAS * error) | (angle > _SPIKE_RATIO * background + _SPIKE_SIGMAS * error)
