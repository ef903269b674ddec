"""What `baroclim build --zonal-means` does: tell bending angles from a reanalysis, and build from either."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from baroclim_core.builder.zonal_means.bending_angle_files import (
    HEIGHT_KINDS,
    PublishedMeans,
    on_impact_altitude,
    read_published_means,
)
from baroclim_core.builder.zonal_means.model_from_angles import AngleMeans, model_from_angle_means
from baroclim_core.builder.zonal_means.model_from_reanalysis import model_from_reanalysis
from baroclim_core.builder.zonal_means.monthly_files import Named, opened, parse_variables, span_of
from baroclim_core.builder.zonal_means.reanalysis_files import read_zonal_means
from baroclim_core.climatology.loading import load
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.model_file import ModelContent
from baroclim_core.errors import BuildError, ParameterError
from baroclim_core.sources.period import Period

_REANALYSIS_ROLES = {"temperature", "geopotential", "pressure"}
_ANGLE_ROLES = {"bending_angle", "height", "count", "standard_error"}


def _hold_bending_angles(files: Sequence[Path], named: Mapping[str, Named], height_kind: str | None) -> bool:
    """The options tell, or else the variables: RO files often hold temperature too, so an angle decides."""
    asks_for_angles = bool(height_kind or _ANGLE_ROLES & named.keys())
    asks_for_air = bool(_REANALYSIS_ROLES & named.keys())
    if asks_for_angles and asks_for_air:
        allowed = "for a reanalysis or for bending angles, as --height-kind is, but not for both"
        raise ParameterError("variable", allowed, sorted(named))
    if asks_for_angles or asks_for_air:
        return asks_for_angles
    has_geopotential = False
    for path in files:
        with opened(path, named) as file:
            if file.find("bending_angle") is not None:
                return True
            has_geopotential |= file.find("geopotential") is not None
    if not has_geopotential:
        with opened(files[0], named) as file:
            raise BuildError(f"{file.lacks('bending_angle')}. For a reanalysis, no geopotential was found either")
    return False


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
) -> ModelContent:
    """A model from netCDF files of monthly means, which `monthly_files.netcdf_files` finds in folders and globs.

    `variables` are texts of the form ROLE=NAME or ROLE=NAME:UNIT. `prior` and `height_kind`, one of HEIGHT_KINDS,
    concern means of bending angle only.
    """
    named = parse_variables(variables)
    kind = height_kind.strip().lower().replace("_", "-") if height_kind else None
    if kind not in (None, *HEIGHT_KINDS):
        raise ParameterError("height-kind", " or ".join(HEIGHT_KINDS), height_kind)
    if not _hold_bending_angles(files, named, kind):
        return model_from_reanalysis(read_zonal_means(files, period, named))
    prior_model = load(prior)
    return _model_from_published(read_published_means(files, period, named, kind, prior_model), prior_model)
