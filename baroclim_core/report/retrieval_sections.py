"""The sections that retrievals with a model give: the paper's Figures 6 and 7."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from baroclim_core.arrays import Floats
from baroclim_core.climatology.model import Climatology
from baroclim_core.report.comparison import ANGLE, PROVIDER, RAW_MINUS_OPTIMIZED, REFRACTIVITY, Comparison
from baroclim_core.report.drawing import panels
from baroclim_core.report.markup import NO_VALUE, Section, paragraph, picture, table
from baroclim_core.results.options import METHODS
from baroclim_core.statistics.moments import Moments
from baroclim_core.wording import counted

_COLOURS = dict(zip(METHODS, ("tab:blue", "tab:orange", "tab:green"), strict=True))
_OPTIMIZED_FROM = 30.0  # km


def _middles(comparison: Comparison) -> Floats:
    return (comparison.edges[:-1] + comparison.edges[1:]) / 2


def _add_legend(figure: Figure, panel: Any) -> None:
    """The methods, above all panels, where the legend covers no curve."""
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=len(METHODS), frameon=False)


def _shade_error(panel: Any, moments: Moments, height: Floats, colour: str) -> None:
    """One standard error on each side of the mean."""
    mean, error = moments.mean[0], moments.standard_error[0]
    panel.fill_betweenx(height, mean - error, mean + error, color=colour, alpha=0.15, linewidth=0)


def _raw_minus_optimized_figure(comparison: Comparison, backgrounds: Sequence[Climatology]) -> Figure:
    figure, (axes,) = panels(1, len(backgrounds))
    height = _middles(comparison)
    for index, panel in enumerate(axes):
        if index:
            panel.sharex(axes[0])
        for method, colour in _COLOURS.items():
            moments = comparison.differences[RAW_MINUS_OPTIMIZED, method, index]
            panel.plot(moments.mean[0], height, color=colour, label=method)
            _shade_error(panel, moments, height, colour)
        panel.axvline(0, color="0.5", linewidth=0.8)
        panel.grid(alpha=0.3)
        panel.set(xlabel="Raw minus optimized angle (%)", ylim=(_OPTIMIZED_FROM - 5, comparison.edges[-1]))
        panel.set_title(f"Background: {backgrounds[index].name}", parse_math=False)
    _add_legend(figure, axes[0])
    return figure


def _with_error(mean: float, error: float) -> str:
    if not np.isfinite(mean):
        return NO_VALUE
    return f"{mean:+z.2f} ± {error:.2f}" if np.isfinite(error) else f"{mean:+z.2f}"


def _raw_minus_optimized_table(comparison: Comparison, backgrounds: Sequence[Climatology]) -> str:
    """The layers in which the angle is optimized."""
    edges = comparison.edges
    layers, rows = np.flatnonzero(edges[:-1] >= _OPTIMIZED_FROM), []
    for index, background in enumerate(backgrounds):
        for method in METHODS:
            moments = comparison.differences[RAW_MINUS_OPTIMIZED, method, index]
            cells = map(_with_error, moments.mean[0, layers], moments.standard_error[0, layers])
            rows.append([f"{method} on {background.name}", *cells])
    return table(
        ["In % of the bending angle", *(f"{edges[layer]:g}-{edges[layer + 1]:g} km" for layer in layers)], rows
    )


def raw_minus_optimized(comparison: Comparison, backgrounds: Sequence[Climatology]) -> Section:
    sentences = [f"Each method retrieved {counted(comparison.used, 'profile')} on each background."]
    if comparison.simulated:
        all_simulated = comparison.simulated == comparison.used
        sentences.append("All are simulated." if all_simulated else f"Simulated among them: {comparison.simulated:,}.")
    if comparison.passed_over:
        sentences.append(f"Passed over as unusable, flagged or gross outliers: {comparison.passed_over:,}.")
    sentences.append("A background that preserves the mean gives zero.")
    sentences.append("But the raw angles keep any offset from the ionosphere, which a model may have left out.")
    sentences.append("Profiles that went into a model are no independent test of it.")
    figure = _raw_minus_optimized_figure(comparison, backgrounds)
    parts = [
        paragraph(*sentences),
        picture(figure, "The mean of raw minus optimized bending angle.", "Shading is one standard error."),
        _raw_minus_optimized_table(comparison, backgrounds),
    ]
    return Section("Raw minus optimized", parts, "Figure 6")


def _bias_and_spread_figure(comparison: Comparison, kinds: Sequence[str]) -> Figure:
    """A row for each kind of difference. One profile has no spread, and so no panel for it."""
    statistics = {"mean": "Mean (%)", "standard_deviation": "Standard deviation (%)"}
    if comparison.used == 1:
        statistics = {"mean": "Difference (%)"}
    figure, axes = panels(len(kinds), len(statistics))
    height = _middles(comparison)
    for kind, row in zip(kinds, axes, strict=True):
        for panel, (statistic, label) in zip(row, statistics.items(), strict=True):
            for method, colour in _COLOURS.items():
                on_model, on_other = comparison.differences[kind, method, 0], comparison.differences[kind, method, 1]
                panel.plot(getattr(on_model, statistic)[0], height, color=colour, label=method)
                panel.plot(getattr(on_other, statistic)[0], height, "--", color=colour)
                if statistic == "mean":
                    _shade_error(panel, on_model, height, colour)
            panel.axvline(0, color="0.5", linewidth=0.8)
            panel.grid(alpha=0.3)
            panel.set(title=kind.capitalize(), xlabel=label)
    _add_legend(figure, axes[0, 0])
    return figure


def bias_and_spread(comparison: Comparison, backgrounds: Sequence[Climatology], reference: Climatology) -> Section:
    lines = (
        f"Solid lines have the background {backgrounds[0].name}, shaded by one standard error of the mean, and dashed "
        f"lines have {backgrounds[1].name}."
    )
    caption = f"Retrievals against {reference.name} at each profile's place, so even the mean holds their weather."
    parts = [picture(_bias_and_spread_figure(comparison, [ANGLE, REFRACTIVITY]), caption, lines)]
    if comparison.differences[PROVIDER, METHODS[0], 0].count.any():
        caption = "Retrievals against the refractivity that the files themselves carry."
        parts.append(picture(_bias_and_spread_figure(comparison, [PROVIDER]), caption, lines))
    return Section("Bias and spread of retrievals", parts, "Figure 7")
