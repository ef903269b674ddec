"""The tables that open the report on a comparison: which retrieval is closest to the reference, and by how much."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from baroclim_core.comparison.cautions import trusted_top
from baroclim_core.comparison.closest import SIGNIFICANCE, Contest, Standing
from baroclim_core.comparison.differences import RETRIEVED
from baroclim_core.comparison.retrievals import PROVIDER
from baroclim_core.comparison.totals import LAYERS, Comparison
from baroclim_core.comparison.variables import WORDS, unit_of
from baroclim_core.report.markup import NO_VALUE, Section, number, paragraph, table
from baroclim_core.wording import counted

_FROM_THE_TOP = range(len(LAYERS) - 1, -1, -1)
_MEASURES = {"distance": "Least distance", "bias": "Least bias"}


def _verdict(standing: Standing | None) -> str:
    if standing is None:
        return NO_VALUE
    if standing.closest is None:
        return "equal"
    if math.isnan(standing.chance):
        return f"{standing.closest}, too few to test"
    return f"{standing.closest}, {'significant' if standing.is_significant else 'not significant'}"


class _Tables:
    def __init__(self, comparison: Comparison) -> None:
        self._contest = Contest(comparison)
        self._ours = comparison.names[:-1]
        self._top = trusted_top(comparison)

    def _heights(self, layer: int) -> str:
        low, high = LAYERS[layer]
        rests_on_climatology = self._top is not None and self._top < high
        return f"{low}-{high} km" + " *" * rests_on_climatology

    def among_ours(self, measure: str, quantity: str, layer: int) -> Standing | None:
        return self._contest.standing(measure, quantity, layer, self._ours)

    def against_provider(self, measure: str, quantity: str, layer: int) -> Standing | None:
        ours = self.among_ours(measure, quantity, layer)
        best = ours.closest if ours and ours.closest else self._ours[0]
        return self._contest.standing(measure, quantity, layer, [best, PROVIDER])

    def verdicts(self, standing: Callable[[str, str, int], Standing | None]) -> Iterator[str]:
        """A table for each measure."""
        for measure, title in _MEASURES.items():
            of_measure = partial(standing, measure)
            rows = []
            for layer in _FROM_THE_TOP:
                rows.append([self._heights(layer), *(_verdict(of_measure(name, layer)) for name in RETRIEVED)])
            yield table([title, *(WORDS[name].capitalize() for name in RETRIEVED)], rows)

    def numbers(self, quantity: str) -> str:
        """The provider's column rests on the profiles that have its retrieval."""
        titles = [f"{WORDS[quantity].capitalize()} ({unit_of(quantity)})", "Profiles", *self._ours]
        rows = []
        providers = {}
        for layer in _FROM_THE_TOP:
            distance, bias = (self.among_ours(measure, quantity, layer) for measure in _MEASURES)
            if distance and bias:
                cells = [_both(distance, bias, name) for name in self._ours]
                rows.append([self._heights(layer), f"{distance.profiles:,}", *cells])
                distance, bias = (self.against_provider(measure, quantity, layer) for measure in _MEASURES)
                if distance and bias:
                    providers[len(rows) - 1] = [_both(distance, bias, PROVIDER), f"{distance.profiles:,}"]
        if providers:
            titles += [PROVIDER, "Its profiles"]
            rows = [row + providers.get(index, [NO_VALUE] * 2) for index, row in enumerate(rows)]
        return table(titles, rows)

    @property
    def footnote(self) -> list[str]:
        if self._top is None or self._top >= LAYERS[-1][1]:
            return []
        return [paragraph(f"* From {self._top:g} km up the reference is partly the climatology, and no fair judge.")]


def _both(distance: Standing, bias: Standing, name: str) -> str:
    return f"{number(distance.values[name])} ({number(bias.values[name], signed=True)})"


def closest(comparison: Comparison) -> Section:
    tables = _Tables(comparison)
    has_several = len(comparison.retrievals) > 1
    with_provider = comparison.profiles["with_provider"]
    parts = []
    if has_several:
        parts.append(paragraph("These of our retrievals are closest to the reference, all on the same profiles."))
        parts += tables.verdicts(tables.among_ours)
    if with_provider:
        ours = "the closest of ours in each layer" if has_several else comparison.names[0]
        having = counted(with_provider, "profile that has", "profiles that have")
        parts.append(paragraph(f"Here the provider's own retrieval is held against {ours}, on the {having} it."))
        parts += tables.verdicts(tables.against_provider)
    if not parts:
        alone = (
            f"Only {comparison.names[0]} was retrieved, and the files hold no retrieval of their own to rank it with."
        )
        return Section("Which retrieval is closest", [paragraph(alone, "Repeat --method to compare several.")])
    explanation = paragraph(
        "A profile's distance is the root mean square of its differences in the layer, and the tables judge its mean",
        "over the profiles. The bias is the mean difference. A retrieval can win on distance by leaning on its",
        f"background, so look at both. A lead is significant if a paired t test gives under {100 * SIGNIFICANCE:g} %",
        "against each of the others. The test takes the profiles to be independent, which neighbours are not quite.",
        "The reference has errors too, so closest need not be truest.",
    )
    return Section("Which retrieval is closest", [*parts, *tables.footnote, explanation])


def by_layer(comparison: Comparison) -> Section:
    tables = _Tables(comparison)
    opening = paragraph("Each cell has the mean distance from the reference, and then the bias in brackets.")
    return Section("Distance and bias by layer", [opening, *map(tables.numbers, RETRIEVED), *tables.footnote])
