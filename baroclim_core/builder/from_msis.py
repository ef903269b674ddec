"""The paper's baseline as a model."""

from baroclim_core.builder.discrete_model import discrete_model
from baroclim_core.builder.disturbed_states import UNDISTURBED
from baroclim_core.builder.msis import msis
from baroclim_core.builder.spectral_model import assemble
from baroclim_core.climatology.model_file import ModelContent


def model_from_msis() -> ModelContent:
    """The embedded model `msis`: its zonal means take the place of an archive's."""
    means = msis().band_angles
    description = "Zonal means of the empirical model NRLMSISE-00. It holds no radio-occultation data."
    return assemble("msis", description, {}, means, discrete_model(means), UNDISTURBED)
