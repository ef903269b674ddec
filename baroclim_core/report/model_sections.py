"""The sections that a model's own file gives: the paper's Figures 2 to 4, its Table 1 and its error budget."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from baroclim_core.arrays import Array, Floats, Mask
from baroclim_core.climatology.grid import BAND_CENTRES, CELLS, LEVELS, MEAN_LEVELS
from baroclim_core.climatology.schema import OUTCOMES
from baroclim_core.report.drawing import Coloured, latitude_height, latitude_month, panels, plain_log_ticks
from baroclim_core.report.evidence import ModelFacts, latitude_text, layer, listed
from baroclim_core.report.markup import NO_VALUE, Section, number, paragraph, picture, table
from baroclim_core.statistics.shared_offset import evidence_sentence
from baroclim_core.times import MONTH_NAMES
from baroclim_core.wording import counted

_OUTCOME_TITLES = {
    "kept": "kept",
    "unusable": "unusable",
    "duplicate": "duplicate",
    "provider_flag": "flagged by the provider",
    "reference_bending_angle": "far from the reference in angle",
    "reference_refractivity": "far from the reference in refractivity",
    "reference_temperature": "far from the reference in temperature",
    "beyond_40_urad": "beyond ±40 µrad at 50-80 km",
    "below_minus_20_urad": "below -20 µrad under 50 km",
    "four_sigma": "beyond four standard deviations",
}
_FEWEST_FOR_A_SPREAD = 5  # profiles
_VISIBLE_CHANGE = 0.01  # of a spread
_ABOVE_MOIST_AIR = 15.0  # km; lower down the model is dry air by design, and differs from any real means
_COMPARED_LAYERS = ((15, 20), (20, 30), (30, 40), (40, 50), (50, 60), (60, 70), (70, 80))  # km
_BUDGET_HEIGHTS = (20, 30, 40, 50, 60, 70)  # km
# rad, the paper's estimates for COSMIC-1 from 2006 to 2012 (section 4.1)
_SYSTEMATIC = {"Orbit determination": 0.025e-6, "Local multipath": 0.015e-6, "Residual ionosphere": 0.1e-6}


def the_model(evidence: ModelFacts) -> Section:
    months = evidence.two_months
    fields = [
        Coloured(evidence.spectral * 1e6, "Bending angle (µrad)", "log"),
        Coloured(evidence.dry_temperature(months), "Dry temperature (K)", colours="RdYlBu_r"),
    ]
    figure = latitude_height(fields, months, (3, 100))
    caption = "The model's bending angle, and the dry temperature that follows from it, in 10° bands."
    return Section("The model", [picture(figure, caption, "The troposphere is dry air by design.")], "Figure 4")


def the_discrete_model(fields: dict[str, Array]) -> list[Section]:
    """For a file that has lost its coefficients. There is no section if this field was dropped or cut too."""
    angle = fields.get("discrete_bending_angle")
    if angle is None or angle.shape != (*CELLS, len(LEVELS)):
        return []
    field = Coloured(angle[..., : len(MEAN_LEVELS)] * 1e6, "Bending angle (µrad)", "log")
    caption = "The model's bending angle in 10° bands, before its spectral expansion."
    return [Section("The discrete model", [picture(latitude_height([field], [1, 7], (3, 100)), caption)])]


def coverage(evidence: ModelFacts) -> Section:
    """Where an observed model has data, and how far they count."""
    fields = evidence.fields
    parts = []
    shown = [Coloured(fields["ro_share"], "Weight of the data", limits=(0, 1))]
    caption = "The weight of the data in the model."
    if evidence.from_archive:
        count = np.where(fields["count"] > 0, fields["count"], np.nan)
        shown.insert(0, Coloured(count, "Profiles", limits=(0, float(np.nanmax(count)))))
        caption = "The number of profiles at each level, grey where there is none, and their weight in the model."
        if len(evidence.months_with_data) > len(evidence.two_months):
            by_cell = np.where(evidence.covered, fields["count"].max(axis=-1), np.nan)
            parts.append(
                picture(latitude_month(by_cell, "Profiles"), "The profiles in each month and band. Grey has none.")
            )
    figure = latitude_height(shown, evidence.two_months, (0, 100))
    parts.append(
        picture(
            figure, caption, "The rest comes from the data nearby and the prior, or from MSIS at the top and bottom."
        )
    )
    return Section("Where the data are", parts)


def _outcome_table(evidence: ModelFacts) -> list[str]:
    """Only the months and the outcomes that have a profile."""
    counts = evidence.fields["outcome_count"]
    totals = counts.sum(axis=0)
    met = np.flatnonzero(totals)
    months = np.flatnonzero(counts.sum(axis=1))
    titles = [_OUTCOME_TITLES[OUTCOMES[outcome]] for outcome in met]
    named_rows = [(MONTH_NAMES[month], counts[month, met]) for month in months]
    if len(months) > 1:
        named_rows.append(("All", totals[met]))
    rows = [[name, f"{row.sum():,}", *map("{:,}".format, row)] for name, row in named_rows]
    rows.append(["Share", "", *(f"{number(100 * count / totals.sum())} %" for count in totals[met])])
    parts = [table(["", "read", *titles], rows)]

    unmet = [name for name, total in zip(OUTCOMES, totals, strict=True) if not total]
    if own_checks := [_OUTCOME_TITLES[name] for name in unmet if not name.startswith("reference")]:
        parts.append(paragraph(f"No profile was {listed(own_checks, 'or')}."))
    return parts


def _levels_of_control(count: Array) -> Mask:
    """From 30 km to where a tenth of a cell's profiles still reach. The counts' last axis is MEAN_LEVELS."""
    shown: Mask = (count >= np.maximum(count.max(axis=-1, keepdims=True) / 10, 2)) & (MEAN_LEVELS >= 30)
    return shown


def _before_and_after(evidence: ModelFacts, cell: tuple[int, int]) -> Figure:
    """The mean and the spread of one cell's profiles."""
    fields = evidence.fields
    shown = _levels_of_control(fields["count"][cell])
    height = MEAN_LEVELS[shown]
    figure, ((left, right),) = panels(1, 2)
    for label, colour, mean_name, spread_name in (
        ("before quality control", "tab:orange", "mean_before_control", "deviation_before_control"),
        ("after", "tab:blue", "mean_bending_angle", "standard_deviation"),
    ):
        departure = (fields[mean_name][cell] - evidence.spectral[cell])[shown] * 1e6
        left.plot(departure, height, color=colour, label=label)
        right.plot(fields[spread_name][cell][shown] * 1e6, height, color=colour)
    left.axvline(0, color="0.5", linewidth=0.8)
    left.set_xlabel("Mean angle minus the model (µrad)")
    right.set(xscale="log", xlabel="Standard deviation (µrad)")
    plain_log_ticks(right.xaxis, *right.get_xlim())
    for panel in (left, right):
        panel.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def _change_by_control(fields: dict[str, Array]) -> Floats:
    """On (month, band): the relative change of the spread, summed over the levels that the figure would show."""
    before = fields["deviation_before_control"]
    after = fields["standard_deviation"]
    change = np.nan_to_num(np.abs(before / np.where(after > 0, after, np.nan) - 1))
    total: Floats = np.sum(change, axis=-1, where=_levels_of_control(fields["count"]) & (change > _VISIBLE_CHANGE))
    return total


def quality_control(evidence: ModelFacts) -> Section:
    """The figure shows the cell whose spread the checks changed most, and is left out if they changed none."""
    parts = _outcome_table(evidence)
    profiles = evidence.fields["count"].max(axis=-1)
    change = np.where(profiles >= _FEWEST_FOR_A_SPREAD, _change_by_control(evidence.fields), 0)
    cells = f"months and bands with {_FEWEST_FOR_A_SPREAD} profiles or more"
    if change.any():
        month, band = map(int, np.unravel_index(change.argmax(), CELLS))
        place = f"{MONTH_NAMES[month]} at {latitude_text(BAND_CENTRES[band])}"
        caption = f"Before and after quality control: {place}, with {counted(profiles[month, band], 'profile')} kept."
        choice = f"Of the {cells}, this is the one whose spread above 30 km the checks changed most."
        parts.append(picture(_before_and_after(evidence, (month, band)), caption, choice))
    elif profiles.max() >= _FEWEST_FOR_A_SPREAD:
        parts.append(paragraph(f"The checks changed the spread above 30 km in none of the {cells}."))
    else:
        parts.append(paragraph(f"There are no {cells}, so none is drawn before and after the checks."))
    return Section("Quality control", parts, "Figure 2 and Table 1")


def means(evidence: ModelFacts) -> Section:
    """An observed model's means, as departures from it: on a scale of five powers of ten all means look alike."""
    fields = evidence.fields
    shown = [
        Coloured(
            100 * (fields["mean_bending_angle"] / evidence.spectral - 1), "Mean angle minus the model (%)", "signed"
        )
    ]
    captions = ["The plain means of the bending angle in 10° bands, relative to the model."]
    if evidence.from_archive and (fields["standard_error"] > 0).any():
        shown.append(Coloured(100 * fields["standard_error"] / evidence.spectral, "Standard error (%)", "log"))
        captions.append("Their standard error needs two profiles, and takes them as independent.")
    captions.append("Any grey has no data.")
    captions.append("The model departs from the means where they are noisy, or sample a band unevenly.")
    top = float(np.clip(10 * np.ceil(evidence.usual_top / 10), 10, 60))
    figure = latitude_height(shown, evidence.two_months, (min(_ABOVE_MOIST_AIR, top - 10), top))
    return Section("The means", [picture(figure, *captions)], "Figure 3")


def largest_spectral_error(evidence: ModelFacts, top: float, months: Sequence[int] = range(1, 13)) -> float:
    """In %, up to a height in km, over those cells of some months that have data."""
    error = evidence.in_covered_cells(evidence.spectral_error)[np.array(months) - 1]
    return float(np.nanmax(np.abs(error[..., layer(0, top)])))


def spectral_error(evidence: ModelFacts) -> Section:
    """The figure and the first sentence cover the same cells, and the colour scale ends at the largest difference."""

    def largest(months: Sequence[int]) -> str:
        low, high = (number(largest_spectral_error(evidence, top, months)) for top in (60, 100))
        return f"{low} % up to 60 km and {high} % up to 100 km"

    months = evidence.two_months
    limit = largest_spectral_error(evidence, 100, months)
    error = evidence.in_covered_cells(evidence.spectral_error)
    field = Coloured(error, "Angle, spectral minus discrete (%)", "signed", (-limit, limit))
    figure = latitude_height([field], months, (0, 100))
    sentences = [f"The largest difference in the figure is {largest(months)}."]
    if len(evidence.months_with_data) > len(months):
        sentences.append(
            f"Over all months{' with data' * evidence.observed} it is {largest(evidence.months_with_data)}."
        )
    sentences.append("The paper reports 0.3 to 0.5 % up to 60 km.")
    if evidence.observed:
        sentences.append("What is left of the data's noise counts here too, since the expansion filters it out.")
    caption = "What is lost when the discrete model is expanded in Chebyshev polynomials and zonal harmonics."
    grey = f"Grey is below the surface ray{', or has no data' * evidence.observed}."
    return Section("The spectral expansion", [picture(figure, caption, grey), paragraph(*sentences)], "Figure 4")


def known_between(field: Floats, low: float, high: float) -> Floats:
    """The known values of a field between two heights in km, flat."""
    values: Floats = field[..., layer(low, high)]
    return values[np.isfinite(values)]


def against(evidence: ModelFacts, reference: ModelFacts) -> Section:
    """Months and bands without data would only compare the prior with the reference, so they are left out."""
    name = reference.model.name
    opening = paragraph(f"The reference is the model named {name}.", reference.model.description)
    difference = evidence.in_covered_cells(evidence.minus(reference))
    field = Coloured(difference, "Bending angle, model minus reference (%)", "signed")
    figure = latitude_height([field], evidence.four_months, (_ABOVE_MOIST_AIR, 60))
    captions = [f"The bending angle of the model minus that of {name}, above the troposphere."]
    if not evidence.covered[np.array(evidence.four_months) - 1].all():
        captions.append("Grey bands have no data.")

    layers = [known_between(difference, low, high) for low, high in _COMPARED_LAYERS]
    rows = [
        ["Mean", *(number(values.mean(), signed=True) for values in layers)],
        ["Root mean square", *(number(np.sqrt(np.mean(values**2))) for values in layers)],
        ["Largest", *(number(values[np.abs(values).argmax()], signed=True) for values in layers)],
    ]
    titles = [f"In % of the bending angle, over all months and bands{' with data' * evidence.observed}"]
    titles += [f"{low}-{high} km" for low, high in _COMPARED_LAYERS]
    return Section("Against a reference", [opening, picture(figure, *captions), table(titles, rows)])


def median_at(evidence: ModelFacts, values: Floats, height: float) -> float:
    """The median at a height in km over the cells with data, or NaN if none has a value."""
    at_height = evidence.in_covered_cells(values)[..., MEAN_LEVELS.searchsorted(height)]
    known = at_height[np.isfinite(at_height)]
    return float(np.median(known)) if len(known) else np.nan


def _budget_row(evidence: ModelFacts, name: str, shares: Floats) -> list[str]:
    return [name, *(number(100 * median_at(evidence, shares, height)) for height in _BUDGET_HEIGHTS)]


def error_budget(evidence: ModelFacts) -> Section:
    """For an observed model. The errors of the measurements are given only at the heights that have some."""
    fields = evidence.fields
    measured = np.where(evidence.has_data, evidence.discrete, np.nan)
    terms = {}
    sentences = ["Each figure is the median over the months and bands that have data."]
    if "model_error" in fields:
        terms["Stated error of the model"] = fields["model_error"]
        sentences.append("The stated error is one standard deviation, and allows for noise, sampling and an offset.")
    if evidence.from_archive:
        terms["Standard error of the plain means"] = fields["standard_error"] / measured
    terms["Spectral expansion"] = np.abs(evidence.spectral_error) / 100
    for name, size in _SYSTEMATIC.items():
        terms[f"{name}, the paper's {size * 1e6:g} µrad"] = size / measured
    terms["Weight of the data (not an error)"] = np.where(evidence.has_data, fields["ro_share"], np.nan)
    rows = [_budget_row(evidence, name, shares) for name, shares in terms.items()]

    if any(NO_VALUE in row for row in rows):
        sentences.append("A dash means too few data at that height.")
    kinds = listed([name.lower() for name in _SYSTEMATIC])
    notes = [f"The terms for {kinds} are the paper's estimates for COSMIC-1, and were not measured on these data."]
    offsets = fields.get("systematic_offset", np.full(1, np.nan))
    if np.nan_to_num(offsets).any():
        offset = number(1e6 * float(np.nanmedian(offsets)), signed=True)
        notes.append(f"Such terms act as an offset, which the build estimated at {offset} µrad in the median.")
        notes.append("That is only the part that air cannot mimic, and it was taken out.")
    if (used := evidence.model.provenance.get("offset_evidence")) is not None:
        notes.append(evidence_sentence(used))
    if kappa := evidence.model.provenance.get("kappa"):
        notes.append(f"The residual ionosphere was corrected with kappa = {kappa:g}.")
    notes.append("No term can show how the years that were not sampled differ.")
    titles = ["In % of the bending angle", *(f"{height} km" for height in _BUDGET_HEIGHTS)]
    return Section("Error budget", [paragraph(*sentences), table(titles, rows), paragraph(*notes)], "section 4.1")
