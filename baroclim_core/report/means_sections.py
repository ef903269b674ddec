"""The sections of the report on monthly means. Each draws what the file still has, or says why it cannot.

`month` is a time of the record, and `level` one of its levels.
"""

import numpy as np
import xarray as xr

from baroclim_core.report.drawing import Coloured, colour_panels, latitude_axis
from baroclim_core.report.evidence import listed
from baroclim_core.report.markup import Section, number, paragraph, picture, table
from baroclim_core.report.means_drawing import (
    HALF_A_MONTH,
    by_latitude,
    colour_by_mission,
    finish_lines,
    is_a_map,
    legend,
    marker_for,
    middles,
    side_by_side,
    time_panels,
)
from baroclim_core.report.means_record import Record
from baroclim_core.report.means_statistics import (
    area_mean,
    difference_from_others,
    has_data,
    has_seasonal_cycle,
    usual,
)
from baroclim_core.statistics.shared_offset import evidence_sentence
from baroclim_core.times import MONTH_NAMES

_DRY_AIR = 8.0  # km; lower down, water vapour makes the dry temperature meaningless
_ABOVE_ONSET = 22.0  # km; the warming that defines the response sets in at 18-22 km
_ZONES = {"30-90° N": slice(30, 90), "30° S to 30° N": slice(-29.999, 29.999), "30-90° S": slice(-90, -30)}
_SPREADS = {
    "_standard_deviation": "Standard deviation of single profiles",
    "_uncertainty": "Random and sampling uncertainty",
    "_systematic_uncertainty": "Systematic uncertainty",
}
_EVIDENCE = {
    "offset_signals": "the two signals",
    "offset_day_minus_night": "day minus night",
    "offset_aloft": "above 85 km",
    "offset_mesosphere": "above 65 km",
}
LeftOut = str  # a sentence that says why there is no section


def month_text(month: np.datetime64) -> str:
    year, name = divmod(int(month.astype("datetime64[M]").astype(int)), 12)
    return f"{MONTH_NAMES[name]} {1970 + year}"


def _has_several_months(record: Record) -> bool:
    return bool(has_data(record.values).sum() > 1)


def _spreads(record: Record) -> dict[str, xr.DataArray]:
    """Those that the file has, by their labels."""
    parts = {f"{label} ({record.difference_unit})": record.part(suffix) for suffix, label in _SPREADS.items()}
    return {label: record.as_difference(values) for label, values in parts.items() if values is not None}


def _budget(record: Record, month: np.datetime64) -> str:
    means = record.means
    cells = {"time": month, "level": record.table_levels}
    terms = _spreads(record)
    if not record.decays:
        terms = {f"{record.words.capitalize()} ({record.unit})": record.values} | terms
    for name, label in (("uncertainty", "random and sampling"), ("systematic_uncertainty", "systematic")):
        if record.quantity == "dry_temperature" and "refractivity" in means and f"refractivity_{name}" in means:
            terms[f"Refractivity: {label} (%)"] = 100 * means[f"refractivity_{name}"] / means.refractivity
    rows = [[label, *map(number, area_mean(values.sel(cells)).values)] for label, values in terms.items()]
    if (count := record.count()) is not None and record.band_width:
        rows.append(["Profiles in all bands", *(f"{total:,.0f}" for total in count.sel(cells).sum("lat").values)])
    return table(["Of a band, averaged by area", *map(record.level_text, record.table_levels)], rows) if rows else ""


def one_month(record: Record, month: np.datetime64) -> Section:
    cells = {"time": month, "level": record.above(_DRY_AIR)}
    spreads = {label: values.sel(cells) for label, values in _spreads(record).items()}
    spreads = {label: values for label, values in spreads.items() if values.notnull().any()}
    figure, (first, *others) = side_by_side(1 + len(spreads))
    title = f"{record.words.capitalize()} ({record.unit})"
    colouring = {"scale": "log"} if record.decays else {"colours": "RdYlBu_r"}
    by_latitude(record, first, record.values.sel(cells), title, **colouring)
    for panel, (label, values) in zip(others, spreads.items(), strict=True):
        by_latitude(record, panel, values, label, scale="log")

    names = [label.rpartition(" (")[0].lower() for label in spreads]
    beside = f", with the {listed(names)}" if names else ""
    captions = [f"The {record.words} of {month_text(month)}{beside}."]
    if is_a_map(record):
        captions.append("Grey has no data.")
    if any(name.startswith("standard") for name in names):
        captions.append("A standard deviation needs two profiles.")
    if any(name.startswith("systematic") for name in names):
        captions.append("The systematic uncertainty is shared by all bands, and does not average out.")
    return Section(month_text(month), [picture(figure, *captions), _budget(record, month)])


def _anomaly(record: Record, values: xr.DataArray) -> xr.DataArray:
    """Of the merged means or of the missions', counted from the merged means, in the record's `difference_unit`."""
    normal = usual(record.values, has_seasonal_cycle(record.values))
    return 100 * (values / normal - 1) if record.decays else values - normal


def _counted_from(record: Record) -> str:
    if has_seasonal_cycle(record.values):
        return "Each cell's anomaly is counted from its calendar month's mean, where that month has two years or more."
    return "Too few months repeat, so anomalies are counted from the mean of all months, and still hold the seasons."


def anomalies(record: Record, level: float) -> Section | LeftOut:
    if not _has_several_months(record):
        return "A single month has no anomalies in time."
    anomaly = _anomaly(record, record.values)
    if anomaly.isnull().all():
        return "No cell has data in two months, so there are no anomalies in time."
    at_level = anomaly.sel(level=level)
    aloft = area_mean(anomaly.sel(level=record.above(_DRY_AIR)))
    has_levels = aloft.sizes["level"] > 1
    has_bands = anomaly.sizes["lat"] > 1
    figure, axes = time_panels(record, 1 + has_levels + has_bands)
    name = record.words.capitalize()
    label = f"Anomaly ({record.difference_unit})"
    title = f"{name} at {record.level_text(level)}"
    if has_levels:
        colour_panels(
            axes[:1], middles(record), aloft.level.values, Coloured(aloft.values[None], label, "signed"), label
        )
        axes[0].set_title(f"{name}, averaged over latitude")
        record.label_levels(axes[0])
    if has_bands:
        field = Coloured(at_level.values[None], label, "signed")
        colour_panels([axes[-2]], middles(record), at_level.lat.values, field, label)
        axes[-2].set_title(title)
        latitude_axis(axes[-2].yaxis)
    zones = {zone: at_level.sel(lat=lats) for zone, lats in _ZONES.items()} if has_bands else {"": at_level}
    for zone, values in zones.items():
        if values.notnull().any():
            axes[-1].plot(middles(record), area_mean(values), ".-", markersize=3, linewidth=1, label=zone)
    axes[-1].set_title(f"{title}, by zone" if has_bands else title)
    if has_bands and axes[-1].lines:
        axes[-1].legend(ncols=len(_ZONES), fontsize="small")
    finish_lines(axes[-1], label)
    captions = [f"Anomalies of the {record.words}.", _counted_from(record), "Averages are by area."]
    if has_levels or has_bands:
        captions.append("Grey has too few data for an anomaly.")
    return Section("Anomalies in time", [picture(figure, *captions)])


def _missions_in_time(record: Record, own: xr.DataArray, level: float) -> list[str]:
    anomaly = area_mean(_anomaly(record, own).sel(level=level)).dropna("mission", how="all")
    if not anomaly.size:
        return []
    figure, (panel,) = time_panels(record, 1, 3.2)
    colour_by_mission(panel)
    lines = panel.plot(middles(record), anomaly.transpose("time", "mission"), ".-", markersize=4)
    finish_lines(panel, f"Anomaly ({record.difference_unit})")
    legend(figure, lines, list(anomaly.mission.values))
    captions = [
        f"Each mission's own anomaly of the {record.words} at {record.level_text(level)}.",
        "It is counted from the merged means, and averaged by area over the bands that the mission reaches.",
        "A step shows where one mission's line does not continue another's.",
    ]
    if without := [str(name) for name in own.mission.values if name not in anomaly.mission]:
        captions.append(f"There are too few data for an anomaly of {listed(without)}.")
    return [picture(figure, *captions)]


def _missions_by_height(record: Record, own: xr.DataArray) -> list[str]:
    means = record.means
    counts = record.count(by_mission=True)
    weights = xr.ones_like(own) if counts is None else counts
    difference = record.as_difference(difference_from_others(own, weights))
    if difference.isnull().all():
        return [paragraph("No two missions have data in the same month and band, so none is held against another.")]
    shown = {f"{record.words} ({record.difference_unit})": difference}
    if record.quantity == "dry_temperature" and "refractivity" in means and "mission_refractivity" in means:
        shown["refractivity (%)"] = (
            100 * difference_from_others(means.mission_refractivity, weights) / means.refractivity
        )
    figure, axes = side_by_side(len(shown))
    for panel, (label, values) in zip(axes, shown.items(), strict=True):
        mean = area_mean(values.sel(level=record.above(_DRY_AIR))).mean("time").transpose("level", "mission")
        colour_by_mission(panel)
        lines = panel.plot(mean, mean.level, marker=marker_for(mean.level.values))
        panel.axvline(0, color="0.5", linewidth=0.8)
        panel.grid(alpha=0.3)
        panel.set_xlabel(f"Mission minus the others: {label}")
        record.label_levels(panel)
    legend(figure, lines, list(means.mission.values))
    caption = "Each mission minus the others, in the months and bands that they share."

    monthly = area_mean(difference.sel(level=record.table_levels))
    rows = []
    for name in means.mission.values:
        of_mission = monthly.sel(mission=name)
        cells = [number(value, signed=True) for value in of_mission.mean("time").values]
        rows.append([str(name), f"{has_data(of_mission).sum():,}", *cells])
    titles = [f"{record.words.capitalize()} minus the others' ({record.difference_unit})", "Shared months"]
    titles += map(record.level_text, record.table_levels)
    return [picture(figure, caption, "The differences include each mission's sampling error."), table(titles, rows)]


def missions(record: Record, level: float) -> Section | LeftOut:
    own = record.part(by_mission=True)
    if own is None or "mission" not in own.dims:
        return "The file no longer has the means of each mission."
    if own.sizes["mission"] == 1:
        return "A single mission has no other to be compared with."
    in_time = _missions_in_time(record, own, level) if _has_several_months(record) and not record.only_of else []
    return Section("Differences between missions", in_time + _missions_by_height(record, own))


def _profiles_in_time(record: Record, count: xr.DataArray, level: float) -> list[str]:
    means = record.means
    by_mission = "mission" in means.indexes and "mission_profile_count" in means
    has_totals = by_mission or "profile_count" in means
    has_bands = means.sizes["lat"] > 1
    if not _has_several_months(record) or not (has_totals or has_bands):
        return []
    figure, axes = time_panels(record, has_totals + has_bands)
    captions = []
    if has_totals:
        totals = means.mission_profile_count if by_mission else means.profile_count.expand_dims("mission")
        heights = totals.fillna(0).values
        width = 2 * HALF_A_MONTH * 0.85
        bases = heights.cumsum(axis=0) - heights
        colour_by_mission(axes[0])
        bars = [axes[0].bar(middles(record), own, width, bottom=base) for own, base in zip(heights, bases, strict=True)]
        axes[0].set_ylabel("Profiles in the month")
        captions.append("The profiles of each month, by mission." if by_mission else "The profiles of each month.")
        if by_mission:
            legend(figure, bars, list(means.mission.values))
    if has_bands:
        at_level = count.sel(level=level)
        field = Coloured(at_level.where(at_level > 0).values[None], "", limits=(0, max(at_level.max().item(), 1)))
        colour_panels([axes[-1]], middles(record), means.lat.values, field, "Profiles in a band")
        latitude_axis(axes[-1].yaxis)
        captions.append(f"The colours count each band's profiles at {record.level_text(level)}, and grey has none.")
    return [picture(figure, *captions)]


def coverage(record: Record, month: np.datetime64, level: float) -> Section | LeftOut:
    count = record.count()
    if count is None:
        return "The file no longer has the counts of profiles."
    of_month = count.sel(time=month)
    figure, (panel,) = side_by_side(1)
    by_latitude(record, panel, of_month.where(of_month > 0), "Profiles", limits=(0, max(of_month.max().item(), 1)))
    captions = [f"The profiles in each band and at each level in {month_text(month)}."]
    captions += ["Grey has none."] * is_a_map(record)
    return Section("Coverage", [picture(figure, *captions), *_profiles_in_time(record, count, level)])


def response(record: Record, month: np.datetime64) -> Section | LeftOut:
    values = record.part("_response")
    if values is None:
        return "The file no longer has the response."
    values = values.sel(level=record.above(_ABOVE_ONSET))
    figure, (left, right) = side_by_side(2)
    by_latitude(record, left, values.sel(time=month), month_text(month), limits=(0, 1))
    monthly = area_mean(values)
    right.fill_betweenx(monthly.level, monthly.min("time"), monthly.max("time"), alpha=0.25, linewidth=0)
    right.plot(monthly.mean("time"), monthly.level, marker=marker_for(monthly.level.values))
    right.set(title="Averaged by area", xlabel=f"Response of the {record.words}")
    low, high = right.get_xlim()
    right.set_xlim(min(low, 0), max(high, 1.1))
    right.grid(alpha=0.3)
    record.label_levels(right)
    meaning = "The response is the share that the means pass of a change that grows with height."
    if record.quantity == "dry_temperature":
        meaning = "The response is how much warmer the means would be if all air above 20 km were 1 K warmer."
    explanation = paragraph(
        meaning, "At 1 they follow the air, and at 0 the background. A trend comes back multiplied by about this much."
    )
    captions = [f"The response of the {record.words}."]
    if _has_several_months(record):
        captions.append("On the right, the line is the mean of the months, and the shade their range.")
    return Section("Response", [explanation, picture(figure, *captions)])


def _offset_in_time(record: Record) -> str:
    means = record.means
    figure, (panel,) = time_panels(record, 1, 3.2)
    uncertainty = means.get("ionospheric_offset_uncertainty")
    errors = None if uncertainty is None else 1e6 * np.abs(uncertainty.values)
    taken = 1e6 * means.ionospheric_offset.values
    panel.errorbar(middles(record), taken, errors, fmt="k.-", ecolor="0.75", label="taken out")
    evidence = {name: label for name, label in _EVIDENCE.items() if name in means and means[name].notnull().any()}
    for name, label in evidence.items():
        panel.plot(middles(record), 1e6 * means[name], "o", markersize=3, label=label)
    finish_lines(panel, "Offset in bending angle (µrad)")
    legend(figure, *panel.get_legend_handles_labels())
    captions = ["The offset that was taken out in each month."]
    captions += ["The grey bars are its uncertainty."] * (errors is not None)
    captions += ["The coloured dots are the evidence."] * bool(evidence)
    return picture(figure, *captions)


def _evidence_used(of_month: xr.Dataset) -> list[str]:
    """Nothing for a file that does not say, or whose flags another program has averaged."""
    flags = of_month.get("offset_evidence")
    if flags is None or float(flags) % 1 or not {"flag_meanings", "flag_masks"} <= flags.attrs.keys():
        return []
    masks = zip(flags.attrs["flag_meanings"].split(), flags.attrs["flag_masks"], strict=True)
    return [evidence_sentence([name for name, mask in masks if int(flags) & int(mask)])]


def offset(record: Record, month: np.datetime64) -> Section | LeftOut:
    if "ionospheric_offset" not in record.means:
        return "The file no longer has the ionospheric offset."
    of_month = record.means.sel(time=month)
    rows = []
    names = {"ionospheric_offset": "Taken out"} | {name: f"Evidence: {label}" for name, label in _EVIDENCE.items()}
    for name, label in names.items():
        if name in of_month:
            uncertainty = float(of_month.get(f"{name}_uncertainty", np.nan))
            rows.append([label, number(1e6 * float(of_month[name]), signed=True), number(1e6 * uncertainty)])
    explanation = paragraph(
        "What is left of the ionosphere adds a nearly constant angle, and -0.1 µrad looks like -2 K at 35 km.",
        "Only as much is taken out as air cannot mimic. The rest is the systematic uncertainty.",
        *_evidence_used(of_month),
        "A dash means that the month has no such evidence.",
    )
    parts = [explanation, table([month_text(month), "Offset (µrad)", "Uncertainty (µrad)"], rows)]
    if _has_several_months(record):
        parts.append(_offset_in_time(record))
    return Section("The ionospheric offset", parts)
