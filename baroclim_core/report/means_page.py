"""Put the report on monthly means together, from what the file still holds."""

import os

import xarray as xr

from baroclim_core.means.monthly.contents import MeansContents
from baroclim_core.report import means_sections
from baroclim_core.report.evidence import latitude_text, listed
from baroclim_core.report.markup import Section, as_text, caution, facts, number, paragraph, write_document
from baroclim_core.report.means_record import Record
from baroclim_core.report.means_sections import LeftOut, month_text
from baroclim_core.report.means_statistics import area_mean, has_data
from baroclim_core.wording import counted

_NO_FIGURES = "The figures need a mean by time, latitude and level, and the file no longer has one."


def _extent(record: Record, contents: MeansContents) -> list[tuple[str, str]]:
    rows = []
    if not contents.is_averaged_in_time:
        months = record.means.time.values[has_data(record.values)]
        span = " to ".join(dict.fromkeys(map(month_text, months[[0, -1]])))
        rows.append(("Months", f"{span}: {counted(len(months), 'month')} with data"))
    if contents.profiles is not None:
        are_all = sum(filter(None, contents.missions.values())) == contents.profiles > 0
        of_missions = f", of {listed(list(contents.missions))}" if are_all else ""
        rows.append(("Profiles", f"{contents.profiles:,}{of_missions}"))
    if width := record.band_width:
        bands = record.means.lat[record.values.notnull().any(["time", "level"])].values
        extent = f"{latitude_text(bands[0] - width / 2)} to {latitude_text(bands[-1] + width / 2)}"
        rows.append(("Bands", f"{width:g}° wide, with data from {extent}"))
    return rows


def _summary(record: Record, contents: MeansContents, level: float) -> str:
    def typical(values: xr.DataArray) -> str:
        return number(area_mean(values.sel(level=level)).mean().item())

    rows = _extent(record, contents)
    attributes = contents.attributes
    where = record.level_text(level)
    if {"model_name", "model_source"} <= attributes.keys():
        rows.append(("Background", f"{attributes['model_name']} (source: {attributes['model_source']})"))
    uncertainties = []
    for suffix, kind in (("_uncertainty", "random and sampling"), ("_systematic_uncertainty", "systematic")):
        if (values := record.part(suffix)) is not None:
            uncertainties.append(f"{typical(record.as_difference(values))} {record.difference_unit} {kind}")
    if uncertainties:
        rows.append((f"Uncertainty at {where}", f"{', '.join(uncertainties)}, for one month and band, on average"))
    if (response := record.part("_response")) is not None:
        rows.append((f"Response at {where}", typical(response)))
    return facts(rows)


def _provenance(contents: MeansContents) -> Section:
    rows = []
    for name, value in contents.attributes.items():
        recorded = contents.recorded(name) if name in ("sources", "profiles", "files_passed_over") else value
        rows.append((name.replace("_", " ").capitalize(), as_text(recorded)))
    parts = [facts(rows)]
    if contents.summary != contents.attributes.get("summary"):
        parts.insert(0, paragraph("This tells of the run that first wrote the file, which has been changed since."))
    return Section("Provenance", parts)


def _sections(record: Record, month: str | None, level: float) -> list[Section | LeftOut]:
    chosen = record.chosen_month(month)
    return [
        means_sections.one_month(record, chosen),
        means_sections.anomalies(record, level),
        means_sections.missions(record, level),
        means_sections.coverage(record, chosen, level),
        means_sections.response(record, chosen),
        means_sections.offset(record, chosen),
    ]


def write_means_report(
    means: xr.Dataset, name: str, path: str | os.PathLike[str], month: str | None = None, height: float | None = None
) -> None:
    """Write one HTML page on means as `open_means` gives them.

    `month`, as 2009-01, is drawn by latitude and level. The level nearest to `height`, in km, is drawn through time.
    """
    contents = MeansContents(means)
    record = Record.of(contents)
    cautions = contents.cautions
    if contents.attributes.get("source") == "simulation":
        cautions.insert(0, "These means rest on simulated data, and say nothing of the real atmosphere.")
    if record and record.only_of:
        cautions.append(f"The file no longer has the merged means, so the figures show those of {record.only_of}.")
    opening = [paragraph(contents.summary), caution(*cautions) if cautions else ""]
    found: list[Section | LeftOut] = [_NO_FIGURES]
    if record:
        level = record.chosen_level(height)
        opening.append(_summary(record, contents, level))
        found = _sections(record, month, level)
    sections = [one for one in found if isinstance(one, Section)]
    if left_out := [one for one in found if isinstance(one, LeftOut)]:
        sections.append(Section("Not in this report", [paragraph(*left_out)]))
    write_document(path, f"baroclim report: {name}", opening, [*sections, _provenance(contents)])
