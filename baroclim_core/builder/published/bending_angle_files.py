"""Read published monthly zonal means of bending angle, and put them on impact altitude.

The kind of height is never guessed: at 20 km, altitude taken for impact altitude is an error of 2 %.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from baroclim_core.arrays import Floats, Integers
from baroclim_core.builder.published.monthly_files import (
    MonthlyField,
    MonthlyFile,
    check_same_axes,
    credits_of,
    doubt_among,
    files_with,
    opened,
)
from baroclim_core.builder.published.months import Doubt
from baroclim_core.builder.published.sources import MeansFile, unpacked
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.spectral import SpectralModel
from baroclim_core.errors import BuildError
from baroclim_core.physics.dry_air import invert
from baroclim_core.physics.interpolation import resample_angle
from baroclim_core.roles import Named
from baroclim_core.sources.period import Period

IMPACT_ALTITUDE, ALTITUDE = HEIGHT_KINDS = ("impact-altitude", "altitude")
_DESCRIPTIONS = ("long_name", "standard_name", "description", "comment")
_ABOVE_SURFACE = np.concatenate([np.arange(0.001, 60, 0.2), np.arange(60.0, 150.0)])  # km, levels of an inversion
_PASSES = 4  # each leaves under a third of the last one's error at the ground, and a fiftieth at 20 km
_TOP_LAYER = 10.0  # km, whose ratio to the prior goes on above the data
_CHECKED_LAYER = (15.0, 45.0)  # km
_LARGEST_FACTOR = 1.5  # between the prior and all the means of a file; real air stays far within it


@dataclass(frozen=True, kw_only=True)
class PublishedMeans:
    """The fields have the shape (time, lat, level), and NaN where they are missing."""

    year: Integers  # 0 in a file of mean months
    month: Integers
    lat: Floats
    height: Floats  # km, rising
    height_kind: str
    angle: Floats  # rad
    count: Floats | None
    standard_error: Floats | None  # rad
    credits: dict[str, str]
    simulated: bool
    doubt: Doubt | None = None  # about the months


@dataclass(frozen=True, kw_only=True)
class _FileMeans:
    angle: MonthlyField
    height_kind: str
    companions: dict[str, Floats]  # the count and the standard error, where the file has them
    simulated: bool


def _stated_height_kind(file: MonthlyFile, angle: xr.DataArray) -> str:
    """Impact altitude, where the file says so or is one of UCAR's.

    An axis that is called altitude says nothing: in UCAR's files it is altitude for refractivity, and impact altitude
    for the bending angle. Nor does `impact height`, which may or may not have the geoid taken out.
    """
    height = file.axis("height", angle)
    words = " ".join([str(height.name), *(str(height.attrs.get(name, "")) for name in _DESCRIPTIONS)])
    if re.search(r"impact[ _-]?alt", words, re.IGNORECASE) or (file.is_from_ucar and height.name == "altitude"):
        return IMPACT_ALTITUDE
    raise BuildError(
        f"it does not say for certain what kind of height {height.name} is for {angle.name}, and the wrong kind is "
        f"an error of 2 % at 20 km; give --height-kind {IMPACT_ALTITUDE} or --height-kind {ALTITUDE}"
    )


def _is_simulated(file: MonthlyFile) -> bool:
    """Whether the file says so, or is a table of a model that holds no observed angles."""
    attributes = file.dataset.attrs
    marked = str(attributes.get("simulated", "")).lower() in ("1", "true", "yes")
    return marked or attributes.get("model_source", "radio-occultation") != "radio-occultation"


def _check_size(field: MonthlyField, prior: Climatology) -> None:
    """Refuse angles that are not the atmosphere's, as a wrong unit of angle or height makes them."""
    low, high = _CHECKED_LAYER
    layer = (field.level >= low) & (field.level <= high)
    if not layer.any():
        span = f"{field.level[0]:g} to {field.level[-1]:g} km"
        raise BuildError(f"its heights, {span}, have no level from {low:g} to {high:g} km; check their unit")
    month = np.array(field.months, int)[:, None, None] % 12 + 1
    ratio = field.values[..., layer] / prior.bending_angle(field.lat[:, None], field.level[layer], month)
    known = ratio[np.isfinite(ratio) & (ratio != 0)]
    if len(known) and not 1 / _LARGEST_FACTOR < np.median(known) < _LARGEST_FACTOR:
        raise BuildError(
            f"its angles from {low:g} to {high:g} km are {np.median(known):.3g} times those of {prior.name}; "
            "check the units of angle and height, which --variable ROLE=NAME:UNIT can correct"
        )


def _means_in(
    file: MonthlyFile, period: Period, height_kind: str | None, prior: Climatology, rule: str | None
) -> _FileMeans:
    variable = file.require("bending_angle")
    kind = height_kind or _stated_height_kind(file, variable)
    angle = file.read("bending_angle", "height", period, rule)
    _check_size(angle, prior)
    companions = {}
    for role in ("count", "standard_error"):
        found = file.find(role)
        if file.is_named(role) or (found is not None and set(found.dims) <= set(variable.dims)):
            companions[role] = file.read(role, "height", period, rule, like=variable).values
    return _FileMeans(angle=angle, height_kind=kind, companions=companions, simulated=_is_simulated(file))


def _joined(role: str, parts: list[_FileMeans]) -> Floats | None:
    """A count or a standard error is of use only if every file has it."""
    if all(role in part.companions for part in parts):
        return np.concatenate([part.companions[role] for part in parts])
    return None


def read_published_means(
    files: Sequence[Path | MeansFile],
    period: Period,
    named: Mapping[str, Named],
    height_kind: str | None,
    prior: Climatology,
    rule: str | None = None,
) -> PublishedMeans:
    """The months of a period, on the files' own heights. A file without a bending angle is passed over."""
    used: list[MeansFile] = []
    parts: list[_FileMeans] = []
    with unpacked(files) as given:
        for source in files_with("bending_angle", given, named):
            with opened(source, named) as file:
                part = _means_in(file, period, height_kind, prior, rule)
                if part.angle.months:
                    used.append(source)
                    parts.append(part)
                    check_same_axes(parts[0].angle, part.angle)
        if not parts:
            raise BuildError(f"none of the times of the zonal means is in the period {period}")
        credits = credits_of(used, given)

    months = np.concatenate([part.angle.months for part in parts])
    angle = np.concatenate([part.angle.values for part in parts])
    count = _joined("count", parts)
    angle[angle == 0] = np.nan  # an empty bin
    if count is not None:
        angle[count == 0] = np.nan
    return PublishedMeans(
        year=months // 12,
        month=months % 12 + 1,
        lat=parts[0].angle.lat,
        height=parts[0].angle.level,
        height_kind=parts[0].height_kind,
        angle=angle,
        count=count,
        standard_error=_joined("standard_error", parts),
        credits=credits,
        doubt=doubt_among(part.angle for part in parts),
        simulated=any(part.simulated for part in parts),
    )


def impact_altitude_of(altitude: Floats, angle: Floats, prior: SpectralModel, lat: float, season: float) -> Floats:
    """Impact altitudes in km of the rays whose tangent points lie at these altitudes in km, shape (level,).

    h = z + 1e-6 N(z) (R + z), where N is the inverse Abel transform of these very angles, in rad, on h. Each needs
    the other, so the prior's N starts an iteration. The prior's shape bridges gaps and goes on above the data.
    The result is NaN below the prior's surface ray.
    """
    grid = prior.surface_impact_altitude(lat, season) + _ABOVE_SURFACE
    shape = prior.column(lat, grid, season)
    ratio: Floats = np.ones(len(grid))
    for _ in range(_PASSES):
        tangent = invert(lat, grid, shape * ratio).altitude
        # h - z is what varies slowly, and it vanishes above the grid.
        height = altitude + np.interp(altitude, tangent, grid - tangent, left=np.nan)
        known = np.isfinite(height + angle) & (height < grid[-1])
        if not known.any():
            break
        observed = np.clip(angle[known] / np.exp(np.interp(height[known], grid, np.log(shape))), 0.2, 5)
        aloft = np.median(observed[height[known] >= height[known][-1] - _TOP_LAYER])
        ratio = np.interp(grid, height[known], observed, right=aloft)
    return height


def on_impact_altitude(means: PublishedMeans, prior: Climatology) -> PublishedMeans:
    """The same means with their levels read as impact altitudes. Means on altitude are moved there one by one."""
    if means.height_kind == IMPACT_ALTITUDE:
        return means
    levels = means.height
    angle = np.full(means.angle.shape, np.nan)
    companions = {"count": means.count, "standard_error": means.standard_error}
    moved = {name: values.copy() for name, values in companions.items() if values is not None}
    widest_gap = 1.5 * np.diff(levels).max(initial=0)
    for time, row in np.argwhere(np.isfinite(means.angle).any(axis=-1)):
        given = means.angle[time, row]
        height = impact_altitude_of(levels, given, prior.spectral(), means.lat[row], means.month[time] - 1.0)
        known = np.isfinite(height + given)
        if known.any():
            angle[time, row] = resample_angle(levels, height[known], given[known], widest_gap)
            for values in moved.values():
                values[time, row] = np.interp(levels, height[known], values[time, row, known])
    return replace(
        means,
        height_kind=IMPACT_ALTITUDE,
        angle=angle,
        count=moved.get("count"),
        standard_error=moved.get("standard_error"),
    )
