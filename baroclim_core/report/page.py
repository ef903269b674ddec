"""Put the report on a model together, from the sections that a model has the data for."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from baroclim_core.climatology.grid import MONTHS
from baroclim_core.climatology.loading import load
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.model_file import METHOD_REFERENCE
from baroclim_core.climatology.remains import ModelRemains
from baroclim_core.comparison.totals import Comparison
from baroclim_core.errors import ParameterError
from baroclim_core.profiles.profile import Profile
from baroclim_core.report import model_sections
from baroclim_core.report.comparison import compare_on_models, sections_of
from baroclim_core.report.evidence import ModelFacts
from baroclim_core.report.markup import Section, as_text, caution, facts, number, paragraph, write_document
from baroclim_core.report.weather_section import DEFAULT_HEIGHT, the_weather
from baroclim_core.wording import counted

_CORE = (20, 50)  # km, the heights that the summary speaks of
_CORE_TEXT = "20-50 km"
# The provenance's `source` is that of the input file, and must not be mistaken for the model's own.
_LABELS = {
    "file": "Input file",
    "sha256": "Input's SHA-256",
    "title": "Input's title",
    "source": "Input's origin",
    "references": "Input's references",
    "sources": "Input",
    "msis": "MSIS",
}


def _cautions(evidence: ModelFacts) -> list[str]:
    """What a reader must know before trusting the model."""
    sentences = []
    if evidence.model.source == "simulation":
        sentences.append("This model rests on simulated data, and says nothing of the real atmosphere.")
    elif not evidence.observed:
        subject = "Apart from its weather, this" if evidence.model.weather else "This"
        sentences.append(f"{subject} is not an RO model, and the bias of its source is not known here.")
    if len(evidence.months_with_data) < len(MONTHS):
        sentences.append(f"It has data for {evidence.months_text} only; in the other months it is its prior.")
    if not evidence.covered[np.array(evidence.months_with_data) - 1].all():
        sentences.append("Latitude bands without data rest on their neighbours and on the prior.")
    return [caution(*sentences)] if sentences else []


def _summary(evidence: ModelFacts, reference: ModelFacts) -> str:
    rows = [("Source", evidence.model.source)]
    if evidence.from_archive:
        outcomes = evidence.fields["outcome_count"].sum(axis=0)
        rows.append(("Data", f"{counted(outcomes[0], 'profile')} kept, of {outcomes.sum():,} read"))
    if evidence.observed:
        extent = f"{evidence.months_text}, {evidence.latitudes_text}, in most bands up to {evidence.usual_top:.0f} km"
        rows.append(("Coverage", extent))
        weight = model_sections.known_between(evidence.in_covered_cells(evidence.fields["ro_share"]), *_CORE).mean()
        rows.append(("Weight of the data", f"{100 * weight:.0f} % at {_CORE_TEXT}, in the cells that have data"))
    if "model_error" in evidence.fields:
        errors = [model_sections.median_at(evidence, evidence.fields["model_error"], height) for height in (30, 60)]
        rows.append(
            (
                "Stated error in bending angle",
                f"{number(100 * errors[0])} % at 30 km and {number(100 * errors[1])} % at 60 km",
            )
        )
    difference = model_sections.known_between(evidence.in_covered_cells(evidence.minus(reference)), *_CORE)
    mean = number(difference.mean(), signed=True)
    spread = number(np.sqrt(np.mean(difference**2)))
    against = f"{mean} % in the mean and {spread} % in root mean square, at {_CORE_TEXT}"
    rows.append((f"Bending angle against {reference.model.name}", against))
    lost = number(model_sections.largest_spectral_error(evidence, 60))
    months = "any month with data" if evidence.observed else "any month"
    rows.append(("Spectral expansion", f"within {lost} % of the discrete model's angle up to 60 km, in {months}"))
    return facts(rows)


def _left_out(evidence: ModelFacts, comparison: Comparison) -> list[str]:
    """One sentence for each part of the paper's evidence that this model or this run cannot give."""
    sentences = []
    if not evidence.observed:
        sentences.append("Quality control, standard errors and the error budget apply only to a model from RO data.")
    elif not evidence.from_archive:
        sentences.append("Published means have no single profiles, so there is no quality control to show.")
    if comparison.left_out and not comparison.profiles["compared"]:
        given = counted(comparison.profiles["read"], "profile")
        sentences.append(f"Retrievals are not compared, since none of the {given} given was usable.")
    elif not comparison.profiles["compared"]:
        sentences.append("To compare retrievals on this model, as in Figure 6, add --profiles SOURCE.")
    return sentences


def _provenance(identity: dict[str, str], provenance: dict[str, Any]) -> Section:
    """All that the build recorded, but for the options and counts that are empty."""
    rows = [(name.capitalize(), text) for name, text in identity.items()]
    for name, value in provenance.items():
        if value and name != "weather":  # which has a section of its own
            rows.append((_LABELS.get(name, name.replace("_", " ").capitalize()), as_text(value)))
    return Section("Provenance", [facts(rows)])


def _model_sections(evidence: ModelFacts, reference: ModelFacts) -> list[Section]:
    sections = [model_sections.the_model(evidence)]
    if evidence.observed:
        sections.append(model_sections.coverage(evidence))
    if evidence.from_archive:
        sections.append(model_sections.quality_control(evidence))
    if evidence.observed:
        sections += [model_sections.means(evidence), model_sections.error_budget(evidence)]
    return [*sections, model_sections.spectral_error(evidence), model_sections.against(evidence, reference)]


def write_report_on_remains(remains: ModelRemains, name: str, problem: str, path: str | os.PathLike[str]) -> None:
    """A short page on a model file that no longer loads, for the reason `problem`."""
    opening = [
        paragraph(remains.description),
        caution(f"This file can no longer be used as a model, so most sections are missing. The cause: {problem}."),
        facts([("Variables that are left", ", ".join(remains.fields) or "none")]),
    ]
    sections = model_sections.the_discrete_model(remains.fields)
    sections.append(_provenance({"source": remains.source}, remains.provenance))
    write_document(path, f"baroclim report: {name}", opening, sections)


def write_report(
    model: Climatology,
    reference: Climatology,
    profiles: Iterable[Profile],
    most: int,
    path: str | os.PathLike[str],
    height: float | None = None,
) -> None:
    """Write one HTML page. The first `most` usable profiles are retrieved on the model and on MSIS.

    `height` is the impact altitude in km of the weather's map.
    """
    if height is not None and not model.weather:
        raise ParameterError("height", "left out, since this model has no weather to map", height)
    of_weather = [the_weather(model, model.weather, height or DEFAULT_HEIGHT)] if model.weather else []
    evidence = ModelFacts(model)
    of_reference = ModelFacts(reference)
    backgrounds = [model, reference if model.source == "msis" else load("msis")]
    comparison = compare_on_models(profiles, backgrounds, reference, most)
    sections = of_weather + _model_sections(evidence, of_reference)
    if comparison.profiles["compared"]:
        sections += sections_of(comparison)
    if left_out := _left_out(evidence, comparison):
        sections.append(Section("Not in this report", [paragraph(*left_out)]))
    sections.append(_provenance(model.identity, model.provenance))
    opening = [
        paragraph(model.description),
        *_cautions(evidence),
        _summary(evidence, of_reference),
        paragraph(f"The sections follow the paper by {METHOD_REFERENCE}."),
    ]
    write_document(path, f"baroclim report: {model.name}", opening, sections)
