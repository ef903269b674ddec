"""The panels of the report on monthly means: against time, and by latitude and level."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DateFormatter, MonthLocator
from matplotlib.figure import Figure

from baroclim_core.arrays import Array
from baroclim_core.report.drawing import Coloured, colour_panels, latitude_axis, plain_log_ticks
from baroclim_core.report.means_record import Record

HALF_A_MONTH = np.timedelta64(15, "D")
_TO_LAST_EDGE = np.timedelta64(29, "D")  # a month's colours reach at least this far; beyond them would be grey
_PAIRS = colormaps["tab20"](np.arange(20))
_LINE_COLOURS = np.concatenate([_PAIRS[::2], _PAIRS[1::2]])  # the usual ten would repeat among the missions


def middles(record: Record) -> Array:
    return np.asarray(record.means.time.values + HALF_A_MONTH)


def time_panels(record: Record, rows: int, row_height: float = 2.6) -> tuple[Figure, Any]:
    """Panels above each other, which share the axis of time."""
    times = record.means.time.values
    figure = Figure(figsize=(10, row_height * rows + 0.5), layout="constrained")
    axes = figure.subplots(rows, sharex=True, squeeze=False)[:, 0]
    locator = MonthLocator() if len(times) <= 12 else AutoDateLocator()  # type: ignore[no-untyped-call]
    axes[-1].xaxis.set_major_locator(locator)
    formatter = DateFormatter("%b\n%Y") if len(times) <= 12 else ConciseDateFormatter(locator)  # type: ignore[no-untyped-call]
    axes[-1].xaxis.set_major_formatter(formatter)
    axes[-1].set_xlim(times[0], times[-1] + _TO_LAST_EDGE)
    return figure, axes


def colour_by_mission(panel: Any) -> None:
    panel.set_prop_cycle(color=_LINE_COLOURS)


def finish_lines(panel: Any, label: str) -> None:
    panel.axhline(0, color="0.5", linewidth=0.8)
    panel.grid(alpha=0.3)
    panel.set_ylabel(label)


def legend(figure: Figure, handles: list[Any], labels: list[str]) -> None:
    drawn = figure.legend(handles, labels, loc="outside upper center", ncols=min(len(labels), 5), frameon=False)
    for text in drawn.get_texts():
        text.set_parse_math(False)  # a mission's name is the user's text


def is_a_map(record: Record) -> bool:
    """Otherwise there is one latitude or one level, and `by_latitude` draws a line."""
    return record.means.sizes["lat"] > 1 and record.means.sizes["level"] > 1


def by_latitude(record: Record, panel: Any, values: xr.DataArray, label: str, **colouring: Any) -> None:
    """Values on (lat, level). `colouring` is as for `Coloured`."""
    lat = values.lat.values
    level = values.level.values
    panel.set_title(label)
    if is_a_map(record):
        colour_panels([panel], lat, level, Coloured(values.values[None], label, **colouring))
        latitude_axis(panel.xaxis)
        record.label_levels(panel)
    elif record.means.sizes["level"] > 1:
        panel.plot(values.values[0], level, marker=marker_for(level))
        if colouring.get("scale") == "log" and (values > 0).any():
            panel.set_xscale("log")
            plain_log_ticks(panel.xaxis, *panel.get_xlim())
        record.label_levels(panel)
    else:
        panel.plot(lat, values.values[:, 0], ".-")
        panel.set_ylabel(f"At {record.level_text(level[0])}")
        latitude_axis(panel.xaxis)


def marker_for(levels: Array) -> str:
    """Few levels are marked, since a line alone would not show a single one."""
    return "." if len(levels) < 40 else ""


def side_by_side(count: int) -> tuple[Figure, list[Any]]:
    """Panels in rows of two."""
    rows = (count + 1) // 2
    columns = min(count, 2)
    figure = Figure(figsize=(10, 3.6 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
