"""The former name of step7_spectral_model."""

from baroclim_core.build.step7_spectral_model import assemble

__all__ = ["assemble"]
