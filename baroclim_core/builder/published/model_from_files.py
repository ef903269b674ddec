"""What `baroclim build --zonal-means` does: tell bending angles from a reanalysis, and build from either."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from baroclim_core.builder.published.bending_angle_files import (
    HEIGHT_KINDS,
    PublishedMeans,
    on_impact_altitude,
    read_published_means,
)
from baroclim_core.builder.published.input_checks import (
    BesidePrior,
    compare_angles,
    compare_temperatures,
    doubts_about_balance,
)
from baroclim_core.builder.published.model_from_angles import AngleMeans, model_from_angle_means
from baroclim_core.builder.published.model_from_reanalysis import model_from_reanalysis
from baroclim_core.builder.published.monthly_files import opened, parse_variables, span_of
from baroclim_core.builder.published.months import MONTH_RULES
from baroclim_core.builder.published.reanalysis_files import ZonalMeans, read_zonal_means
from baroclim_core.builder.published.sources import MeansFile, unpacked
from baroclim_core.climatology.loading import load
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.model_file import ModelContent
from baroclim_core.errors import BuildError, ParameterError
from baroclim_core.limits import DEFAULT_LIMITS, Limits
from baroclim_core.roles import Named
from baroclim_core.sources.period import Period

Means = TypeVar("Means", ZonalMeans, PublishedMeans)

_log = logging.getLogger(__name__)
_REANALYSIS_ROLES = {"temperature", "geopotential", "pressure"}
_ANGLE_ROLES = {"bending_angle", "height", "count", "standard_error"}


def _hold_bending_angles(files: Sequence[MeansFile], named: Mapping[str, Named], height_kind: str | None) -> bool:
    """The options tell, or else the variables: RO files often hold temperature too, so an angle decides."""
    asks_for_angles = bool(height_kind or _ANGLE_ROLES & named.keys())
    asks_for_air = bool(_REANALYSIS_ROLES & named.keys())
    if asks_for_angles and asks_for_air:
        allowed = "for a reanalysis or for bending angles, as --height-kind is, but not for both"
        raise ParameterError("variable", allowed, sorted(named))
    if asks_for_angles or asks_for_air:
        return asks_for_angles
    has_geopotential = False
    for source in files:
        with opened(source, named) as file:
            if file.find("bending_angle") is not None:
                return True
            has_geopotential |= file.find("geopotential") is not None
    if not has_geopotential:
        with opened(files[0], named) as file:
            raise BuildError(f"{file.lacks('bending_angle')}. For a reanalysis, no geopotential was found either")
    return False


def _comparison(means: ZonalMeans | PublishedMeans, prior: Climatology) -> BesidePrior:
    if isinstance(means, ZonalMeans):
        return compare_temperatures(means.year, means.month, means.lat, means.pressure, means.temperature, prior)
    # Altitude is near enough to impact altitude for these checks.
    return compare_angles(means.year, means.month, means.lat, means.height, means.angle, prior)


def checked_means(read: Callable[[str | None], Means], rule: str | None, prior: Climatology) -> tuple[Means, list[str]]:
    """The means that `read` gives by a rule for their months, and warnings about them.

    Where the stamps and bounds leave the months in doubt, the seasons in the data choose the rule.
    """
    means = read(rule)
    warnings = []
    comparison = _comparison(means, prior)
    doubt = means.doubt
    late = comparison.months_late()
    if doubt and late and (late == 1 or not doubt.is_common):
        with suppress(BuildError):  # the other months may not be whole
            other = read(doubt.rule)
            if (better := _comparison(other, prior)).months_late() == 0:
                means = other
                comparison = better
                warnings.append(
                    f"{doubt.reason}, and the seasons in the data fit only --month-from {doubt.rule}, which was used"
                )
    elif doubt and late is None and not doubt.is_common:
        warnings.append(f"{doubt.reason}, so the months may be wrong; if they are, give --month-from {doubt.rule}")
    if isinstance(means, ZonalMeans):
        air = means.pressure, means.temperature, means.geopotential_height
        warnings += doubts_about_balance(means.year, means.month, means.lat, *air)
    warnings += comparison.doubts()
    for warning in warnings:
        _log.warning("warning: %s", warning)
    return means, warnings


def _model_from_published(published: PublishedMeans, prior: Climatology) -> ModelContent:
    moved = on_impact_altitude(published, prior)
    means = AngleMeans(
        month=moved.month,
        lat=moved.lat,
        impact_altitude=moved.height,
        angle=moved.angle,
        count=moved.count,
        standard_error=moved.standard_error,
    )
    span = span_of(published.year, published.month)
    provenance = {
        **published.credits,
        "period": span,
        "monthly_means": len(published.month),
        "height_kind": published.height_kind,
        "simulated": published.simulated,
    }
    origin = f"zonal means of bending angle in {published.credits['file']}, {span}"
    return model_from_angle_means(means, prior, origin, provenance)


def model_from_zonal_means(
    files: Sequence[Path],
    period: Period,
    *,
    prior: str | Climatology = "default",
    variables: Iterable[str] = (),
    height_kind: str | None = None,
    month_from: str | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> ModelContent:
    """A model from netCDF files of monthly means, which `sources.netcdf_files` finds in folders and globs.

    `variables` are texts of the form ROLE=NAME or ROLE=NAME:UNIT. `prior` and `height_kind`, one of HEIGHT_KINDS,
    concern means of bending angle only. `month_from` is one of MONTH_RULES. Doubts about the input are logged as
    warnings, and kept in the model's provenance.
    """
    named = parse_variables(variables)
    kind = height_kind.strip().lower().replace("_", "-") if height_kind else None
    if kind not in (None, *HEIGHT_KINDS):
        raise ParameterError("height-kind", " or ".join(HEIGHT_KINDS), height_kind)
    if month_from not in (None, *MONTH_RULES):
        raise ParameterError("month-from", f"one of {', '.join(MONTH_RULES)}", month_from)
    with unpacked(files, limits) as given:
        if _hold_bending_angles(given, named, kind):
            prior_model = load(prior)
            read = partial(read_published_means, given, period, named, kind, prior_model)
            published, warnings = checked_means(read, month_from, prior_model)
            content = _model_from_published(published, prior_model)
        else:
            reanalysis, warnings = checked_means(partial(read_zonal_means, given, period, named), month_from, load())
            content = model_from_reanalysis(reanalysis)
    return replace(content, provenance=content.provenance | {"warnings": warnings}) if warnings else content
