"""Which rows of a table are one occultation. An id does not settle that, since producers use one more than once."""

from collections.abc import Mapping

import numpy as np

from baroclim_core.arrays import Floats, Integers

SATELLITE_FIELDS = ("receiver", "sub_identifier", "constellation", "transmitter")
# By field, the widest step between the values of one profile: none for satellites, and s or m for those that drift.
WIDEST_STEPS = dict.fromkeys(SATELLITE_FIELDS, 0.0) | {"time": 300.0, "radius_of_curvature": 5000.0}
_FEWEST_ROWS = 10  # with one value, that can be a profile


def _filled(values: Floats) -> Floats:
    """A row without a value has that of the row above it, or else the first that there is."""
    known = np.isfinite(values)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def _clusters(values: Floats, height: Floats, widest_step: float) -> Integers:
    """A number for each row. Two values that are close still part, if each lasts over the same heights as the other."""
    distinct, place, counts = np.unique(_filled(values), return_inverse=True, return_counts=True)
    in_order = height[np.argsort(place, kind="stable")]
    starts = counts.cumsum() - counts
    lowest = np.fmin.reduceat(in_order, starts)
    highest = np.fmax.reduceat(in_order, starts)
    overlap = np.minimum(highest[1:], highest[:-1]) - np.maximum(lowest[1:], lowest[:-1])
    span = np.maximum(highest[1:], highest[:-1]) - np.minimum(lowest[1:], lowest[:-1])
    are_profiles = (np.minimum(counts[1:], counts[:-1]) >= _FEWEST_ROWS) & (overlap > span / 4)
    parts = are_profiles | (np.diff(distinct) > widest_step)
    clusters: Integers = np.concatenate([[0], parts.cumsum()])[place]
    return clusters


def occultations_among(labels: Mapping[str, Floats], height: Floats) -> list[Integers]:
    """The indices of each occultation's rows, in the order of their first rows.

    `labels` has a number for each row, or NaN, by the fields of WIDEST_STEPS. `height` is in any unit.
    """
    groups: list[Integers] = [np.arange(len(height))]
    for field, widest_step in WIDEST_STEPS.items():
        values = labels.get(field)
        if values is None or not np.fmax.reduce(values, initial=-np.inf) > np.fmin.reduce(values, initial=np.inf):
            continue
        parted = []
        for rows in groups:
            cluster = _clusters(values[rows], height[rows], widest_step)
            parted += np.split(rows[np.argsort(cluster, kind="stable")], np.bincount(cluster).cumsum()[:-1])
        groups = parted
    return sorted(groups, key=lambda rows: rows[:1].tolist())
