"""The figures of a comparison: the paper's Figures 5, 6 and 7, and the differences in time."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from baroclim_core.arrays import Floats
from baroclim_core.comparison.cautions import trusted_top
from baroclim_core.comparison.differences import RETRIEVED
from baroclim_core.comparison.retrievals import PROVIDER
from baroclim_core.comparison.sums import Sums
from baroclim_core.comparison.totals import BANDS, LAYERS, WINDOW_HOURS, ZONES, Comparison
from baroclim_core.comparison.variables import WORDS, coordinate_of, label_of, statistics_of
from baroclim_core.report.drawing import Coloured, colour_panels, latitude_axis, panels
from baroclim_core.report.evidence import latitude_text
from baroclim_core.report.markup import picture
from baroclim_core.times import MONTH_NAMES

_COLOURS = [
    f"tab:{name}" for name in ("blue", "orange", "green", "red", "purple", "brown", "pink", "olive", "cyan")
] + ["navy", "gold", "lime"]
_LOWEST = 10.0  # km, where most figures start
_BELOW_OPTIMIZATION = 25.0  # km, where those of raw minus optimized start
_NEARLY_ALL = 0.9  # of our profiles; on fewer, the provider's curve would show other weather than ours
_COLUMNS = 4
_LONGEST_BY_WINDOW = np.timedelta64(15, "D")  # in a longer period, each point in time is a day


class Sample(NamedTuple):
    """The profiles of one panel. None stands for all."""

    month: str | None = None
    mission: str | None = None
    zone: str | None = None


def month_in_words(month: str | None) -> str:
    return f"{MONTH_NAMES[int(month[5:]) - 1]} {month[:4]}" if month else "the whole period"


def _as_text(*texts: Any) -> None:
    """A user's name is no formula, whatever signs it has."""
    for text in texts:
        text.set_parse_math(False)


def _add_legend(figure: Figure, colours: dict[str, str], styles: dict[str, Any] | None = None) -> None:
    """Above all panels, where it covers no curve."""
    lines = [Line2D([], [], color=colour) for colour in colours.values()]
    lines += [Line2D([], [], color="0.3", linestyle=style) for style in (styles or {}).values()]
    labels = [*colours, *(styles or {})]
    legend = figure.legend(lines, labels, loc="outside upper center", ncols=min(len(labels), 5), frameon=False)
    _as_text(*legend.get_texts())


def _count_of(comparison: Comparison, sample: Sample) -> int:
    """The profiles of a sample, at the level that has most."""
    return int(comparison.total("reference_share", **sample._asdict()).count.max())


class _Curves:
    """Draws the retrievals' statistics by height, each in its colour."""

    def __init__(self, comparison: Comparison, lowest: float) -> None:
        self._comparison = comparison
        levels = comparison.levels
        self._shown = levels >= (lowest if levels[-1] > lowest else levels[0])
        self._heights = levels[self._shown]
        self._top = trusted_top(comparison)
        self._colours = dict(zip(comparison.names[:-1], _COLOURS, strict=False)) | {PROVIDER: "black"}
        self.drawn: dict[str, str] = {}  # colours by name, for the legend
        self._has_error = False
        self._has_hatching = False
        self._lacks_provider = False

    def _line(self, panel: Any, values: Floats, name: str, colour: str, style: str) -> None:
        if np.isfinite(values[self._shown]).any():
            marker = "o" if len(self._heights) == 1 else None
            panel.plot(values[self._shown], self._heights, color=colour, linestyle=style, linewidth=1.2, marker=marker)
            self.drawn[name] = colour

    def _error(self, panel: Any, mean: Floats, error: Floats, colour: str) -> None:
        if np.isfinite((mean + error)[self._shown]).any():
            low = (mean - error)[self._shown]
            high = (mean + error)[self._shown]
            panel.fill_betweenx(self._heights, low, high, color=colour, alpha=0.15, linewidth=0)
            self._has_error = True

    def draw(self, panel: Any, sums: Sums, statistic: str, style: str = "-") -> None:
        """`sums` are on (retrieval, level). The bias is shaded by its standard error."""
        values = statistics_of(sums)[statistic].copy()
        errors = sums.standard_error
        is_other_sample = sums.count[-1] < _NEARLY_ALL * sums.count[0]
        self._lacks_provider |= bool(np.isfinite(values[-1, is_other_sample & self._shown]).any())
        values[-1, is_other_sample] = np.nan
        for index, (name, colour) in enumerate(self._colours.items()):
            self._line(panel, values[index], name, colour, style)
            if statistic == "bias":
                self._error(panel, values[index], errors[index], colour)

    def draw_raw(self, panel: Any, sums: Sums, statistic: str) -> None:
        raw = statistics_of(sums)[statistic][self._shown]
        panel.plot(raw, self._heights, color="0.3", linestyle=":", linewidth=1.2)

    def finish(self, panel: Any, shows_reference: bool = True) -> None:
        panel.axvline(0, color="0.5", linewidth=0.8)
        panel.grid(alpha=0.3)
        if len(self._heights) > 1:
            panel.set_ylim(self._heights[0], self._heights[-1])
        if shows_reference and self._top is not None:
            panel.axhspan(self._top, self._heights[-1], fill=False, hatch="//", edgecolor="0.85", linewidth=0, zorder=0)
            self._has_hatching = True

    @property
    def notes(self) -> list[str]:
        """Sentences for the caption, on what was really drawn."""
        notes = ["Shading is one standard error of the mean."] if self._has_error else []
        if self._lacks_provider:
            notes.append("The provider's curve is left out where it has under nine tenths of our profiles.")
        if self._has_hatching:
            notes.append("In the hatched part the climatology gives over a tenth of the reference's angle.")
        return notes


def _title(comparison: Comparison, sample: Sample) -> str:
    name = sample.mission or "all missions"
    if sample.zone:
        name = " to ".join(map(latitude_text, ZONES[sample.zone]))
    return f"{name} (n = {_count_of(comparison, sample):,})"


def raw_minus_optimized(comparison: Comparison, samples: Sequence[Sample]) -> str:
    """The paper's Figure 6. The samples are of one month."""
    columns = min(len(samples), _COLUMNS)
    figure, axes = panels(math.ceil(len(samples) / columns), columns)
    curves = _Curves(comparison, _BELOW_OPTIMIZATION)
    for panel, sample in zip(axes.flat, samples, strict=False):
        curves.draw(panel, comparison.total("raw_minus_optimized", **sample._asdict()), "bias")
        curves.finish(panel, shows_reference=False)
        panel.set(title=_title(comparison, sample), xlabel="Raw minus optimized (%)")
        if panel is not axes[0, 0]:
            panel.sharex(axes[0, 0])
    axes[0, 0].autoscale(axis="x")
    for panel in axes.flat[len(samples) :]:
        panel.remove()
    _add_legend(figure, curves.drawn)
    period = month_in_words(samples[0].month)
    caption = f"The mean of raw minus optimized bending angle in {period}, in % of the reference's angle."
    return picture(figure, caption, *curves.notes)


def _height_note(quantities: Sequence[str] = RETRIEVED) -> str:
    on_altitude = [WORDS[name] for name in quantities if coordinate_of(name) == "altitude"]
    if len(on_altitude) in (0, len(quantities)):
        return f"The height is {'altitude' if on_altitude else 'impact altitude'}."
    return f"The height is impact altitude for the angle, and altitude for {' and '.join(on_altitude)}."


def _plain_statistics(profiles: int) -> dict[str, str]:
    """With their titles. One profile has no spread."""
    return {"bias": "Bias", "spread": "Standard deviation"} if profiles > 1 else {"bias": "Difference"}


def against_reference(comparison: Comparison, robust: bool = False) -> str:
    """All profiles together."""
    statistics = _plain_statistics(comparison.profiles["compared"])
    caption = "Each retrieval minus the reference, over all profiles."
    if robust:
        statistics = {"robust_bias": "Median", "robust_spread": "Interquartile range over 1.349"}
        caption = "The same differences in robust statistics, which a few outliers do not move."
    figure, axes = panels(len(statistics), len(RETRIEVED), "Height (km)")
    curves = _Curves(comparison, _LOWEST)
    for row, (statistic, title) in zip(axes, statistics.items(), strict=True):
        for panel, quantity in zip(row, RETRIEVED, strict=True):
            curves.draw(panel, comparison.total(quantity), statistic)
            curves.finish(panel)
            panel.set(title=title, xlabel=label_of(quantity))
        limits = row[0].get_xlim()
        curves.draw_raw(row[0], comparison.total("bending_angle"), statistic)
        row[0].set_xlim(limits)
    _add_legend(figure, curves.drawn, {"raw angle": ":"})
    raw = "The dotted curve is the raw angle, which may leave its panel."
    return picture(figure, caption, raw, _height_note(), *curves.notes)


def _beside_provider(comparison: Comparison, quantity: str) -> Sums:
    """On (retrieval, level). Only our first retrieval and the provider's have values, from the same profiles."""
    terms = comparison.total(quantity).terms
    terms[:, :-1] = 0
    terms[:, 0] = comparison.total("beside_provider").terms[:, RETRIEVED.index(quantity)]
    return Sums(terms)


def against_provider(comparison: Comparison) -> list[str]:
    """A column for each quantity that the provider's files have. There is no figure if they have none."""
    of_all = {quantity: _beside_provider(comparison, quantity) for quantity in RETRIEVED}
    shared = {quantity: sums for quantity, sums in of_all.items() if sums.count.any()}
    if not shared:
        return []
    statistics = _plain_statistics(comparison.profiles["with_provider"])
    figure, axes = panels(len(statistics), len(shared), "Height (km)")
    curves = _Curves(comparison, _LOWEST)
    for row, (statistic, title) in zip(axes, statistics.items(), strict=True):
        for panel, (quantity, sums) in zip(row, shared.items(), strict=True):
            curves.draw(panel, sums, statistic)
            curves.finish(panel)
            panel.set(title=f"{title} (n = {sums.count.max():,.0f})", xlabel=label_of(quantity))
    _add_legend(figure, curves.drawn)
    caption = "Our first retrieval and the provider's, each minus the reference, on the same profiles."
    return [picture(figure, caption, _height_note(list(shared)), *curves.notes)]


def against_reference_in_rows(comparison: Comparison, samples: Sequence[Sample]) -> str:
    """The paper's Figure 7, with a row for each sample. They are the missions of one month, or zones."""
    figure, axes = panels(len(samples), len(RETRIEVED), "Height (km)")
    figure.set_figheight(0.6 + 2.9 * len(samples))
    curves = _Curves(comparison, _LOWEST)
    for row, sample in zip(axes, samples, strict=True):
        for panel, above, quantity in zip(row, axes[0], RETRIEVED, strict=True):
            sums = comparison.total(quantity, **sample._asdict())
            curves.draw(panel, sums, "bias")
            curves.draw(panel, sums, "spread", "--")
            curves.finish(panel)
            panel.set(title=_title(comparison, sample), xlabel=label_of(quantity))
            if panel is not above:
                panel.sharex(above)
    for panel in axes[0]:
        panel.autoscale(axis="x")
    has_spread = any(_count_of(comparison, sample) > 1 for sample in samples)
    _add_legend(figure, curves.drawn, {"bias": "-", "standard deviation": "--"} if has_spread else None)
    rows = "zone of latitude" if samples[0].zone else "mission"
    caption = f"Each retrieval minus the reference in {month_in_words(samples[0].month)}, with a row for each {rows}."
    return picture(figure, caption, _height_note(), *curves.notes)


def models_against_reference(comparison: Comparison, models: Sequence[int], months: Sequence[str | None]) -> str:
    """The paper's Figure 5, with a row for each model."""
    levels = comparison.levels
    shown = levels >= (_LOWEST if levels[-1] > _LOWEST else levels[0])
    values = []
    titles = []
    for model, month in product(models, months):
        bands = comparison.grouped("model_bending_angle", lambda cell: int(cell.band), month=month)
        values.append([bands[band].bias[model, shown] for band in range(len(BANDS))])
        titles.append(f"{comparison.models[model]['name']}\n{month_in_words(month)}")
    figure, axes = panels(len(models), len(months))
    field = Coloured(np.array(values), "", "signed")
    colour_panels(axes.ravel(), BANDS, levels[shown], field, "Model minus reference (%)")
    top = trusted_top(comparison)
    for panel, title in zip(axes.flat, titles, strict=True):
        _as_text(panel.set_title(title))
        latitude_axis(panel.xaxis, narrow=len(months) > 2)
        if top is not None:
            panel.axhline(top, color="black", linestyle=":")
    captions = ["Each model's bending angle minus the reference's, as the mean at the profiles' places and times."]
    if np.isnan(field.values).any():
        captions.append("Grey has no profile.")
    if top is not None:
        captions.append("Above the dotted line the climatology gives over a tenth of the reference's angle.")
    return picture(figure, *captions)


def in_time(comparison: Comparison, missions: Sequence[str], layer: int) -> str:
    """The raw angle, which is the usual O-B, and the first retrieval's refractivity."""
    first, last = np.array(comparison.windows, "datetime64[h]")[[0, -1]]
    is_daily = last - first > _LONGEST_BY_WINDOW
    hours, characters = (24, len("2009-01-07")) if is_daily else (WINDOW_HOURS, None)
    starts = np.array(sorted({window[:characters] for window in comparison.windows}), "datetime64[h]")
    steps = np.arange(starts[0], starts[-1] + hours, hours)
    middles = steps + hours // 2

    def series(table: str, mission: str, element: tuple[int, ...]) -> Sums:
        groups = comparison.grouped(table, lambda cell: cell.window[:characters], mission=mission)
        terms = np.array([groups[str(step)[:characters]].terms for step in steps])
        return Sums(np.moveaxis(terms, (1, 0), (-2, -1))[element])

    figure = Figure(figsize=(10, 7.5), layout="constrained")
    axes = figure.subplots(4, sharex=True)
    colours = dict(zip(missions, _COLOURS, strict=False))
    for mission, colour in colours.items():
        raw = series("layer_bending_angle", mission, (layer,))
        refractivity = series("layer_retrieved", mission, (RETRIEVED.index("refractivity"), 0, layer))
        for panel, values in zip(axes, (raw.bias, raw.spread, refractivity.bias, raw.count), strict=True):
            marks = {"marker": "o", "markersize": 3, "markevery": (raw.count + refractivity.count > 0).tolist()}
            panel.plot(middles, values, color=colour, linewidth=1.2, clip_on=False, **marks)
    labels = ("Raw angle,\nbias (%)", "Raw angle,\nstandard deviation (%)", "Refractivity,\nbias (%)", "Profiles")
    for panel, label in zip(axes, labels, strict=True):
        panel.set_ylabel(label)
        panel.axhline(0, color="0.5", linewidth=0.8)
        panel.grid(alpha=0.3)
    axes[-1].set(xlim=(steps[0], steps[-1] + hours), xlabel="UTC")
    dates = axes[-1].xaxis
    dates.set_major_formatter(ConciseDateFormatter(dates.get_major_locator()))  # type: ignore[no-untyped-call]
    _add_legend(figure, colours)
    low, high = LAYERS[layer]
    step = "a UTC day" if is_daily else f"{WINDOW_HOURS} hours"
    captions = [
        f"Observation minus reference in time, by mission. Each profile counts with its mean at {low}-{high} km.",
        f"A point stands for {step}. The refractivity is that of {comparison.names[0]}.",
    ]
    top = trusted_top(comparison)
    if top is not None and top < high:
        captions.append(f"From {top:g} km up the climatology gives over a tenth of the reference's angle.")
    return picture(figure, *captions)
