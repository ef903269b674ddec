"""Invert an optimized profile, bridging its gaps with the shape of the climatology."""

from collections.abc import Callable

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.physics.dry_air import DryAir, invert

STEP = 0.5  # km, between levels that we add
_SHAPE_FROM = 3.0  # km, above every surface ray


def invert_across_gaps(
    lat: float, height: Floats, angle: Floats, radius: float, climatology: Callable[[Floats], Floats]
) -> DryAir:
    """`invert`, with a level added every STEP in each gap. There, angle / climatology is linear in height.

    height: rising impact altitudes in km, and angle: in rad, both of shape (level,). The result has the same levels.
    `lat` is in degrees, and `radius` in km. `climatology` gives the angle at any heights.
    """
    (gaps,) = (height[1:] - height[:-1] > 1.5 * STEP).nonzero()
    if not len(gaps):
        return invert(lat, height, angle, radius)
    added = np.concatenate([np.arange(height[gap] + STEP, height[gap + 1] - STEP / 4, STEP) for gap in gaps])
    nodes = np.union1d(height, added)
    own = nodes.searchsorted(height)
    shape = climatology(np.maximum(nodes, _SHAPE_FROM))
    air = invert(lat, nodes, shape * np.interp(nodes, height, angle / shape[own]), radius)
    return DryAir(*(values[own] for values in air))
