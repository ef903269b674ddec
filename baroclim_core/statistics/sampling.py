"""Weights that make uneven profiles stand for their whole band and month, and what no weights can mend.

The prior's change with latitude and season is out of the departures already. What is left is the weather: a warming in
the last week, or a planetary wave over one continent. The method is ours.
"""

import numpy as np

from baroclim_core.arrays import Array, Floats, Integers
from baroclim_core.climatology.grid import Bands as Bands
from baroclim_core.statistics.tuning import TUNING

_TIMES = 6  # strata of a month
_SECTORS = 4  # strata of a circle of latitude
_DAYS = 30


def months_from_middle(time: Floats) -> Floats:
    """From -0.5 to 0.5, for seconds since 1970; NaN for a profile that has only a month."""
    moment = np.nan_to_num(time).astype("datetime64[s]")
    month = moment.astype("datetime64[M]")
    start = month.astype(moment.dtype)
    end = (month + 1).astype(moment.dtype)
    return np.where(np.isnan(time), np.nan, (moment - start) / (end - start) - 0.5)


def _evened(weight: Floats, stratum: Floats) -> Floats:
    """The weights of one band's profiles, times (an even share) / (their stratum's share). NaN is in no stratum.

    Counts also differ by chance, and to even those out would only add noise. So the correction is shrunk by
    1 - 2 (strata - 1) / chi-square, and is none for a fair sample.
    """
    known = np.isfinite(stratum)
    _, index = np.unique(stratum[known], return_inverse=True)
    held = np.bincount(index, weight[known])
    if len(held) < 2:
        return weight
    chi_square = np.sum((held - held.mean()) ** 2) / np.bincount(index, weight[known] ** 2).mean()
    trust = 1 - 2 * (len(held) - 1) / max(chi_square, 2 * (len(held) - 1))
    evened = weight.copy()
    evened[known] *= 1 + trust * (np.minimum(held.mean() / held, TUNING.largest_weight) - 1)[index]
    return evened


def sampling_weights(facts: Array, band: Integers) -> Floats:
    """On (profile,): each sixth of the month counts alike within a band, and so does each quarter of its longitudes."""
    in_month = months_from_middle(facts["time"]) + 0.5
    in_circle = facts["lon"] % 360 / 360
    weight = np.ones(len(facts))
    for one in np.unique(band):
        rows = band == one
        by_longitude = _evened(weight[rows], np.floor(in_circle[rows] * _SECTORS))
        weight[rows] = _evened(by_longitude, np.floor(in_month[rows] * _TIMES))
    return weight


def unevenness(facts: Array, weight: Floats) -> float:
    """The variance that uneven sampling leaves in one band's mean, as a share of the variance of one profile.

    In time it is (w - u)' C (w - u), where w are the days' weights, u is even, and C is exp(-lag / a week). For waves
    1 and 2 in longitude and in local time it is |sum of w exp(i m angle)|^2. The parts count by `uneven_shares`.
    """
    weight = weight / weight.sum()
    day = np.floor((months_from_middle(facts["time"]) + 0.5) * _DAYS).astype(np.intp)
    excess = np.bincount(day, weight, _DAYS) - 1 / _DAYS
    lag = np.abs(np.arange(_DAYS) - np.arange(_DAYS)[:, None])
    parts = [excess @ np.exp(-lag / TUNING.weather_days) @ excess]
    for angle in (np.radians(facts["lon"]), np.radians(facts["lon"]) + 2 * np.pi * (facts["time"] / 86400 % 1)):
        parts += [abs(weight @ np.nan_to_num(np.exp(1j * wave * angle))) ** 2 for wave in (1, 2)]
    return float(np.dot(TUNING.uneven_shares, parts))
