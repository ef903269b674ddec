"""Panels with impact altitude upward."""

import calendar
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import BAND_CENTRES, MEAN_LEVELS


def panels(rows: int, columns: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, 3.7 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for first in axes[:, 0]:
        first.set_ylabel("Impact altitude (km)")
    return figure, axes


def latitude_height(field: Floats, months: Sequence[int], top: float, label: str, norm: Normalize) -> Figure:
    """A panel for each month of a field on (month, band, MEAN_LEVELS). Grey is missing."""
    figure, axes = panels(1, len(months))
    signed = (norm.vmin or 0) < 0
    for month, panel in zip(months, axes[0], strict=True):
        values = np.ma.masked_invalid(field[month - 1].T)
        mesh = panel.pcolormesh(BAND_CENTRES, MEAN_LEVELS, values, norm=norm, cmap="RdBu_r" if signed else "viridis")
        panel.set(title=calendar.month_name[month], xlabel="Latitude (°N)", ylim=(0, top), facecolor="0.75")
        panel.set_xticks([-60, -30, 0, 30, 60] if len(months) < 3 else [-60, 0, 60])
    figure.colorbar(mesh, ax=axes[0], label=label, extend="both")
    return figure
