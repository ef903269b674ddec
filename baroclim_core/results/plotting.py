"""The usual look at one result."""

from typing import TYPE_CHECKING, Any

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import BaroclimError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OURS = "#0072B2"
_LINES = {
    "observed": ("0.65", "-"),
    "optimized": (_OURS, "-"),
    "baroclim": (_OURS, "-"),
    "background": ("#E69F00", "--"),
    "provider": ("#D55E00", "--"),
}
_TOP = 80.0  # km; higher up there is only background
_TEMPERATURES = (150.0, 330.0)  # K
_LARGEST_DEPARTURE = 30.0  # %
_LONGEST_TITLE = 110  # characters in a line


def plot_result(arrays: dict[str, Floats], columns: dict[str, Any], model_name: str) -> "Figure":
    """From a result's `arrays` and `columns`. A rejected result shows its input, under its reason."""
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise BaroclimError("plot() needs Matplotlib; install it with `pip install matplotlib`") from None

    order = arrays["impact_altitude"].argsort()  # the input's levels may come in any order
    arrays = {name: values[order] for name, values in arrays.items()}
    drawings = [_draw_angles, _draw_departures, _draw_refractivity, _draw_temperature]
    if np.isfinite(arrays.get("dry_temperature_response", np.nan)).any():
        drawings.append(_draw_response)
    figure, panels = plt.subplots(
        1, len(drawings), figsize=(3.25 * len(drawings), 5.5), layout="constrained", sharey=True
    )
    if columns["transition_altitude"] is not None:
        panels[1].axhline(columns["transition_altitude"], color="black", linestyle=":", linewidth=1, label="transition")
    for draw, axes in zip(drawings, panels, strict=True):
        draw(axes, arrays)
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small", loc="lower left")
    heights = arrays["impact_altitude"][np.isfinite(arrays["impact_altitude"])]
    if len(heights) and heights.max() > 0:
        panels[0].set_ylim(0, min(heights.max(), _TOP))
    figure.suptitle(_title(columns, model_name), parse_math=False)  # an id may hold a $
    return figure


def _title(columns: dict[str, Any], model_name: str) -> str:
    parts = [str(columns["id"] or columns["origin"] or "Profile")]
    if columns["lat"] is not None:
        parts.append(f"{abs(columns['lat']):.1f}° {'S' if columns['lat'] < 0 else 'N'}")
    if columns["time"] is not None:
        parts.append(f"{columns['time']:%Y-%m-%d %H:%M} UTC")
    parts.append(f"{columns['method']} on {model_name}")
    if columns["simulated"]:
        parts.append("simulated")
    if columns["own_quality_codes"] and columns["reason"] is None:
        parts.append("non-nominal")
    lines = [", ".join(parts)]
    if columns["reason"] is not None:
        lines.append(f"rejected: {columns['reason']}")
    elif columns["warning_codes"]:
        lines.append(f"warnings: {columns['warning_codes'].replace(' ', ', ')}")
    return "\n".join(line[:_LONGEST_TITLE] for line in lines)


def _line(axes: "Axes", values: Floats, height: Floats, label: str) -> None:
    color, style = _LINES[label]
    axes.plot(values, height, style, color=color, label=label, linewidth=1.1)


def _log_axis(axes: "Axes", values: Floats, lowest: float) -> None:
    axes.set_xlim(lowest, 2 * float(np.max(values, initial=10 * lowest, where=np.isfinite(values))))
    axes.set_xscale("log", nonpositive="mask")


def _draw_angles(axes: "Axes", arrays: dict[str, Floats]) -> None:
    height = arrays["impact_altitude"]
    _log_axis(axes, arrays["bending_angle"], lowest=1e-7)
    _line(axes, arrays["bending_angle"], height, "observed")
    _line(axes, arrays["optimized_bending_angle"], height, "optimized")
    _line(axes, arrays["background_bending_angle"], height, "background")
    axes.set(xlabel="bending angle [rad]", ylabel="impact altitude [km]")


def _draw_departures(axes: "Axes", arrays: dict[str, Floats]) -> None:
    height = arrays["impact_altitude"]
    background = arrays["background_bending_angle"]
    with np.errstate(all="ignore"):
        _line(axes, 100 * (arrays["bending_angle"] / background - 1), height, "observed")
        _line(axes, 100 * (arrays["optimized_bending_angle"] / background - 1), height, "optimized")
    axes.set(xlabel="departure from the background [%]", xlim=(-_LARGEST_DEPARTURE, _LARGEST_DEPARTURE))


def _draw_refractivity(axes: "Axes", arrays: dict[str, Floats]) -> None:
    _log_axis(axes, arrays["refractivity"], lowest=1e-3)
    _draw_ours_and_providers(axes, arrays, "refractivity")
    axes.set(xlabel="refractivity [N-units]", ylabel="altitude [km]")


def _draw_temperature(axes: "Axes", arrays: dict[str, Floats]) -> None:
    _draw_ours_and_providers(axes, arrays, "dry_temperature")
    if (error := arrays.get("dry_temperature_uncertainty")) is not None:
        low = arrays["dry_temperature"] - error
        high = arrays["dry_temperature"] + error
        axes.fill_betweenx(arrays["altitude"], low, high, color=_OURS, alpha=0.2, linewidth=0, label="uncertainty")
    axes.set(xlabel="dry temperature [K]", xlim=_TEMPERATURES)


def _draw_response(axes: "Axes", arrays: dict[str, Floats]) -> None:
    _line(axes, arrays["dry_temperature_response"], arrays["altitude"], "baroclim")
    axes.plot((0, 0, 1, 1), (0, 18, 22, _TOP), ":", color="black", linewidth=1, label="the air's own change")
    axes.set(xlabel="response to warming above 20 km [K/K]", xlim=(-0.5, 1.25))


def _draw_ours_and_providers(axes: "Axes", arrays: dict[str, Floats], name: str) -> None:
    _line(axes, arrays[name], arrays["altitude"], "baroclim")
    theirs = arrays.get(f"provider_{name}")
    if theirs is not None and np.isfinite(theirs).any():
        _line(axes, theirs, arrays["altitude"], "provider")
