"""The tables that open the report on a comparison: which retrieval is closest to the reference, and by how much."""

import math
from collections.abc import Iterator, Sequence

from baroclim_core.comparison.cautions import trusted_top
from baroclim_core.comparison.closest import NO_LEAD, SIGNIFICANCE, Contest, Standing
from baroclim_core.comparison.differences import RETRIEVED
from baroclim_core.comparison.retrievals import PROVIDER
from baroclim_core.comparison.totals import LAYERS, Comparison
from baroclim_core.comparison.variables import label_of
from baroclim_core.report.markup import NO_VALUE, Section, number, paragraph, table

_FROM_THE_TOP = range(len(LAYERS) - 1, -1, -1)
_MEASURES = {"distance": "Least RMS difference", "bias": "Least bias"}
_TITLE = "Which retrieval is closest"


def told_apart(best: float, second: float, signed: bool) -> tuple[str, str]:
    """With two decimals, or with three if only those show which is the smaller."""
    decimals = 2
    if round(abs(best), 2) == round(abs(second), 2) and abs(second) - abs(best) >= NO_LEAD:
        decimals = 3
    style = f"{'+' if signed else ''}z,.{decimals}f"
    return format(best, style), format(second, style)


def _verdict(standing: Standing | None, measure: str) -> str:
    """The closest on one line, and on the next its figure beside that of the second."""
    if standing is None:
        return NO_VALUE
    ranked = sorted(standing.values.values(), key=abs)
    best, second = told_apart(ranked[0], ranked[1], signed=measure == "bias")
    if standing.closest is None:
        return f"equal\n{best}"
    if math.isnan(standing.chance):
        test = "too few to test"
    else:
        test = "significant" if standing.is_significant else "not significant"
    return f"{standing.closest}, {test}\n{best} against {second}"


class _Tables:
    def __init__(self, comparison: Comparison) -> None:
        self._contest = Contest(comparison)
        self._top = trusted_top(comparison)
        self.ours = comparison.names[:-1]
        # Not the best of ours in each layer: a centre runs one retrieval, and a choice made afterwards flatters us.
        self.with_provider = [self.ours[0], PROVIDER]

    def _heights(self, layer: int) -> str:
        low, high = LAYERS[layer]
        rests_on_climatology = self._top is not None and self._top < high
        return f"{low}-{high} km" + " *" * rests_on_climatology

    def verdicts(self, among: Sequence[str]) -> Iterator[str]:
        """A table for each measure."""
        for measure, title in _MEASURES.items():
            rows = []
            for layer in _FROM_THE_TOP:
                standings = [self._contest.standing(measure, quantity, layer, among) for quantity in RETRIEVED]
                rows.append([self._heights(layer), *(_verdict(standing, measure) for standing in standings)])
            yield table([title, *map(label_of, RETRIEVED)], rows)

    def numbers(self, among: Sequence[str]) -> Iterator[str]:
        """A table for each quantity that they share."""
        for quantity in RETRIEVED:
            rows = []
            for layer in _FROM_THE_TOP:
                distance, bias = (self._contest.standing(measure, quantity, layer, among) for measure in _MEASURES)
                if distance and bias:
                    cells = [f"{number(distance.values[name])} ({number(bias.values[name], True)})" for name in among]
                    rows.append([self._heights(layer), f"{distance.profiles:,}", *cells])
            if rows:
                yield table([label_of(quantity), "Profiles", *among], rows)

    @property
    def footnote(self) -> list[str]:
        if self._top is None or self._top >= LAYERS[-1][1]:
            return []
        return [paragraph(f"* From {self._top:g} km up the reference is partly the climatology, and no fair judge.")]


def closest(comparison: Comparison) -> Section:
    tables = _Tables(comparison)
    first = tables.ours[0]
    parts = []
    if with_provider := comparison.profiles["with_provider"]:
        shared = f"Each cell rests on the profiles that have both there, which are at most {with_provider:,}."
        parts.append(paragraph(f"Our first retrieval, {first}, against the provider's.", shared))
        parts += tables.verdicts(tables.with_provider)
    if len(tables.ours) > 1:
        parts.append(paragraph(f"Our {len(tables.ours)} retrievals against each other, all on the same profiles."))
        parts += tables.verdicts(tables.ours)
    if not parts:
        alone = f"Only {first} was retrieved, and the files hold no retrieval of their own to rank it with."
        return Section(_TITLE, [paragraph(alone, "Repeat --method to compare several.")])
    opening = paragraph("Each cell names the closest retrieval, and gives its figure against that of the next closest.")
    explanation = paragraph(
        "The RMS difference is the root mean square of a profile's differences in the layer, averaged over the",
        "profiles. The bias is the mean difference. A retrieval can lessen its RMS difference by leaning on its a",
        f"priori, so look at both. A lead is significant if a paired t test gives under {100 * SIGNIFICANCE:g} %",
        "against each of the others. The test takes the profiles to be independent, which neighbours are not quite.",
        "The reference has errors too, so the closest retrieval need not be the truest.",
    )
    return Section(_TITLE, [opening, *parts, *tables.footnote, explanation])


def by_layer(comparison: Comparison) -> Section:
    tables = _Tables(comparison)
    parts = [paragraph("Each cell has the RMS difference from the reference, and then the bias in brackets.")]
    parts += tables.numbers(tables.ours)
    if beside_provider := list(tables.numbers(tables.with_provider)):
        parts.append(paragraph("The next tables rest on the profiles that have the provider's retrieval."))
    return Section("RMS difference and bias by layer", [*parts, *beside_provider, *tables.footnote])
