"""Simulated receiver noise. It shares no code with the retrieval's noise model."""

from collections.abc import Callable

import numpy as np

from baroclim_core.arrays import Floats

_HAT_WIDTH = 1.7  # km; that of the one real profile at hand that reaches 100 km


def _hat(distance: Floats) -> Floats:
    """The Mexican hat (1 - q) exp(-q / 2), with q = (distance / 1.7 km)^2.

    It is the correlation of the derivative of a random phase that was smoothed by a Gaussian.
    """
    squared = (distance / _HAT_WIDTH) ** 2
    hat: Floats = (1 - squared) * np.exp(-squared / 2)
    return hat


# The correlation of each kind, from the distance between two levels in km.
NOISE_KINDS: dict[str, Callable[[Floats], Floats]] = {
    "smooth": lambda d: 0.99 * _hat(d) + 0.01 * (d == 0),
    "smooth with an offset": lambda d: 0.95 * _hat(d) + 0.01 * (d == 0) + 0.04 * np.exp(-d / 50),
    "1 km": lambda d: np.exp(-d),
    "3 km": lambda d: np.exp(-d / 3),
    "short with an offset": lambda d: 0.9 * np.exp(-d / 0.2) + 0.1 * np.exp(-d / 200),
}
# The retrieval's own kinds are near those five. These have shapes that it does not know, and it was not tuned on them.
UNFAMILIAR_KINDS: dict[str, Callable[[Floats], Floats]] = {
    "Gaussian": lambda d: 0.99 * np.exp(-((d / 2) ** 2)) + 0.01 * (d == 0),
    "swinging": lambda d: np.exp(-d / 4) * np.cos(2 * np.pi * d / 8),
    "running mean": lambda d: np.maximum(1 - d / 4, 0),
    "power law": lambda d: 1 / (1 + d / 0.5),
}


def unit_noise(random: np.random.Generator, kind: str, height: Floats, count: int) -> Floats:
    """Gaussian noise of unit variance on (count, height): white noise times the Cholesky root of the correlation.

    Heights are distinct and in km. The cost is the cube of their number, so draw many profiles in one call.
    """
    correlation = (NOISE_KINDS | UNFAMILIAR_KINDS)[kind](np.abs(height - height[:, None]))
    noise: Floats = random.standard_normal((count, len(height))) @ np.linalg.cholesky(correlation).T
    return noise


def noise_sizes(random: np.random.Generator, typical: float, count: int) -> Floats:
    """One standard deviation for each profile: typical exp(0.4 g - 0.16), whose mean square is typical^2."""
    return typical * np.exp(0.4 * random.standard_normal(count) - 0.16)
