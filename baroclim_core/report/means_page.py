"""Put the report on monthly means together."""

import json
import os

import numpy as np
import xarray as xr

from baroclim_core.errors import ParameterError
from baroclim_core.report import means_sections
from baroclim_core.report.evidence import latitude_text, listed
from baroclim_core.report.markup import Section, as_text, caution, facts, number, paragraph, write_document
from baroclim_core.report.means_sections import month_text
from baroclim_core.report.means_statistics import area_mean, with_every_month
from baroclim_core.wording import counted

DEFAULT_HEIGHT = 35.0  # km


def _chosen_month(means: xr.Dataset, month: str | None) -> xr.Dataset:
    """By default the last of those with the most profiles."""
    counts = means.profile_count.fillna(0).values
    if month is None:
        return means.isel(time=np.flatnonzero(counts == counts.max())[-1])
    names = np.datetime_as_string(means.time.values, "M")
    if month not in names[counts > 0]:
        raise ParameterError("month", f"a month that has data, from {names[0]} to {names[-1]}", month)
    return means.isel(time=names.tolist().index(month))


def _summary(means: xr.Dataset, height: float) -> str:
    months = means.time[means.profile_count > 0]
    span = month_text(months[0]) if len(months) == 1 else f"{month_text(months[0])} to {month_text(months[-1])}"
    bands, width = means.lat[(means["count"] > 0).any(["time", "altitude"])].values, means.attrs["band_width"]
    extent = f"{latitude_text(bands[0] - width / 2)} to {latitude_text(bands[-1] + width / 2)}"
    at_height = means.sel(altitude=height, method="nearest")

    def typical(name: str) -> str:
        return number(area_mean(at_height[f"dry_temperature_{name}"]).mean().item())

    uncertainties = f"{typical('uncertainty')} K random and sampling, {typical('systematic_uncertainty')} K systematic"
    return facts(
        [
            ("Months", f"{span}: {counted(len(months), 'month')} with data"),
            ("Profiles", f"{int(means.profile_count.sum()):,}, of {listed(list(map(str, means.mission.values)))}"),
            ("Bands", f"{width:g}° wide, with data from {extent}"),
            ("Background", f"{means.attrs['model_name']} (source: {means.attrs['model_source']})"),
            (f"Uncertainty at {height:g} km", f"{uncertainties}, for one month and band"),
            (f"Response at {height:g} km", typical("response")),
        ]
    )


def _provenance(means: xr.Dataset) -> Section:
    rows = []
    for name, value in means.attrs.items():
        recorded = json.loads(value) if name in ("sources", "profiles", "files_passed_over") else value
        rows.append((name.replace("_", " ").capitalize(), as_text(recorded)))
    return Section("Provenance", [facts(rows)])


def write_means_report(
    means: xr.Dataset, name: str, path: str | os.PathLike[str], month: str | None = None, height: float | None = None
) -> None:
    """Write one HTML page. `month`, as 2009-01, is drawn by latitude and height, and `height`, in km, through time."""
    means, height = with_every_month(means), height or DEFAULT_HEIGHT
    if height > means.altitude.max():
        raise ParameterError("height", f"at most {means.altitude.max().item():g} km, where the means end", height)
    chosen = _chosen_month(means, month)
    sections, left_out = [means_sections.one_month(chosen)], []
    if means.sizes["time"] > 1:
        sections.append(means_sections.anomalies(means, height))
    else:
        left_out.append("A single month has no anomalies in time.")
    if means.sizes["mission"] > 1:
        sections.append(means_sections.missions(means, height))
    else:
        left_out.append("A single mission has no other to be compared with.")
    sections += [
        means_sections.coverage(means, chosen, height),
        means_sections.response(means, chosen),
        means_sections.offset(means, chosen),
    ]
    if left_out:
        sections.append(Section("Not in this report", [paragraph(*left_out)]))
    opening = [paragraph(means.attrs["summary"]), _summary(means, height)]
    if means.attrs["source"] == "simulation":
        opening.insert(1, caution("These means rest on simulated data, and say nothing of the real atmosphere."))
    write_document(path, f"baroclim report: {name}", opening, [*sections, _provenance(means)])
