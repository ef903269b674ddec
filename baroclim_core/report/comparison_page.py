"""Put the report on a comparison together."""

import os
from collections import Counter

from baroclim_core.comparison.cautions import cautions
from baroclim_core.comparison.comparison_file import summary_of
from baroclim_core.comparison.reference import FIELDS, MODEL
from baroclim_core.comparison.retrievals import PROVIDER
from baroclim_core.comparison.totals import LAYERS, UNDATED, ZONES, Comparison
from baroclim_core.errors import ParameterError
from baroclim_core.report import closest_tables, retrieval_sections
from baroclim_core.report.markup import Section, as_text, caution, facts, paragraph, write_document
from baroclim_core.report.retrieval_sections import Sample
from baroclim_core.results.options import Options
from baroclim_core.wording import code_in_words

DEFAULT_HEIGHT = 35.0  # km
_MOST_MONTHS = 4
_MOST_MISSIONS = 12
_FEWEST_FOR_QUARTILES = 20  # profiles
_TRAITS = {
    "read": "Read",
    "compared": "Compared",
    "with_provider": "Of those, with the provider's retrieval",
    "with_tangent_point": "Of those, with the tangent point's place",
    "flagged": "Of those, flagged by the provider",
    "own_non_nominal": "Of those, non-nominal by our verdict",
}


def _by_month_and_mission(comparison: Comparison) -> Counter[tuple[str, str]]:
    counts: Counter[tuple[str, str]] = Counter()
    for cell, sums in comparison.tables["signature"].items():
        counts[cell.window if cell.window == UNDATED else cell.window[:7], cell.mission] += int(sums.count)
    return counts


def _fullest(counts: Counter[tuple[str, str]], axis: int, most: int) -> list[str]:
    """Months for the axis 0 and missions for 1, in their own order."""
    totals: Counter[str] = Counter()
    for key, count in sorted(counts.items()):
        totals[key[axis]] += count
    return sorted(name for name, _ in totals.most_common(most))


def _chosen_months(comparison: Comparison, month: str | None) -> list[str | None]:
    """None stands for the whole period, where no profile has a time."""
    if month is not None and month not in comparison.months:
        raise ParameterError("month", f"one that has profiles: {', '.join(comparison.months) or 'none has'}", month)
    dated = Counter({key: count for key, count in _by_month_and_mission(comparison).items() if key[0] != UNDATED})
    return [month] if month else [*_fullest(dated, 0, _MOST_MONTHS)] or [None]


def _layer_of(height: float) -> int:
    for index, (low, high) in enumerate(LAYERS):
        if low <= height <= high:
            return index
    raise ParameterError("height", f"from {LAYERS[0][0]} to {LAYERS[-1][1]} km, where the layers are", height)


def _note_on_baroclim(comparison: Comparison) -> str:
    for retrieval in comparison.retrievals:
        model = retrieval["model"]
        if retrieval["name"].startswith("BAROCLIM-") and model["source"] != "radio-occultation":
            return paragraph(
                f"BAROCLIM stands for the model {model['name']} here.",
                "Unlike the paper's, that model was not built from real occultations.",
            )
    return ""


def described_retrievals(comparison: Comparison) -> str:
    """What each name stands for."""
    usual = Options().to_dict()
    rows = []
    for retrieval in comparison.retrievals:
        model = retrieval["model"]
        options = retrieval["options"]
        text = f"The method {options['method']} on the model {model['name']} (source: {model['source']})"
        if retrieval["background"]:
            text += f", with the fields labelled {retrieval['background']} as the background"
        own = [name for name in options.keys() - {"method", "background"} if options[name] != usual.get(name)]
        rows.append((retrieval["name"], "; ".join([text, *(f"{name} = {options[name]}" for name in sorted(own))])))
    if comparison.profiles["with_provider"]:
        rows.append((PROVIDER, "The retrieval that came in the profiles' files"))
    return facts(rows) + _note_on_baroclim(comparison)


def raw_minus_optimized_words() -> str:
    return paragraph(
        "Optimization should lessen the noise and keep the mean, so a good background gives zero here.",
        "The raw angle is the file's, and keeps any offset from the ionosphere that a retrieval takes out.",
    )


def _profiles(comparison: Comparison) -> Section:
    shown = [name for name in _TRAITS if comparison.profiles[name]]
    rows = [(_TRAITS[name], f"{comparison.profiles[name]:,}") for name in shown]
    for code, count in comparison.left_out.most_common():
        rows.append((f"Left out: {code_in_words(code)}", f"{count:,}. For example: {comparison.reasons[code]}"))
    rows += [(f"Passed over: {kind}", f"{count:,}") for kind, count in comparison.passed_over.items()]
    opening = paragraph("A profile that one retrieval cannot do is left out of all.")
    return Section("What was left out", [opening, facts(rows)])


def _in_words(identity: dict[str, str]) -> str:
    others = {name: text for name, text in identity.items() if name != "description"}
    return f"{identity['description'].removesuffix('.')}. ({as_text(others)})"


def _provenance(comparison: Comparison) -> Section:
    rows = [("Reference", _in_words(reference)) for reference in comparison.references]
    rows += [("Background", _in_words(background)) for background in comparison.backgrounds]
    rows += [("Model", as_text(model)) for model in comparison.models]
    return Section("Provenance", [facts(rows)])


def _figures(comparison: Comparison, months: list[str | None], missions: list[str]) -> list[Section]:
    counts = _by_month_and_mission(comparison)
    by_month = [[Sample(month, one) for one in missions if month is None or counts[month, one]] for month in months]
    by_month = [samples for samples in by_month if samples]
    # Against a model these are not the paper's figures, which need the weather of each profile.
    is_as_in_paper = comparison.reference_kind != MODEL

    reference = comparison.references[0].get("checksum")
    models = [index for index, model in enumerate(comparison.models) if model["checksum"] != reference]
    sections = []
    if models:
        sentences = ["The models are dry air, and no guide to the troposphere."]
        if is_as_in_paper:
            sentences.append("The differences hold the weather of these days as well as each model's bias.")
        words = paragraph(*sentences)
        figure = retrieval_sections.models_against_reference(comparison, models, months)
        sections.append(Section("The climatology against the reference", [words, figure], "Figure 5" * is_as_in_paper))
    raw = [retrieval_sections.raw_minus_optimized(comparison, samples) for samples in by_month]
    against = [retrieval_sections.against_reference(comparison)]
    if comparison.profiles["compared"] >= _FEWEST_FOR_QUARTILES:
        against.append(retrieval_sections.against_reference(comparison, robust=True))
    if len(counts) > 1:
        against += [retrieval_sections.against_reference_in_rows(comparison, samples) for samples in by_month]
    sections.append(Section("Raw minus optimized", [raw_minus_optimized_words(), *raw], "Figure 6"))
    return [*sections, Section("Retrievals against the reference", against, "Figure 7" * is_as_in_paper)]


def _by_zone(comparison: Comparison, month: str | None) -> list[Section]:
    """From north to south. There is no section if all profiles lie in one zone."""
    met = comparison.grouped("reference_share", lambda cell: cell.zone, month=month)
    samples = [Sample(month, zone=zone) for zone in reversed(ZONES) if zone in met]
    if len(samples) < 2:
        return []
    return [Section("By latitude", [retrieval_sections.against_reference_in_rows(comparison, samples)])]


def _not_shown(comparison: Comparison, months: list[str | None], missions: list[str]) -> list[str]:
    sentences = []
    if len(months) < len(comparison.months):
        shown = f"{len(months)} of the {len(comparison.months)} months"
        sentences.append(f"The figures by month show {shown}; --month picks another.")
    if len(missions) < len(comparison.missions):
        sentences.append(f"The figures by mission show the {len(missions)} with the most profiles.")
    if len(comparison.windows) < 2:
        sentences.append("The profiles span too little time for a figure in time.")
    elif any(month == UNDATED for month, _ in _by_month_and_mission(comparison)):
        sentences.append("Profiles without a time are in no figure by month or in time.")
    if comparison.reference_kind != FIELDS:
        sentences.append("The paper's reference is a weather model's fields; name such fields with --reference.")
    return sentences


def write_comparison_report(
    comparison: Comparison,
    name: str,
    path: str | os.PathLike[str],
    month: str | None = None,
    height: float | None = None,
) -> None:
    """Write one HTML page. `month`, as 2009-01, is the one to draw, and `height`, in km, picks the layer in time."""
    months = _chosen_months(comparison, month)
    layer = _layer_of(height or DEFAULT_HEIGHT)
    missions = _fullest(_by_month_and_mission(comparison), 1, _MOST_MISSIONS)
    sections = [closest_tables.closest(comparison), Section("The retrievals", [described_retrievals(comparison)])]
    if beside_provider := retrieval_sections.against_provider(comparison):
        sections.append(Section("Ours and the provider's", beside_provider))
    sections += _figures(comparison, months, missions)
    sections += _by_zone(comparison, month)
    if len(comparison.windows) > 1:
        sections.append(Section("O-B in time", [retrieval_sections.in_time(comparison, missions, layer)]))
    sections += [closest_tables.by_layer(comparison), _profiles(comparison)]
    if not_shown := _not_shown(comparison, months, missions):
        sections.append(Section("Not in this report", [paragraph(*not_shown)]))
    opening = [paragraph(summary_of(comparison))]
    if sentences := cautions(comparison):
        opening.append(caution(*sentences))
    write_document(path, f"baroclim report: {name}", opening, [*sections, _provenance(comparison)])
