"""Ionospheric corrections of the bending angle."""

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import ParameterError

LARGEST_KAPPA = 100.0  # per rad
# Impact altitudes in km, and kappa there. At 60 km it is 12 to 22 per rad, and lowest where the residual is largest. So
# a mean needs the average that is weighted with the residual. In PyIRI's ionosphere that is 14.2 under an active sun
# and 15.1 under a quiet one. These values lie between the two at each height.
_USUAL_KAPPA = (20.0, 60.0, 90.0, 100.0), (17.5, 14.5, 11.5, 8.0)


def combine_signals(first: Floats, second: Floats, first_frequency: float, second_frequency: float) -> Floats:
    """The first-order correction at equal impact parameter: (f1^2 alpha1 - f2^2 alpha2) / (f1^2 - f2^2).

    The angles are in rad and of one shape, and the frequencies in any one unit (Vorob'ev and Krasil'nikova 1994).
    """
    return first + (first - second) * (second_frequency**2 / (first_frequency**2 - second_frequency**2))


def usual_kappa(height: Floats | float) -> Floats:
    """Per rad, for GPS L1 and L2, at impact altitudes in km."""
    return np.asarray(np.interp(height, *_USUAL_KAPPA))


def kappa_scale(first_frequency: float, second_frequency: float) -> float:
    """(f1 f2 / (f1^2 - f2^2))^2, to which kappa is proportional (Healy and Culverwell 2015)."""
    return (first_frequency * second_frequency / (first_frequency**2 - second_frequency**2)) ** 2


def residual_correction(height: Floats, difference: Floats, kappa: float) -> Floats:
    """kappa (alpha1 - alpha2)^2 in rad, to add to the corrected angle (Healy and Culverwell 2015).

    `height` rises and `difference` is alpha1 - alpha2 in rad, both of shape (level,); `kappa` is per rad. Where the
    second signal was lost, the nearest differences stand in.
    """
    known = np.isfinite(difference)
    filled: Floats = np.interp(height, height[known], difference[known])
    return kappa * filled**2


def check_kappa(kappa: float | None) -> None:
    if kappa is not None and not 0 <= kappa <= LARGEST_KAPPA:
        raise ParameterError("kappa", f"from 0 to {LARGEST_KAPPA:g} per rad (14 is usual)", kappa)
