"""The facts that `baroclim info` prints. What a file is, is told from its content."""

import warnings
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from app.service.loaded_models import described
from baroclim_core import InputError, Limits, Profile, Result, load, read_results
from baroclim_core.climatology.loading import EMBEDDED_MODELS
from baroclim_core.climatology.remains import remains_of_model
from baroclim_core.comparison.comparison_file import read_comparison, recorded_in, stored_attributes
from baroclim_core.errors import BaroclimError, ModelError, NotAModelError
from baroclim_core.fields import description
from baroclim_core.fields.opening import index_of, is_field
from baroclim_core.files.netcdf import is_netcdf_file
from baroclim_core.means.monthly.arrangement import Arrangement
from baroclim_core.means.monthly.contents import MeansContents
from baroclim_core.means.monthly.means_file import is_means_file, open_means
from baroclim_core.means.monthly.restoring import coordinate_of
from baroclim_core.notices import code_of, reason_of
from baroclim_core.processes.isolation import ChildFailure
from baroclim_core.profiles.pieces import decode
from baroclim_core.profiles.profile import NON_NOMINAL
from baroclim_core.profiles.reader import split_file
from baroclim_core.results.netcdf_reading import netcdf_content
from baroclim_core.results.schema import FILE_COLUMN_TYPES
from baroclim_core.sources.local import local_files
from baroclim_core.times import iso_time
from baroclim_core.wording import FLAGGED_CODE

_PROBLEMS_SHOWN = 5


class _Coverage:
    """Where, when and by whom profiles were taken. It keeps ranges and counts, so its memory stays flat."""

    def __init__(self) -> None:
        self._ranges: dict[str, list[Any]] = {}
        self._receivers: Counter[str] = Counter()
        self._simulated = 0

    def widen(self, name: str, value: Any) -> None:
        if value is not None:
            low, high = self._ranges.get(name, [value, value])
            self._ranges[name] = [min(low, value), max(high, value)]

    def add(self, one: Profile | Result) -> None:
        self.widen("time", one.time)
        self.widen("lat", one.lat)
        self.widen("lon", one.lon)
        self._simulated += one.simulated
        if one.receiver:
            self._receivers[one.receiver] += 1

    @property
    def facts(self) -> dict[str, Any]:
        """Each range is its lowest and its highest value."""
        facts: dict[str, Any] = {}
        for name, ends in self._ranges.items():
            facts[name] = [iso_time(end) if name == "time" else round(end, 3) for end in ends]
        return facts | {"simulated": self._simulated, "receivers": dict(self._receivers.most_common())}


def _described_results(source: str, limits: Limits) -> dict[str, Any]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        results = read_results(source, limits=limits)
        coverage = _Coverage()
    for result in results:
        coverage.add(result)
    facts: dict[str, Any] = {"kind": "results", "baroclim_version": results.baroclim_version, "layout": results.layout}
    if results.grid is not None:
        facts["grid"] = str(results.grid)
    if cautions := [str(one.message) for one in caught if one.category is UserWarning]:
        facts["caution"] = "; ".join(cautions)
    return facts | results.summary | coverage.facts | {"model": results.model, "options": results.options.to_dict()}


def _described_remains_of_results(source: str, limits: Limits, problem: InputError) -> dict[str, Any] | None:
    """Of a netCDF file that held results, but that no longer gives them back. None for any other file."""
    content: dict[str, Any] = {}
    with suppress(BaroclimError, ChildFailure, LookupError, OSError, RuntimeError, TypeError, ValueError):
        content = netcdf_content(Path(source), limits) if is_netcdf_file(source) else {}
    if not content:
        return None
    attributes = content.pop("attributes")
    coverage = _Coverage()
    for name in ("time", "lat", "lon"):
        for value in np.ravel(content.get(name, [])).tolist():
            coverage.widen(name, value if value == value else None)
    columns = [values for name, values in content.items() if name in FILE_COLUMN_TYPES]
    return {
        "kind": "results",
        "problem": str(problem),
        "baroclim_version": attributes.get("baroclim_version"),
        "layout": attributes.get("layout"),
        "profiles": len(columns[0]) if columns else None,
        **{name: ends for name, ends in coverage.facts.items() if name in ("time", "lat", "lon")},
        "variables": list(content),
        "model": {name: attributes.get(f"model_{name}") for name in ("name", "source", "checksum")},
    }


def _described_model(source: str) -> dict[str, Any]:
    try:
        return {"kind": "model"} | described(load(source))
    except NotAModelError:
        raise
    except ModelError as error:
        if (remains := remains_of_model(source)) is None:
            raise
        facts = {"kind": "model", "problem": str(error), "source": remains.source, "description": remains.description}
        return facts | {"variables": list(remains.fields), "provenance": remains.provenance}


def _profiles_in(source: str, limits: Limits, passed_over: Counter[str]) -> Iterable[Profile]:
    for path in local_files([source]):
        for piece in split_file(path, limits, passed_over):
            yield from decode(piece, limits)


def _described_profiles(source: str, limits: Limits) -> dict[str, Any]:
    """Raises InputError if not one can be read."""
    counts = dict.fromkeys(["profiles", "unreadable", "flagged", "backgrounds", "with_l1_and_l2"], 0)
    counts["with_provider_results"] = 0
    warning_codes: Counter[str] = Counter()
    passed_over: Counter[str] = Counter()
    coverage = _Coverage()
    problems = list[str]()
    for profile in _profiles_in(source, limits, passed_over):
        counts["profiles"] += 1
        if profile.problem:
            counts["unreadable"] += 1
            if len(problems) < _PROBLEMS_SHOWN:
                problems.append(f"{profile.origin}: {profile.problem}")
            continue
        counts["flagged"] += profile.quality_flag == NON_NOMINAL
        counts["backgrounds"] += profile.is_background
        counts["with_l1_and_l2"] += profile.bending_angle_l1 is not None and profile.bending_angle_l2 is not None
        counts["with_provider_results"] += bool(profile.provider)
        warning_codes.update(set(map(code_of, profile.warnings)))
        coverage.add(profile)
        heights = profile.impact_altitude[np.isfinite(profile.impact_altitude + profile.bending_angle)]
        coverage.widen("levels", len(heights))
        if len(heights):
            coverage.widen("bottom_km", float(heights.min()))
            coverage.widen("top_km", float(heights.max()))
    if counts["unreadable"] == counts["profiles"]:
        raise InputError(f"neither a model, results nor profiles: {'; '.join(problems) or f'{source} holds no file'}")
    counts[FLAGGED_CODE] = counts["flagged"]
    tables = {"warnings": dict(warning_codes.most_common()), "passed_over": dict(passed_over), "problems": problems}
    return {"kind": "profiles"} | counts | coverage.facts | tables


def _described_means(source: str) -> dict[str, Any]:
    """What another program has dropped is None."""
    contents = MeansContents(open_means(source))
    means = contents.means
    attributes = contents.attributes
    months = contents.months
    offsets = None
    if "ionospheric_offset" in means and means.ionospheric_offset.notnull().any():
        ends = means.ionospheric_offset.min(), means.ionospheric_offset.max()
        offsets = [round(1e6 * end.item(), 3) for end in ends]
    coordinate = coordinate_of(means)
    return {
        "kind": "monthly means",
        "summary": contents.summary,
        "source": attributes.get("source"),
        "format_version": int(attributes["format_version"]) if "format_version" in attributes else None,
        "software": attributes.get("software"),
        "months": None if contents.is_averaged_in_time else len(months),
        "time": months[:1] + months[-1:],
        "band_width": contents.band_width,
        "quantities": contents.quantities,
        "grid": str(Arrangement(coordinate=coordinate, levels=means[coordinate].values)) if coordinate else None,
        "kappa": float(attributes["kappa"]) if "kappa" in attributes else None,
        "ionospheric_offset_urad": offsets,
        "profiles": contents.outcomes,
        "missions": contents.missions,
        "model": {name: attributes.get(f"model_{name}") for name in ("name", "source", "checksum")},
        "caution": " ".join(contents.cautions) or None,
    }


def _described_comparison(source: str, attributes: dict[str, Any]) -> dict[str, Any]:
    """The attributes tell of the run that made the file, whatever another program has left of its variables."""
    recorded = recorded_in(attributes, source)
    facts: dict[str, Any] = {"kind": "comparison"}
    try:
        comparison = read_comparison(source)
        facts |= {"missions": comparison.missions, "months": comparison.months, "levels": len(comparison.levels)}
    except InputError as error:
        facts["problem"] = str(error)
    facts |= {name: attributes.get(name) for name in ("summary", "source", "software", "keep")}
    facts["format_version"] = int(attributes["format_version"])
    facts["retrievals"] = [retrieval["name"] for retrieval in recorded["retrievals"]]
    facts |= {name: dict(recorded[name]) for name in ("profiles", "left_out", "passed_over")}
    facts["reference"] = recorded["references"][0]
    return facts | {"caution": " ".join(attributes.get("cautions", "").splitlines()) or None}


def describe(source: str, limits: Limits) -> dict[str, Any]:
    """The facts of a model, monthly means, a comparison, a field, results or profiles; `kind` says which."""
    if source not in EMBEDDED_MODELS and (attributes := stored_attributes(source)):
        return _described_comparison(source, attributes)
    if source not in EMBEDDED_MODELS and is_netcdf_file(source) and is_means_file(source):
        return _described_means(source)
    if source in EMBEDDED_MODELS or is_netcdf_file(source):
        with suppress(NotAModelError):
            return _described_model(source)
    if is_field(source, limits):
        return description.described(index_of(source, limits=limits))
    try:
        return _described_results(source, limits)
    except InputError as error:
        if reason_of(error).code == "newer_format":
            raise
        if remains := _described_remains_of_results(source, limits, error):
            return remains
    return _described_profiles(source, limits)
