"""Hold a profile against the climatology, and a retrieval against its provider's.

The bounds come from the hydrostatic relation. The bending angle goes as p / T^1.5 at a fixed height, so a pressure
surface that lies dz from its usual height changes it by exp(dz / 6.5 km). A deep polar vortex, or the ridge of a
major warming, moves 100 hPa by up to 0.7 km, 30 hPa by 1.5 km, 5 hPa by 2.5 km and 1 hPa by 4 km from the zonal
mean, and temperature adds or takes up to 20 %. The tropics and the summer hemisphere have no such weather.
"""

import math
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError
from baroclim_core.notices import Notice, code_of
from baroclim_core.profiles.profile import Profile, month_of
from baroclim_core.wording import counted


class _Layer(NamedTuple):
    """Impact altitudes in km, and the factors by which the median angle between them may differ from the usual."""

    bottom: float
    top: float
    doubtful_when_calm: float
    doubtful: float
    impossible: float


# Below 10 km water vapour rules the angle. Above 40 km noise can be as large as the angle, so nothing is rejected.
_LAYERS = (
    _Layer(10.0, 20.0, doubtful_when_calm=1.18, doubtful=1.2, impossible=1.55),
    _Layer(20.0, 30.0, doubtful_when_calm=1.2, doubtful=1.45, impossible=1.9),
    _Layer(30.0, 40.0, doubtful_when_calm=1.3, doubtful=1.9, impossible=3.0),
    _Layer(40.0, 50.0, doubtful_when_calm=1.8, doubtful=2.4, impossible=math.inf),
)
_EDGES = np.array([_LAYERS[0].bottom] + [layer.top for layer in _LAYERS])
_FREE_OF_NOISE = (10.0, 30.0)  # km
_WILD_LEVEL = 4.0  # a factor that no tropopause and no wave gives to a single level
_TROPOSPHERE = (5.0, 10.0)  # km
_DOUBTFUL_WHEN_MOIST = 2.0  # a factor that water vapour does not give to all of that layer
_MESOSPHERE = (55.0, 80.0)  # km
_DOUBTFUL_OFFSET = 6e-6  # rad, beyond twice the climatology or below zero
_ZIGZAG_LAYER = (15.0, 25.0)  # km
_DOUBTFUL_ZIGZAG = 0.05  # the typical step between neighbours, as a share
_CLEAR_OF_ZERO = 10e-6  # rad; above it, neither noise nor rounding gives three zeros in a row
_FEWEST_LEVELS = 2  # in a layer
_SAMPLES = 64  # levels that a median needs; more only cost time
_SCALE_HEIGHT = 6.5  # km, of density in the lower stratosphere
_TROPICS = 20.0  # degrees
_NORTHERN_SUMMER = (6, 7, 8)
_SOUTHERN_SUMMER = (1, 2)  # the southern vortex can last into December

PROVIDER_LAYER = (15.0, 25.0)  # km of altitude, where neither water vapour nor the background counts
LARGE_PROVIDER_DIFFERENCE = 0.5  # %; centres agree to about 0.1 % there


def _median(values: Floats) -> float:
    """The upper median of an even sample. np.median would take longer than all the rest of a check."""
    sample = values[:: len(values) // _SAMPLES + 1].copy()
    sample.sort()
    return float(sample[len(sample) // 2])


def _is_calm(profile: Profile) -> bool:
    if profile.lat is None:
        return False
    summer = _NORTHERN_SUMMER if profile.lat > 0 else _SOUTHERN_SUMMER
    return abs(profile.lat) < _TROPICS or month_of(profile) in summer


def _is_within(ratio: float, factor: float) -> bool:
    return factor == math.inf or 1 / factor < ratio < factor


def _likely_cause(profile: Profile, ratios: dict[_Layer, float]) -> str:
    """From how the ratio to the climatology changes with height. A wrong height looks just like a wrong scale."""
    lowest = ratios[min(ratios)]
    highest = ratios[max(ratios)]
    codes = {code_of(warning) for warning in profile.warnings}
    if 0 in ratios.values():
        return "zeros may stand for missing values, whose cells should be empty"
    if lowest < 0:
        return "the sign of the angles may be reversed"
    shift = _SCALE_HEIGHT * math.log(lowest)
    offset = f"{abs(shift):.1f} km too {'high' if shift > 0 else 'low'}"
    if "radius_assumed" in codes:
        return f"the heights are probably {offset}, because the radius_of_curvature is missing"
    if "single_frequency" in codes:
        return "the ionosphere was not removed"
    if not _is_within(lowest, _LAYERS[0].doubtful_when_calm) and _is_within(highest / lowest, 2.0):
        return f"the angles may be scaled by {lowest:.2f}, or the heights be {offset}, as from a wrong radius"
    if highest > lowest:
        return "the ionosphere may not be removed, or the latitude or the date may be wrong"
    return "the latitude or the date may be wrong, or the ionospheric correction may have failed"


def _departure(profile: Profile, ratios: dict[_Layer, float], layer: _Layer) -> str:
    return (
        f"at {layer.bottom:g}-{layer.top:g} km it is {ratios[layer]:.2f} times the climatology's; "
        f"{_likely_cause(profile, ratios)}"
    )


def _between(height: Floats, layer: tuple[float, float]) -> slice:
    return slice(*height.searchsorted(layer).tolist())


def _doubtful(finding: str) -> Notice:
    return Notice("doubtful_angle", f"the bending angle is doubtful: {finding}")


def _zeros_for_missing(height: Floats, angle: Floats, expected: Floats) -> Notice | None:
    if np.count_nonzero(angle) == len(angle):
        return None
    is_zero = (angle == 0) & (expected > _CLEAR_OF_ZERO)
    if not (is_zero[:-2] & is_zero[1:-1] & is_zero[2:]).any():
        return None
    zeros = height[is_zero]
    sentence = (
        f"at {len(zeros)} levels from {zeros[0]:.1f} to {zeros[-1]:.1f} km the bending angle is exactly 0; "
        "if 0 stands for a missing value, leave those cells empty, and if it was rounded, keep more digits"
    )
    return Notice("doubtful_levels", sentence)


def _wild_troposphere(height: Floats, angle: Floats, expected: Floats) -> Notice | None:
    levels = _between(height, _TROPOSPHERE)
    if levels.stop - levels.start < _FEWEST_LEVELS:
        return None
    ratio = _median(angle[levels] / expected[levels])
    if _is_within(ratio, _DOUBTFUL_WHEN_MOIST):
        return None
    bottom, top = _TROPOSPHERE
    return _doubtful(
        f"at {bottom:g}-{top:g} km it is {ratio:.2f} times the climatology's; the signal may be lost there"
    )


def _offset_aloft(height: Floats, angle: Floats, expected: Floats) -> Notice | None:
    """The ionosphere adds about the same angle at all heights, which shows where the air's own angle is least."""
    levels = _between(height, _MESOSPHERE)
    if levels.stop - levels.start < _FEWEST_LEVELS or height[levels.stop - 1] - height[levels.start] < 4:
        return None
    offset = _median(angle[levels] - expected[levels])
    if abs(offset) < _DOUBTFUL_OFFSET + expected[(levels.start + levels.stop) // 2]:
        return None
    cause = "the ionosphere may not be removed, or its correction may have failed"
    return _doubtful(f"above {_MESOSPHERE[0]:g} km it is {offset * 1e6:+.0f} µrad from the climatology's; {cause}")


def _zigzag(height: Floats, angle: Floats, expected: Floats) -> Notice | None:
    """Two profiles or signals that were sorted into one by height alternate from level to level."""
    levels = _between(height, _ZIGZAG_LAYER)
    if levels.stop - levels.start < 20:  # on coarser levels, waves do the same
        return None
    ratio = angle[levels] / expected[levels]
    step = _median(np.abs(ratio[1:] - ratio[:-1]))
    if step < _DOUBTFUL_ZIGZAG:
        return None
    cause = "several profiles or signals may be mixed; tell them apart by an id or a frequency column"
    return _doubtful(f"it jumps by {100 * step:.0f} % from level to level; {cause}")


def _wild_levels(height: Floats, angle: Floats, expected: Floats) -> Notice | None:
    """Single levels that a median would hide, and that the Abel integral carries to every level below."""
    levels = _between(height, _FREE_OF_NOISE)
    ratio = angle[levels] / expected[levels]
    if not len(ratio) or (ratio.min() > 0 and ratio.max() < _WILD_LEVEL):
        return None
    wild = height[levels][(ratio <= 0) | (ratio >= _WILD_LEVEL)]
    if not len(wild):
        return None
    sentence = (
        f"at {counted(len(wild), 'level')} from {wild[0]:.1f} to {wild[-1]:.1f} km the bending angle is not "
        f"positive, or over {_WILD_LEVEL:g} times the climatology's; tracking errors or undeclared fill values do that"
    )
    return Notice("doubtful_levels", sentence)


def check_against_climatology(profile: Profile, height: Floats, angle: Floats, expected: Floats) -> list[Notice]:
    """Warnings for what is doubtful. InputError is raised for what no atmosphere can do.

    height: rising impact altitudes in km, shape (levels,).
    angle, expected: the observed and the climatological bending angle there, in rad.
    """
    edges = height.searchsorted(_EDGES).tolist()
    first = edges[0]
    ratio = angle[first : edges[-1]] / expected[first : edges[-1]]
    ratios = {}
    for layer, start, end in zip(_LAYERS, edges, edges[1:], strict=False):
        if end - start >= _FEWEST_LEVELS:
            ratios[layer] = _median(ratio[start - first : end - first])

    for layer, median in ratios.items():
        if not _is_within(median, layer.impossible):
            sentence = f"the bending angle is unphysical: {_departure(profile, ratios, layer)}"
            raise InputError(Notice("implausible_angle", sentence))
    is_calm = _is_calm(profile)
    for layer, median in ratios.items():
        if not _is_within(median, layer.doubtful_when_calm if is_calm else layer.doubtful):
            return [_zeros_for_missing(height, angle, expected) or _doubtful(_departure(profile, ratios, layer))]
    for check in (_zeros_for_missing, _wild_levels, _zigzag, _wild_troposphere, _offset_aloft):
        if warning := check(height, angle, expected):
            return [warning]
    return []


def _provider_warning(profile: Profile, percent: float) -> Notice:
    """Refractivity falls as exp(-z / H), so heights that are too high by dz = H ln(ours / theirs) would explain it."""
    shift = 1000 * _SCALE_HEIGHT * math.log1p(max(percent / 100, -0.99))  # m by which our heights seem too high
    undulation = profile.geoid_undulation
    if undulation and _is_within(abs(shift / undulation), 1.3):
        cause = f"the geoid undulation of {undulation:.0f} m was probably left out of the heights, or applied twice"
    else:
        cause = f"heights that are {abs(shift):.0f} m off would do that, so check the radius and the geoid undulation"
    bottom, top = PROVIDER_LAYER
    sentence = f"our refractivity at {bottom:g}-{top:g} km is {percent:+.1f} % from the file's own; {cause}"
    return Notice("differs_from_provider", sentence)


def compare_with_provider(
    profile: Profile, altitude: Floats, refractivity: Floats
) -> tuple[float | None, list[Notice]]:
    """The median of 100 (ours / the provider's - 1) over PROVIDER_LAYER, and a warning if it is large.

    altitude, refractivity: ours, in km and N-units, shape (levels,), in rising order.
    The difference is None where the file has no refractivity in that layer.
    """
    their_altitude = profile.provider.get("altitude")
    theirs = profile.provider.get("refractivity")
    if their_altitude is None or theirs is None:
        return None, []
    start, end = altitude.searchsorted(PROVIDER_LAYER).tolist()
    ours = refractivity[start:end]
    if len(ours) < _FEWEST_LEVELS or not ours.min() > 0:
        return None, []
    (shared,) = ((their_altitude >= altitude[start]) & (their_altitude <= altitude[end - 1]) & (theirs > 0)).nonzero()
    if not len(shared):
        return None, []
    shared = shared[:: len(shared) // _SAMPLES + 1]
    at_their_levels = np.exp(np.interp(their_altitude[shared], altitude[start:end], np.log(ours)))
    percent = 100 * (_median(at_their_levels / theirs[shared]) - 1)
    return percent, [_provider_warning(profile, percent)] if abs(percent) > LARGE_PROVIDER_DIFFERENCE else []
