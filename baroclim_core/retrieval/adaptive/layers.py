"""A profile as means over layers of 1 km.

Refractivity and temperature are integrals of the bending angle, so they depend on its long wavelengths. Those are
estimated on at most 80 layers, where any covariance is cheap. All work on the levels themselves is O(n).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.climatology.grid import KNOTS
from baroclim_core.physics.interpolation import hat_functions
from baroclim_core.profiles.cleaning import WIDE_GAP
from baroclim_core.retrieval.adaptive.tuning import TUNING
from baroclim_core.retrieval.analysis import Observation

EDGES = np.arange(20.0, 101.0)  # km of impact altitude
CENTRES = EDGES[:-1] + 0.5
# On (layer, knot): linear interpolation of the large-scale departure.
KNOTS_TO_LAYERS = np.ascontiguousarray(hat_functions(CENTRES, KNOTS).T)
# On (layer, layer): how many km apart two layers are.
LAGS = np.abs(np.arange(len(CENTRES)) - np.arange(len(CENTRES))[:, None])
_TOP_STEPS = 9  # that show how widely a profile is sampled aloft
_SAMPLES = 20  # in a layer, for the mean of a correlation
SAMPLED_DISTANCES = np.arange(121 * _SAMPLES) / _SAMPLES  # km


class Layers(NamedTuple):
    """The layers that a profile covers."""

    number: Integers  # of each layer, as an index into CENTRES, rising
    departure: Floats  # the mean of observed minus climatology, rad
    climatology: Floats  # rad

    def part(self, chosen: slice) -> "Layers":
        return Layers(self.number[chosen], self.departure[chosen], self.climatology[chosen])


def layer_means(height: Floats, values: Floats) -> tuple[Integers, Floats]:
    """The layers that the levels cover by half or more, and the mean of `values` over each.

    The mean is the trapezoid rule's integral over the covered length, so uneven levels do not bias it. Heights rise
    and are in km. A gap covers nothing: that is a step wider than WIDE_GAP, and than the profile's usual ones.
    """
    steps = height[1:] - height[:-1]
    if steps.max(initial=0) > WIDE_GAP:
        steps[steps > max(WIDE_GAP, 1.5 * float(np.median(steps[-_TOP_STEPS:])))] = 0
    running = np.zeros((2, len(height)))
    steps.cumsum(out=running[0, 1:])
    (steps * (values[1:] + values[:-1])).cumsum(out=running[1, 1:])
    length = np.interp(EDGES, height, running[0])
    twice_area = np.interp(EDGES, height, running[1])
    cover = length[1:] - length[:-1]
    index = (cover > TUNING.least_cover).nonzero()[0]
    return index, (twice_area[index + 1] - twice_area[index]) / (2 * cover[index])


def layers_of(observation: Observation) -> Layers:
    lowest = max(int(observation.height.searchsorted(EDGES[0])) - 1, 0)
    levels = slice(lowest, len(observation.angle))
    index, departure = layer_means(
        observation.height[levels], observation.angle[levels] - observation.colocated[levels]
    )
    return Layers(index, departure, np.interp(CENTRES[index], observation.height, observation.colocated))


@lru_cache(maxsize=128)
def _to_centres(numbers: bytes) -> Floats:
    number = np.frombuffer(numbers, np.intp)
    matrix = np.eye(len(number))
    has_neighbours = number[2:] - number[:-2] == 2
    matrix[1:-1] -= has_neighbours[:, None] * np.diff(np.eye(len(number)), 2, axis=0) / 8
    return matrix


def at_centres(means: Floats, number: Integers | None = None) -> Floats:
    """Values whose linear interpolation has these layer means, to second order: v - (v[k-1] - 2 v + v[k+1]) / 8.

    Layers are the first axis, and `number` says which they are if some may be missing. A layer at an end or beside a
    gap lacks a neighbour, and keeps its mean.
    """
    values: Floats = _to_centres((np.arange(len(means)) if number is None else number).tobytes()).dot(means)
    return values


def between_layer_means(correlation: Floats) -> Floats:
    """The covariance of two layer means by their lag in km, from that of two levels at SAMPLED_DISTANCES.

    It is the levels' covariance under a triangle of 1 km on either side of the lag.
    """
    triangle = np.convolve(np.ones(_SAMPLES), np.ones(_SAMPLES)) / _SAMPLES**2
    both_ways = np.concatenate([correlation[_SAMPLES - 1 : 0 : -1], correlation])
    return np.convolve(both_ways, triangle, "valid")[::_SAMPLES]
