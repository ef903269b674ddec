"""The retrievals in the report on a model. They have the statistics and the figures of `baroclim compare`."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from baroclim_core.climatology.model import Climatology
from baroclim_core.comparison.cautions import cautions
from baroclim_core.comparison.differences import DEFAULT_LEVELS, Setup, compared_records
from baroclim_core.comparison.reference import ModelReference
from baroclim_core.comparison.retrievals import chosen_retrievals
from baroclim_core.comparison.totals import Comparison
from baroclim_core.errors import InputError
from baroclim_core.levels import parse_levels
from baroclim_core.means.quality_control import gross_outliers
from baroclim_core.profiles.gridding import gridded
from baroclim_core.profiles.profile import Profile
from baroclim_core.report import closest_tables, retrieval_sections
from baroclim_core.report.comparison_page import described_retrievals, raw_minus_optimized_words
from baroclim_core.report.markup import Section, paragraph
from baroclim_core.results.options import METHODS, Options
from baroclim_core.wording import code_in_words, counted

_AT_ONCE = 64  # profiles


def _gross_fault(profile: Profile) -> str | None:
    """The outcome of a build's two fixed limits, if the profile is beyond one."""
    try:
        angle = gridded(profile, None).angle
    except InputError:
        return None  # the retrieval will give the reason
    return next((outcome for outcome, is_beyond in gross_outliers(angle[None]).items() if is_beyond), None)


def compare_on_models(
    profiles: Iterable[Profile], models: Sequence[Climatology], reference: Climatology, most: int
) -> Comparison:
    """Every method on every model, over the first `most` profiles that can be compared and are no gross outliers."""
    retrievals = chosen_retrievals(METHODS[::-1], models, {}, Options())
    setup = Setup(retrievals, ModelReference(reference), parse_levels(DEFAULT_LEVELS, "altitude"))
    comparison = Comparison.of(setup)

    def sound() -> Iterator[Profile]:
        for profile in profiles:
            if fault := _gross_fault(profile):
                comparison.count_left_out(fault, "a gross outlier")
            else:
                yield profile

    remaining = sound()
    while some := list(islice(remaining, min(_AT_ONCE, most - comparison.profiles["compared"]))):
        comparison.add_records(compared_records(setup, None, models[0], some))
    return comparison


def sections_of(comparison: Comparison) -> list[Section]:
    sentences = [f"Each method retrieved {counted(comparison.profiles['compared'], 'profile')} on each model."]
    if comparison.left_out:
        left_out = ", ".join(f"{count:,} {code_in_words(code)}" for code, count in comparison.left_out.most_common())
        sentences.append(f"Left out of all, by code: {left_out}.")
    sentences.append("Profiles that went into a model are no independent test of it.")
    raw = [
        paragraph(*sentences),
        described_retrievals(comparison),
        raw_minus_optimized_words(),
        retrieval_sections.raw_minus_optimized(comparison, [retrieval_sections.Sample()]),
    ]
    words = paragraph(
        f"The reference is the model {comparison.references[0]['name']}, at each profile's place.",
        *cautions(comparison),
        "To judge retrievals against a weather model's fields, as the paper does, use baroclim compare.",
    )
    against = [words, retrieval_sections.against_reference(comparison)]
    against += retrieval_sections.against_provider(comparison)
    against += closest_tables.by_layer(comparison).parts
    return [Section("Raw minus optimized", raw, "Figure 6"), Section("Bias and spread of retrievals", against)]
