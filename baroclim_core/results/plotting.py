"""The usual look at one result."""

from typing import TYPE_CHECKING

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import BaroclimError
from baroclim_core.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OBSERVED, _OURS, _BACKGROUND, _PROVIDER = "0.65", "#0072B2", "#E69F00", "#D55E00"
_TOP = 80.0  # km; higher up there is only background
_TEMPERATURES = (150.0, 330.0)  # K
_LARGEST_DEPARTURE = 30.0  # %
_LONGEST_TITLE = 110  # characters in a line


def plot_result(result: Result) -> "Figure":
    """Four panels. A rejected result shows its input, under its reason."""
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise BaroclimError("plot() needs Matplotlib; install it with `pip install matplotlib`") from None

    figure, panels = plt.subplots(1, 4, figsize=(13, 5.5), layout="constrained", sharey=True)
    for draw, axes in zip((_draw_angles, _draw_departures, _draw_refractivity, _draw_temperature), panels, strict=True):
        draw(axes, result)
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small", loc="lower left")
    heights = result.impact_altitude[np.isfinite(result.impact_altitude)]
    if len(heights) and heights.max() > 0:
        panels[0].set_ylim(0, min(heights.max(), _TOP))
    figure.suptitle(_title(result), parse_math=False)  # an id may hold a $
    return figure


def _title(result: Result) -> str:
    parts = [str(result.id or result.origin or "Profile")]
    if result.lat is not None:
        parts.append(f"{abs(result.lat):.1f}° {'S' if result.lat < 0 else 'N'}")
    if result.time is not None:
        parts.append(f"{result.time:%Y-%m-%d %H:%M} UTC")
    parts.append(f"{result.options.method} on {result.model['name']}")
    if result.simulated:
        parts.append("simulated")
    lines = [", ".join(parts)]
    if result.reason is not None:
        lines.append(f"rejected: {result.reason}")
    elif result.warnings:
        lines.append(f"warnings: {', '.join(result.warning_codes)}")
    return "\n".join(line[:_LONGEST_TITLE] for line in lines)


def _line(
    axes: "Axes", result: Result, values: Floats, height: Floats, label: str, color: str, style: str = "-"
) -> None:
    """The input's levels may come in any order."""
    order = result.impact_altitude.argsort()
    axes.plot(values[order], height[order], style, color=color, label=label, linewidth=1.1)


def _log_axis(axes: "Axes", values: Floats, lowest: float) -> None:
    axes.set_xlim(lowest, 2 * float(np.max(values, initial=10 * lowest, where=np.isfinite(values))))
    axes.set_xscale("log", nonpositive="mask")


def _draw_angles(axes: "Axes", result: Result) -> None:
    height = result.impact_altitude
    _log_axis(axes, result.bending_angle, lowest=1e-7)
    _line(axes, result, result.bending_angle, height, "observed", _OBSERVED)
    _line(axes, result, result.optimized_bending_angle, height, "optimized", _OURS)
    _line(axes, result, result.background_bending_angle, height, "background", _BACKGROUND, "--")
    axes.set(xlabel="bending angle [rad]", ylabel="impact altitude [km]")


def _draw_departures(axes: "Axes", result: Result) -> None:
    height, background = result.impact_altitude, result.background_bending_angle
    with np.errstate(all="ignore"):
        _line(axes, result, 100 * (result.bending_angle / background - 1), height, "observed", _OBSERVED)
        _line(axes, result, 100 * (result.optimized_bending_angle / background - 1), height, "optimized", _OURS)
    transition = result.diagnostics.get("transition_altitude")
    if transition is not None:
        axes.axhline(transition, color="black", linestyle=":", linewidth=1, label="transition")
    axes.set(xlabel="departure from the background [%]", xlim=(-_LARGEST_DEPARTURE, _LARGEST_DEPARTURE))


def _draw_refractivity(axes: "Axes", result: Result) -> None:
    _log_axis(axes, result.refractivity, lowest=1e-3)
    _line(axes, result, result.refractivity, result.altitude, "baroclim", _OURS)
    _draw_provider(axes, result, result.provider_refractivity)
    axes.set(xlabel="refractivity [N-units]", ylabel="altitude [km]")


def _draw_temperature(axes: "Axes", result: Result) -> None:
    temperature, error = result.dry_temperature, result.dry_temperature_uncertainty
    _line(axes, result, temperature, result.altitude, "baroclim", _OURS)
    if error is not None:
        order = result.impact_altitude.argsort()
        low, high = (temperature - error)[order], (temperature + error)[order]
        axes.fill_betweenx(result.altitude[order], low, high, color=_OURS, alpha=0.2, linewidth=0, label="uncertainty")
    _draw_provider(axes, result, result.provider_dry_temperature)
    axes.set(xlabel="dry temperature [K]", xlim=_TEMPERATURES)


def _draw_provider(axes: "Axes", result: Result, values: Floats | None) -> None:
    if values is not None and np.isfinite(values).any():
        _line(axes, result, values, result.altitude, "provider", _PROVIDER, "--")
