"""What retrievals with a model show: Figures 6 and 7."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from baroclim_core.climatology.model import Climatology
from baroclim_core.results.options import METHODS
from baroclim_core.validation.comparison import ANGLE, PROVIDER, RAW_MINUS_OPTIMIZED, REFRACTIVITY, Comparison
from baroclim_core.validation.report.drawing import panels
from baroclim_core.validation.report.markup import no_data, paragraph, picture, table

_COLOURS = dict(zip(METHODS, ("tab:blue", "tab:orange", "tab:green"), strict=True))
_NO_PROFILES = "no usable profile was given; add --profiles SOURCE."


def _curves(panel: Any, comparison: Comparison, kind: str, statistic: str, backgrounds: Sequence[int]) -> None:
    height = (comparison.edges[:-1] + comparison.edges[1:]) / 2
    for background in backgrounds:
        for method, colour in _COLOURS.items():
            moments = comparison.differences[kind, method, background]
            (values,), (error,) = getattr(moments, statistic), moments.standard_error
            dashes = "--" if background and len(backgrounds) > 1 else "-"
            panel.plot(values, height, dashes, color=colour, label=method if background == backgrounds[0] else None)
            if len(backgrounds) == 1:
                panel.fill_betweenx(height, values - error, values + error, color=colour, alpha=0.15, linewidth=0)
    panel.axvline(0, color="0.5", linewidth=0.8)
    panel.grid(alpha=0.3)


def raw_minus_optimized(comparison: Comparison, backgrounds: Sequence[Climatology]) -> Iterator[str]:
    if not comparison.used:
        yield no_data(_NO_PROFILES)
        return
    yield paragraph(
        f"{comparison.used:,} profiles, of which {comparison.simulated:,} are simulated; {comparison.passed_over:,} "
        "were passed over as unusable, flagged or gross outliers. A background that preserves the mean gives zero."
    )
    figure, (axes,) = panels(1, len(backgrounds))
    for index, (panel, background) in enumerate(zip(axes, backgrounds, strict=True)):
        _curves(panel, comparison, RAW_MINUS_OPTIMIZED, "mean", [index])
        panel.set(xlabel="Raw minus optimized (%)", ylim=(25, comparison.edges[-1]))
        panel.set_title(f"Background: {background.name}", parse_math=False)
        if index:
            panel.sharex(axes[0])
    axes[0].autoscale(axis="x")
    axes[0].legend()
    yield picture(figure, "The mean of raw minus optimized bending angle. Shading is one standard error.")

    shown, rows = np.flatnonzero(comparison.edges[:-1] >= 30)[1::2], []
    for (kind, method, index), moments in comparison.differences.items():
        if kind == RAW_MINUS_OPTIMIZED:
            pairs = zip(moments.mean[0, shown], moments.standard_error[0, shown], strict=True)
            cells = [f"{mean:+.2f} ± {error:.2f}" if np.isfinite(error) else "no data" for mean, error in pairs]
            rows.append([f"{method} on {backgrounds[index].name}", *cells])
    yield table(["in %", *("{:g}-{:g} km".format(*comparison.edges[layer : layer + 2]) for layer in shown)], rows)


def _bias_and_spread(comparison: Comparison, kinds: Sequence[str]) -> Figure:
    figure, axes = panels(len(kinds), 2)
    for kind, (left, right) in zip(kinds, axes, strict=True):
        for panel, statistic in ((left, "mean"), (right, "standard_deviation")):
            _curves(panel, comparison, kind, statistic, [0, 1])
            panel.set(title=kind.capitalize(), xlabel=f"{statistic.replace('_', ' ').capitalize()} (%)")
    axes[0, 0].legend()
    return figure


def bias_and_spread(
    comparison: Comparison, backgrounds: Sequence[Climatology], reference: Climatology
) -> Iterator[str]:
    if not comparison.used:
        yield no_data(_NO_PROFILES)
        return
    lines = f"Solid: on {backgrounds[0].name}. Dashed: on {backgrounds[1].name}."
    caption = f"Against {reference.name} at each profile's place, so the spread holds the weather too. {lines}"
    yield picture(_bias_and_spread(comparison, [ANGLE, REFRACTIVITY]), caption)
    if comparison.differences[PROVIDER, METHODS[0], 0].count.any():
        yield picture(_bias_and_spread(comparison, [PROVIDER]), f"Against the providers' own retrievals. {lines}")
    else:
        yield no_data("none of the profiles carries its provider's refractivity.")
