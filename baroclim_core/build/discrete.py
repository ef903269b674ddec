"""The former name of step5_discrete_model."""

from baroclim_core.build.step5_discrete_model import discrete_model

__all__ = ["discrete_model"]
