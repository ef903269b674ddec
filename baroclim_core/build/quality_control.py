"""The former name of step2_quality_control."""

from baroclim_core.build.step2_quality_control import gross_outliers

__all__ = ["gross_outliers"]
