"""The one forward operator: from refractivity by altitude to bending angles, for soundings and fields alike."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from baroclim_core.arrays import Floats
from baroclim_core.physics.abel_sums import BLOCK, sums_in_blocks
from baroclim_core.physics.constants import SCALE_HEIGHT
from baroclim_core.physics.interpolation import cosine_ramp

TOP = 220.0  # km of impact altitude, where the integral goes over to an exponential
HIGHEST_RAY = 150.0  # km of impact altitude
_ROUNDING = 1e-6  # km
# Above the top, the departure from the climatology loses its trend over the first of these, and fades over the second.
_TREND_LENGTH = 5.0  # km
_FADE_LENGTH = 60.0  # km
_TREND_LAYER = 2.0  # km below the top, in which the trend of a refractivity is measured
_STEEPEST_TREND = 0.05  # per km, a third of the air's own decay, so that the continuation still falls
_LEAST_SPACING = 0.05  # km, from the top to the continuation's first level


class Column(NamedTuple):
    """The air that was given."""

    altitude: Floats  # km, strictly rising
    refractivity: Floats  # N-units
    top_temperature: float | None  # K, unless only refractivity is known


class UsualAir(NamedTuple):
    """The climatology's column, which continues the given one. It reaches to about TOP."""

    altitude: Floats  # km, strictly rising
    log_refractivity: Floats
    temperature: Floats  # K


class Detail(NamedTuple):
    """How finely the integral follows the air."""

    points: int  # of its grid, a multiple of 64
    is_cubic: bool  # whether ln ln n is a cubic between levels, for those that may lie far apart, or else a line


FOR_SOUNDINGS = Detail(points=32768, is_cubic=True)  # steps of 7 m
FOR_FIELDS = Detail(points=4096, is_cubic=False)  # steps of 55 m


class Bent(NamedTuple):
    bending_angle: Floats  # rad, NaN below the lowest ray
    background_share: Floats  # of each angle, from the air above the column's top
    lowest_impact_altitude: float  # km
    super_refraction_top: float  # km of altitude, of the highest layer that traps rays; NaN if there is none


def subdivided(levels: Floats, step: float) -> Floats:
    """Rising levels in km, with each layer cut into equal parts of at most `step`."""
    index = np.zeros(len(levels))
    np.ceil((levels[1:] - levels[:-1]) / step).cumsum(out=index[1:])
    fine: Floats = np.interp(np.arange(index[-1] + 1), index, levels)
    return fine


def _continued(column: Column, usual: UsualAir) -> tuple[Floats, Floats]:
    """Altitudes in km and refractivities of the given air, and above it those of the climatology.

    At a distance d above the top, ln(N / N_usual) = (v + s L (1 - exp(-d / L))) f(d). Here v is its value at the top,
    so that there is no step, s is its trend, and f fades from 1 to 0. Where the top is warmer than usual by a share
    e, and that dies away over L, hydrostatic balance makes s = e (1 / L + 1 / H). Else s is measured below the top.
    """
    top = column.altitude[-1]
    at_top = math.log(column.refractivity[-1]) - np.interp(top, usual.altitude, usual.log_refractivity)
    if column.top_temperature is None:
        lower = max(top - _TREND_LAYER, column.altitude[0], 0)
        given = np.interp(lower, column.altitude, np.log(column.refractivity))
        trend = (at_top - given + np.interp(lower, usual.altitude, usual.log_refractivity)) / (top - lower)
    else:
        warmth = math.log(column.top_temperature / np.interp(top, usual.altitude, usual.temperature))
        trend = warmth * (1 / _TREND_LENGTH + 1 / SCALE_HEIGHT)
    trend = min(max(trend, -_STEEPEST_TREND), _STEEPEST_TREND)

    first = usual.altitude.searchsorted(top + _LEAST_SPACING, "right")
    distance = usual.altitude[first:] - top
    departure = at_top - trend * _TREND_LENGTH * np.expm1(distance / -_TREND_LENGTH)
    aloft = np.exp(usual.log_refractivity[first:] + departure * cosine_ramp(distance, _FADE_LENGTH, 0))
    return np.concatenate([column.altitude, usual.altitude[first:]]), np.concatenate([column.refractivity, aloft])


@cache
def _whole_numbers(count: int) -> Floats:
    return np.arange(count, dtype=float)


def _fall(position: Floats, refractivity: Floats, detail: Detail) -> Floats:
    """-d ln n / dp at the whole numbers p, from the refractivity at rising positions that start at 0."""
    log_log_index = np.log(np.log1p(1e-6 * refractivity))
    grid = _whole_numbers(detail.points)
    if detail.is_cubic:
        from scipy.interpolate import PchipInterpolator  # slow to import, and fields do without it

        log_index = np.exp(PchipInterpolator(position, log_log_index)(grid))
    else:
        log_index = np.exp(np.interp(grid, position, log_log_index))
    fall = np.empty(detail.points)
    fall[1:-1] = log_index[:-2] - log_index[2:]
    fall[0] = 3 * log_index[0] - 4 * log_index[1] + log_index[2]
    fall[-1] = 4 * log_index[-2] - 3 * log_index[-1] - log_index[-3]
    fall *= 0.5
    return fall


def _integrals(fall: Floats, top: float, rays: Floats) -> tuple[Floats, Floats]:
    """The integral of fall(p) / sqrt(p - r) from each ray r upward, and its part from above `top`.

    All are positions on the grid. Past its end the fall goes on exponentially, with a scale height of H steps, which
    adds fall_end sqrt(pi H) erfcx(sqrt((end - r) / H)).
    """
    grid = _whole_numbers(len(fall))
    edge = min(math.floor(top + 0.5), len(fall) - 1)
    below = fall[: (edge // BLOCK + 2) * BLOCK].copy()  # it is the shorter part, and so the quicker to sum
    below[edge] *= 1 - max(edge + 0.5 - top, 0)
    below[edge + 1 :] = 0
    end = fall[-1]
    before = fall[-17]
    scale_height = 16 / math.log(before / end) if before > end > 0 else 0.0
    tail = 0.0
    if scale_height:
        tail = end * math.sqrt(math.pi * scale_height) * erfcx(np.sqrt((grid[-1] - rays) / scale_height))
    whole = np.interp(rays, grid, sums_in_blocks(fall)) + tail
    return whole, whole - np.interp(rays, grid[: len(below)], sums_in_blocks(below))


def bend(column: Column, usual: UsualAir, radius: float, rays: Floats, detail: Detail) -> Bent:
    """The bending angles of rays through spherically symmetric air (Fjeldbo, Kliore and Eshleman 1971).

        alpha(a) = -2 a  integral from a^2 upward of (d ln n / du) / sqrt(u - a^2) du,   u = x^2,   x = n (R + z).

    On a grid that is uniform in u, every ray has the same weights, so the time is proportional to the grid's length.
    `radius`, R, is the geoid's radius of curvature, and `rays` are impact altitudes a - R up to HIGHEST_RAY, shape
    (ray,), in any order and with NaN for gaps. Both are in km.

    Where x does not rise with height, no ray is tangent: that is super-refraction. The rays above the highest such
    layer never meet it, and only those have an angle.
    """
    altitude, refractivity = _continued(column, usual)
    height = altitude + 1e-6 * refractivity * (radius + altitude)
    (trapping,) = np.nonzero(height[1:] <= height[:-1])
    first = trapping[-1] + 1 if len(trapping) else 0
    lowest = float(height[first])
    top = float(height[len(column.altitude) - 1])
    super_refraction_top = float(altitude[first]) if first else math.nan
    if lowest > HIGHEST_RAY:
        return Bent(np.full(len(rays), np.nan), np.full(len(rays), np.nan), lowest, super_refraction_top)

    def above_lowest(impact_altitude: Floats) -> Floats:
        """u, counted from the lowest ray's."""
        return (impact_altitude - lowest) * (impact_altitude + (2 * radius + lowest))

    step = float(above_lowest(np.minimum(height[-1], TOP))) / (detail.points - 1)
    fall = _fall(above_lowest(height[first:]) / step, refractivity[first:], detail)
    rays = np.where(rays >= lowest - _ROUNDING, rays, np.nan)
    top_position = max(float(above_lowest(np.array(top))) / step, 0)
    whole, from_above = _integrals(fall, top_position, above_lowest(rays) / step)
    share = np.divide(from_above, whole, out=np.ones(len(rays)), where=~(rays >= top) & (whole != 0))
    return Bent(whole * (radius + rays) * (2 / math.sqrt(step)), share, lowest, super_refraction_top)
