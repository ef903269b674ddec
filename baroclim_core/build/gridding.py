"""The former name of step1_gridding."""

from baroclim_core.build.step1_gridding import gridded

__all__ = ["gridded"]
