"""From a discrete model to a model's content: the last step of every build."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.build.background_error import stated_background_error
from baroclim_core.build.msis import DESCRIPTION, msis
from baroclim_core.build.step5_discrete_model import DiscreteModel
from baroclim_core.build.step6_disturbed_states import States, state_angles
from baroclim_core.climatology.coefficients import Coefficients
from baroclim_core.climatology.expansion import expand
from baroclim_core.climatology.grid import LEVELS, MEAN_LEVELS
from baroclim_core.climatology.model_file import ModelContent
from baroclim_core.version import __version__


def assemble(
    source: str,
    description: str,
    provenance: dict[str, Any],
    means: Floats,
    discrete: DiscreteModel,
    states: States,
    from_archive: Mapping[str, Array] | None = None,
) -> ModelContent:
    """`from_archive` adds to the fields, and replaces the stated background error and the RO share of zero."""
    surface = msis().surface_impact_altitude
    series = [expand(angle, surface) for angle in state_angles(discrete.angle, states)]
    means = means[..., : len(MEAN_LEVELS)]
    fields = {
        **dict(zip(Coefficients._fields, map(np.array, zip(*series, strict=True)), strict=True)),
        **states._asdict(),
        **stated_background_error()._asdict(),
        **discrete.fit,
        "ro_share": np.zeros(means.shape),
        "discrete_bending_angle": np.where(surface[..., None] <= LEVELS, discrete.angle, np.nan),
        "mean_bending_angle": means,
        **(from_archive or {}),
    }
    common = {"software": f"baroclim {__version__}", "msis": DESCRIPTION, "background_error": "stated parameters"}
    return ModelContent(source, description, common | provenance, fields)
