"""The reports' figures. Height runs upward, and every colour scale is fitted to what it shows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from baroclim_core.arrays import Array, Floats
from baroclim_core.climatology.grid import BAND_CENTRES, MEAN_LEVELS, MONTHS
from baroclim_core.times import MONTH_NAMES

_MISSING = "0.85"  # a grey
_ROUND_LIMITS = np.outer(10.0 ** np.arange(-3, 4), [1, 1.5, 2, 3, 4, 5, 6, 8]).ravel()
_LATITUDE_TICKS = {-90: "90° S", -60: "60° S", -30: "30° S", 0: "0°", 30: "30° N", 60: "60° N", 90: "90° N"}
_PLAIN_NUMBERS = FuncFormatter(lambda value, _: f"{value:,g}")


@dataclass(frozen=True)
class Coloured:
    """Values, and how to colour them: `linear`, `log` or `signed`."""

    values: Floats
    label: str
    scale: str = "linear"
    limits: tuple[float, float] | None = None  # by default, those of nearly all the values shown
    colours: str = "viridis"


def panels(rows: int, columns: int, height_label: str = "Impact altitude (km)") -> tuple[Figure, Any]:
    """A figure, and its axes in a 2-D array. They share the axis of height."""
    figure = Figure(figsize=(10, 3.6 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for first in axes[:, 0]:
        first.set_ylabel(height_label)
    return figure, axes


def plain_log_ticks(axis: Any, low: float, high: float) -> None:
    """Numbers such as 0.3 and 10 in place of powers, and more of them on a short scale."""
    axis.set_major_locator(LogLocator(subs=(1,) if high / low > 300 else (1, 2, 5)))
    axis.set_major_formatter(_PLAIN_NUMBERS)
    axis.set_minor_formatter(NullFormatter())


def signed_norm(values: Floats) -> Normalize:
    """A scale about zero, up to a round number that holds nearly all of these finite values."""
    size = min(np.percentile(np.abs(values), 99.5), _ROUND_LIMITS[-1])
    limit = _ROUND_LIMITS[_ROUND_LIMITS.searchsorted(size)]
    return Normalize(-limit, limit)


def _norm(field: Coloured) -> Normalize:
    """A scale that holds nearly all the values, so that a few extremes neither saturate nor flatten the figure."""
    shown = field.values
    known = shown[shown > 0] if field.scale == "log" else shown[np.isfinite(shown)]
    if not len(known):
        known = np.ones(1)
    if field.scale == "signed" and not field.limits:
        return signed_norm(known)
    low, high = field.limits or np.percentile(known, [0.2, 99.8])
    return LogNorm(low, max(high, 3 * low)) if field.scale == "log" else Normalize(low, high)


def _ends_passed(field: Coloured, low: float, high: float) -> str:
    """Which ends of the colour bar get an arrow, because values lie beyond them."""
    below = (field.values < low).any()
    above = (field.values > high).any()
    if below:
        return "both" if above else "min"
    return "max" if above else "neither"


def latitude_axis(axis: Any, narrow: bool = False) -> None:
    ticks = [-60, 0, 60] if narrow else [-60, -30, 0, 30, 60]
    axis.set_ticks(ticks, [_LATITUDE_TICKS[tick] for tick in ticks])
    axis.axes.set(**{f"{axis.axis_name}lim": (-90, 90)})


def colour_panels(axes: Sequence[Any], x: Array, y: Array, field: Coloured, bar_label: str = "") -> None:
    """A panel for each of the field's arrays on (x, y), and one colour bar for them all. Grey is missing."""
    norm = _norm(field)
    colours = "RdBu_r" if field.scale == "signed" else field.colours
    for values, panel in zip(field.values, axes, strict=True):
        mesh = panel.pcolormesh(x, y, values.T, norm=norm, cmap=colours)
        panel.set_facecolor(_MISSING)
    bar = axes[0].figure.colorbar(mesh, ax=list(axes), label=bar_label, extend=_ends_passed(field, *mesh.get_clim()))
    if field.scale == "log":
        plain_log_ticks(bar.ax.yaxis, *mesh.get_clim())


def _draw_months(axes: Any, field: Coloured, months: Sequence[int], heights: tuple[float, float]) -> None:
    levels = (heights[0] <= MEAN_LEVELS) & (heights[1] >= MEAN_LEVELS)
    shown = replace(field, values=field.values[np.array(months) - 1][..., levels])
    alone = len(months) == 1  # a label beside its bar would then stand between two fields
    colour_panels(axes, BAND_CENTRES, MEAN_LEVELS[levels], shown, "" if alone else field.label)
    for month, panel in zip(months, axes, strict=True):
        name = MONTH_NAMES[month - 1]
        panel.set(title=f"{field.label}, {name}" if alone else name, ylim=heights)
        latitude_axis(panel.xaxis, narrow=len(months) > 2)


def latitude_height(fields: Sequence[Coloured], months: Sequence[int], heights: tuple[float, float]) -> Figure:
    """A row for each field on (month, band, MEAN_LEVELS). The fields of a single month stand side by side."""
    if len(months) == 1:
        figure, axes = panels(1, len(fields))
        axes = axes.T
    else:
        figure, axes = panels(len(fields), len(months))
    for field, row in zip(fields, axes, strict=True):
        _draw_months(row, field, months, heights)
    return figure


def latitude_month(values: Floats, label: str) -> Figure:
    """Values on (month, band), with January at the top. Grey is missing."""
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    panel = figure.subplots()
    mesh = panel.pcolormesh(BAND_CENTRES, MONTHS, values, vmin=0)
    panel.set_yticks(MONTHS, [name[:3] for name in MONTH_NAMES])
    panel.set(ylim=(12.5, 0.5), facecolor=_MISSING)
    latitude_axis(panel.xaxis)
    figure.colorbar(mesh, label=label)
    return figure
