"""Put the report together."""

import json
import os
from collections.abc import Iterable
from html import escape

import numpy as np

from baroclim_core.climatology.loading import load
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.model_file import METHOD_REFERENCE
from baroclim_core.files.atomic import atomic_path
from baroclim_core.profiles.profile import Profile
from baroclim_core.validation.comparison import compare
from baroclim_core.validation.report.error_budget import error_budget
from baroclim_core.validation.report.markup import paragraph, section, table
from baroclim_core.validation.report.model_sections import ModelEvidence
from baroclim_core.validation.report.retrieval_sections import bias_and_spread, raw_minus_optimized

_LAYERS = np.arange(10.0, 60.1, 2.5)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b2430; max-width: 66rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccd3dc }
figure { margin: 1.5rem 0 } img { width: 100% } figcaption { color: #4a5565 }
.wide { overflow-x: auto } table { border-collapse: collapse; width: 100%; font-size: .9rem }
th, td { padding: .25rem .5rem; border-bottom: 1px solid #e3e7ed; text-align: left; vertical-align: top }
.none { background: #f3f5f8; padding: .75rem }
"""


def write_report(
    model: Climatology, reference: Climatology, profiles: Iterable[Profile], most: int, path: str | os.PathLike[str]
) -> None:
    evidence, backgrounds = ModelEvidence(model), [model, reference if model.source == "msis" else load("msis")]
    comparison = compare(profiles, backgrounds, reference, _LAYERS, most)
    facts = [
        (name.replace("_", " "), value if isinstance(value, str) else json.dumps(value))
        for name, value in (model.identity | model.provenance).items()
    ]
    parts = {
        "Quality control (Figure 2, Table 1)": evidence.quality_control(),
        "Means and standard errors (Figure 3)": evidence.means(),
        "Spectral minus discrete model (Figure 4)": evidence.spectral_error(),
        "Model minus reference (Figure 5)": evidence.against(reference),
        "Raw minus optimized (Figure 6)": raw_minus_optimized(comparison, backgrounds),
        "Bias and spread of retrievals (Figure 7)": bias_and_spread(comparison, backgrounds, reference),
        "Error budget (section 4.1)": error_budget(evidence, model.provenance.get("kappa")),
        "Provenance": [table([], facts)],
    }
    title = escape(f"baroclim report: {model.name}")
    page = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
        f'<link rel="icon" href="data:,"><title>{title}</title><style>{_STYLE}</style><h1>{title}</h1>',
        paragraph(f"Source: {model.source}. {model.description}"),
        paragraph(f"The headings name the matching parts of {METHOD_REFERENCE}."),
        *(section(heading, content) for heading, content in parts.items()),
    ]
    with atomic_path(path) as partial:
        partial.write_text("\n".join([*page, "</html>"]), encoding="utf-8")
