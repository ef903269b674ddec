"""The spectral model of section 3.4, with all else that a model file holds. Every build ends here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.builder.discrete_model import DiscreteModel, discrete_model_of
from baroclim_core.builder.disturbed_states import States, state_angles
from baroclim_core.builder.msis import DESCRIPTION, msis
from baroclim_core.climatology.coefficients import Coefficients
from baroclim_core.climatology.expansion import expand
from baroclim_core.climatology.grid import LEVELS, MEAN_LEVELS
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.model_file import ModelContent
from baroclim_core.means.estimator import MonthMeans, estimate
from baroclim_core.statistics.background_error import stated_background_error
from baroclim_core.statistics.prior_model import Prior
from baroclim_core.version import __version__


def assemble(
    source: str,
    description: str,
    provenance: dict[str, Any],
    means: Floats,
    discrete: DiscreteModel,
    states: States,
    measured: Mapping[str, Array] | None = None,
) -> ModelContent:
    """Expand each state's discrete model, and gather the fields.

    `measured` adds to the fields, and may replace the stated background error and the RO share of zero.
    """
    surface = msis().surface_impact_altitude
    by_state = [expand(angle, surface) for angle in state_angles(discrete.angle, states)]
    means = means[..., : len(MEAN_LEVELS)]
    fields = {
        **{name: np.array([getattr(series, name) for series in by_state]) for name in Coefficients._fields},
        **states._asdict(),
        **stated_background_error()._asdict(),
        **discrete.fit,
        "ro_share": np.zeros(means.shape),
        "discrete_bending_angle": np.where(surface[..., None] <= LEVELS, discrete.angle, np.nan),
        "mean_bending_angle": means,
        **(measured or {}),
    }
    common = {"software": f"baroclim {__version__}", "msis": DESCRIPTION, "background_error": "stated parameters"}
    return ModelContent(source, description, common | provenance, fields)


@dataclass(frozen=True, kw_only=True)
class Measurements:
    """Bending angles from an archive or from published means, ready for the estimator."""

    origin: str  # what they are, for the model's description
    simulated: bool
    provenance: dict[str, Any]
    by_month: Sequence[MonthMeans]
    plain_means: Floats  # rad, on (month, band, MEAN_LEVELS)
    states: States
    fields: Mapping[str, Array]  # more for the model file


def _description(origin: str, share: Floats, prior: Climatology) -> str:
    covered = share.any(axis=-1)
    in_stratosphere = share[covered][:, (MEAN_LEVELS >= 15) & (MEAN_LEVELS <= 55)]
    return (
        f"Built from {origin}. They cover {covered.sum()} of the {covered.size} cells of month and latitude, and "
        f"carry {in_stratosphere.mean():.0%} of the weight there at 15-55 km; the rest is the prior model "
        f"{prior.name}, whose source is {prior.source}."
    )


def model_of(measurements: Measurements, prior: Prior) -> ModelContent:
    """Steps 4, 5 and 7: the one way from measured bending angles to a model."""
    found = estimate(measurements.by_month, prior.angle)
    discrete = discrete_model_of(found, prior.angle)
    on_mean_levels = slice(len(MEAN_LEVELS))
    share = discrete.weight_of_means[..., on_mean_levels]
    moved_by_joins = (discrete.angle / found.angle - 1)[..., on_mean_levels]
    fields = {
        "background_covariance": np.array([means.air.background_covariance for means in measurements.by_month]),
        "fine_scale_error": np.array([means.air.fine_scale_error for means in measurements.by_month]),
        "ro_share": share,
        "model_error": np.hypot(found.error, moved_by_joins),
        "systematic_offset": found.offset,
        **measurements.fields,
    }
    of_prior = prior.model.identity | {"description": prior.model.description}
    provenance: dict[str, Any] = measurements.provenance | {"prior": of_prior}
    credits = [one["acknowledgement"] for one in (provenance, prior.model.provenance) if "acknowledgement" in one]
    if credits:
        provenance["acknowledgement"] = " ".join(dict.fromkeys(credits))
    simulated = measurements.simulated or prior.model.source == "simulation"
    return assemble(
        source="simulation" if simulated else "radio-occultation",
        description=_description(measurements.origin, share, prior.model),
        provenance=provenance,
        means=measurements.plain_means,
        discrete=discrete,
        states=measurements.states,
        measured=fields,
    )
