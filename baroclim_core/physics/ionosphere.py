"""Ionospheric corrections of the bending angle."""

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import ParameterError

LARGEST_KAPPA = 100.0  # per rad


def combine_signals(first: Floats, second: Floats, first_frequency: float, second_frequency: float) -> Floats:
    """The first-order correction at equal impact parameter: (f1^2 alpha1 - f2^2 alpha2) / (f1^2 - f2^2).

    The angles are in rad and of one shape, and the frequencies in any one unit (Vorob'ev and Krasil'nikova 1994).
    """
    return first + (first - second) * (second_frequency**2 / (first_frequency**2 - second_frequency**2))


def residual_correction(height: Floats, difference: Floats, kappa: float) -> Floats | None:
    """kappa (alpha1 - alpha2)^2 in rad, to add to the corrected angle (Healy and Culverwell 2015).

    `height` rises and `difference` is alpha1 - alpha2 in rad, both of shape (level,); `kappa` is per rad. Where the
    second signal was lost, the nearest differences stand in. The result is None if it never came.
    """
    known = np.isfinite(difference)
    return kappa * np.interp(height, height[known], difference[known]) ** 2 if known.any() else None


def check_kappa(kappa: float | None) -> None:
    if kappa is not None and not 0 <= kappa <= LARGEST_KAPPA:
        raise ParameterError("kappa", f"from 0 to {LARGEST_KAPPA:g} per rad (14 is usual)", kappa)
