"""Read result files back whole, whichever release wrote them.

Each format is first brought to one form, a head and a dict of fields for each profile, and results are made of those.
"""

import json
import math
import mmap
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import partial
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from baroclim_core.errors import BaroclimError, InputError, shown
from baroclim_core.files.json_and_csv import parse_json
from baroclim_core.files.netcdf import is_netcdf
from baroclim_core.files.spreadsheet import from_text_cell
from baroclim_core.levels import PRESSURE
from baroclim_core.limits import DEFAULT_LIMITS, Limits
from baroclim_core.notices import UNCODED, Notice, reason_of
from baroclim_core.processes.isolation import ChildFailure, decoder_process, usable_cores
from baroclim_core.profiles.formats.tables.dialect import Line, cells_of, lines_of, readings_as_header
from baroclim_core.profiles.formats.tables.encoding import as_utf8
from baroclim_core.results.collection import Results
from baroclim_core.results.grid import Grid
from baroclim_core.results.netcdf_reading import netcdf_content
from baroclim_core.results.options import ALL_ARRAYS, UNKNOWN, Options, check_types
from baroclim_core.results.records import BatchSummary
from baroclim_core.results.result import OK, Result
from baroclim_core.results.schema import (
    CODE_LISTS,
    DIAGNOSTIC_TYPES,
    FILE_COLUMN_TYPES,
    GRID,
    LABEL_TYPES,
    NEWEST_FORMAT_VERSION,
    RAGGED,
    SUMMARY,
    WARNING_SEPARATOR,
    WINDOWS,
)
from baroclim_core.sources.local import display_name, local_files
from baroclim_core.times import as_utc

Fields: TypeAlias = dict[str, Any]
ResultsPath: TypeAlias = str | os.PathLike[str]

_FIRST_RELEASE = "0.1.0"  # the only one whose results state neither their version nor their options
# It joined its warnings without saying where each ends, and two of them hold the separator.
_FIRST_RELEASE_SEPARATOR = re.compile("; (?!no Ref confirms it|save it as UTF-8)")
_LATER_ARRAYS = (  # which older files lack
    *("geopotential_height", "dry_temperature_response"),
    *("tangent_lat", "tangent_lon", "provider_optimized_bending_angle"),
)
_LABELS_OF_ALL_RELEASES = ("id", "lat", "lon", "time", "quality_flag", "simulated", "reason", "warnings")
_UNKNOWN_MODEL = dict.fromkeys(["name", "source", "checksum"], UNKNOWN)
_UTF8_MARK = b"\xef\xbb\xbf"
_FILES_A_READER = 100  # a reader has a process, whose start costs as much as dozens of files
_MOST_READERS = 8
# What a file whose parts do not fit together leads to.
_DAMAGE = (AttributeError, LookupError, OverflowError, TypeError, ValueError, ChildFailure)


class _Stored(NamedTuple):
    """A file's content, under the names that JSON uses."""

    head: Fields
    profiles: list[Fields]


class _File(NamedTuple):
    name: str
    batch: BatchSummary
    results: list[Result]


class _RunSummary(Exception):
    """The file holds the counts of a run, which `--summary` may have put among its results."""


def _not_results() -> InputError:
    return InputError(Notice("not_results", "it holds no results of baroclim; `read` opens files of profiles"))


def _check_version(version: Any) -> None:
    if version is None:
        raise _not_results()
    if float(version) > NEWEST_FORMAT_VERSION:
        sentence = f"format_version {shown(version)} is from a newer release; upgrade to read it"
        raise InputError(Notice("newer_format", sentence))


def _read_json(path: Path) -> _Stored:
    """One document, or JSON lines, whose first line is the head alone."""
    text = path.read_bytes().removeprefix(_UTF8_MARK)
    if b'"format_version"' not in text:
        is_runs_summary = b'"exit_status"' in text and b'"baroclim_version"' in text
        raise _RunSummary if is_runs_summary else _not_results()
    first_line, _, rest = text.partition(b"\n")
    if first_line.rstrip().endswith(b"}") and rest.strip():
        head, *profiles = [parse_json(line) for line in text.splitlines() if line.strip()]
        if "model" in head and "summary" not in profiles[-1]:
            raise ValueError("the stream ends without its summary")
        head |= profiles.pop()
    else:
        head = parse_json(text)
        profiles = head.pop("results", None)
    if profiles is None or "model" not in head:
        raise _not_results()
    _check_version(head.get("format_version"))
    return _Stored(head, profiles)


def _head_of_attributes(attributes: Mapping[str, Any]) -> Fields:
    """The inverse of BatchSummary.attributes."""
    _check_version(attributes.get("format_version"))
    head = {name: attributes[name] for name in ("layout", "baroclim_version", "grid_coordinate") if name in attributes}
    head |= {name: json.loads(attributes[name]) for name in ("options", "summary") if name in attributes}
    head["model"] = {name.removeprefix("model_"): attributes[name] for name in attributes if name.startswith("model_")}
    return head


def _split_warnings(text: str, lengths: str | None) -> list[str]:
    if not lengths:
        return _FIRST_RELEASE_SEPARATOR.split(text) if text else []
    sentences = []
    start = 0
    for length in map(int, lengths.split()):
        sentences.append(text[start : start + length])
        start += length + len(WARNING_SEPARATOR)
    return sentences


def _fields_of_columns(columns: Mapping[str, Any]) -> Fields:
    """The inverse of `Result.file_columns`. Numbers may come as text, and missing values as empty text or NaN."""
    fields: Fields = {}
    for name, kind in FILE_COLUMN_TYPES.items():
        value = columns.get(name)
        if value is None or value == "":
            fields[name] = None
        elif kind in (str, datetime):
            fields[name] = value
        else:
            fields[name] = None if math.isnan(float(value)) else kind(float(value))
    for name in WINDOWS:
        fields[name] = None if fields[f"{name}_low"] is None else (fields[f"{name}_low"], fields[f"{name}_high"])
    fields["diagnostics"] = {name: fields[name] for name in DIAGNOSTIC_TYPES}
    fields["warnings"] = _split_warnings(fields["warnings"] or "", fields["warning_lengths"])
    for name in CODE_LISTS:
        fields[name] = (fields[name] or "").split()
    fields["own_options"] = json.loads(fields["own_options"] or "null")
    return fields


def _head_of_titles(names: list[str]) -> Fields:
    """A table has its head in its rows. Without any, only the titles tell something: which arrays it would have."""
    options = {
        "uncertainty": "refractivity_uncertainty" in names,
        "kappa": UNKNOWN if "ionospheric_correction" in names else None,
        "provider": "provider_refractivity" in names,
        "background": "forecast_bending_angle" in names,
    }
    layout = RAGGED if "bending_angle" in names else SUMMARY
    return {"model": _UNKNOWN_MODEL, "baroclim_version": UNKNOWN, "options": options, "layout": layout}


def _titles_of_results(line: Line | None) -> tuple[str, list[str]]:
    """The separator, and the names without their units."""
    for separator, titles in readings_as_header(line.text) if line else ():
        names = [title.partition(" [")[0].strip('" ') for title in titles]
        if {"profile", "status", "format_version"} <= set(names):
            return separator, names
    raise _not_results()


def _fields_of_rows(rows: list[list[str]], names: list[str]) -> tuple[Fields, Fields]:
    """One profile's fields, and the cells of its first row by name. A spreadsheet may have left decimal commas."""
    if any(len(row) != len(names) for row in rows):
        raise ValueError(f"a row of profile {rows[0][names.index('profile')]} does not have {len(names)} cells")
    columns = dict(zip(names, map(from_text_cell, rows[0]), strict=True))
    for name in columns.keys() & FILE_COLUMN_TYPES.keys():
        if FILE_COLUMN_TYPES[name] not in (str, datetime):
            columns[name] = columns[name].replace(",", ".")
    places = {name: names.index(name) for name in ALL_ARRAYS if name in names}
    if len(rows) == 1 and not any(columns[name] for name in places):
        rows = []  # a profile without levels still has a row
    arrays = {
        name: np.array([float(row[at].replace(",", ".") or "nan") for row in rows]) for name, at in places.items()
    }
    return _fields_of_columns(columns) | arrays, columns


def _read_csv(path: Path) -> _Stored:
    if not path.stat().st_size:
        raise _not_results()
    with path.open("rb") as file:
        text, _ = as_utf8(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    lines = lines_of(text or b"")
    try:
        header = next(lines, None)
        separator, names = _titles_of_results(header)
    except InputError:
        raise _not_results() from None
    if header and not header.is_ended:
        raise ValueError("it ends within its titles")
    head: Fields = {}
    profiles = []
    try:
        for _, rows in groupby((cells_of(line.text, separator) for line in lines), itemgetter(names.index("profile"))):
            fields, columns = _fields_of_rows(list(rows), names)
            head = head or _head_of_attributes(columns)
            profiles.append(fields)
    except InputError as error:
        if reason_of(error).code == "invalid_table":  # our own tables are sound, so this one was cut
            raise ValueError(error) from None
        raise
    return _Stored(head or _head_of_titles(names), profiles)


def _incomplete(sentence: str) -> InputError:
    return InputError(Notice("damaged_file", sentence))


def _arrays_by_profile(content: Fields, head: Fields) -> Fields:
    """Each array as one row for each profile. It adds a grid to the head."""
    count = len(content["status"])
    arrays = {name: content[name] for name in ALL_ARRAYS if name in content}
    if head.get("layout") == SUMMARY:
        return {}
    if head.get("layout") == GRID:
        coordinate = head["grid_coordinate"]
        if coordinate not in arrays:
            raise _incomplete(f"it has lost its levels of {coordinate}")
        levels = arrays.pop(coordinate)
        step = -1 if coordinate != PRESSURE and levels[0] > levels[-1] else 1  # a program has turned the heights over
        levels = levels[::step]
        head["grid"] = {"coordinate": coordinate, "levels": levels}
        if any(values.size != count * len(levels) for values in arrays.values()):
            raise _incomplete("its arrays no longer lie on its profiles and levels")
        by_profile = {name: values.reshape(count, len(levels))[:, ::step] for name, values in arrays.items()}
        return by_profile | {coordinate: [levels] * count}
    if "row_size" not in content or not arrays:
        raise _incomplete("it has lost its arrays, or the row_size that parts them into profiles")
    if any(len(values) != content["row_size"].sum() for values in arrays.values()):
        raise _incomplete("its profiles and its levels were not cut alike, so it is not known which belong together")
    ends = content["row_size"].cumsum().astype(int)
    return {name: np.split(values, ends) for name, values in arrays.items()}


def _read_netcdf(path: Path, limits: Limits) -> _Stored:
    """What another program has dropped is missing, and gives a warning."""
    content = netcdf_content(path, limits)
    if not content:
        raise _not_results()
    if "status" not in content:
        raise _incomplete(
            "it has lost the status of its profiles; cdo drops that, and all arrays, so use NCO or xarray"
        )
    head = _head_of_attributes(content["attributes"])
    arrays = _arrays_by_profile(content, head)
    expected = Options.from_dict(head["options"]).array_names if arrays and "options" in head else ()
    dropped = [name for name in expected if name not in arrays and name not in _LATER_ARRAYS]
    for name in dropped:
        arrays[name] = [np.full(len(row), np.nan) for row in next(iter(arrays.values()))]
    if lost := [name for name in _LABELS_OF_ALL_RELEASES if name not in content] + dropped:
        warnings.warn(f"{display_name(path)} has lost these variables: {', '.join(lost)}", stacklevel=1)
    profiles = []
    for row in range(len(content["status"])):
        columns = {name: content[name][row] for name in FILE_COLUMN_TYPES if name in content}
        profiles.append(_fields_of_columns(columns) | {name: values[row] for name, values in arrays.items()})
    return _Stored(head, profiles)


def _options_of_first_release(profiles: list[Fields]) -> Options:
    """What the results themselves tell. They do not tell whether `disturbed` was on, which is its default, nor a
    `kappa` that was applied to none of them."""
    retrieved = [profile["diagnostics"] for profile in profiles if profile["status"] == OK]
    first = profiles[0]
    kappa = observation_error = None
    if "ionospheric_correction" in first:
        kappa = next((found["kappa"] for found in retrieved if found["kappa"] is not None), UNKNOWN)
    if retrieved and retrieved[0]["noise_window"] is None:  # nothing was estimated
        observation_error = retrieved[0]["observation_error"]
    told = {"method": first["diagnostics"]["method"], "uncertainty": "refractivity_uncertainty" in first}
    return Options.from_dict(told | {"observation_error": observation_error, "kappa": kappa})


def _batch(stored: _Stored) -> BatchSummary:
    head = stored.head
    grid = None
    if "grid" in head:
        grid = Grid(head["grid"]["levels"], head["grid"]["coordinate"])
    elif head.get("layout") == GRID:  # a table has the levels in its rows only
        grid = Grid(stored.profiles[0][head["grid_coordinate"]], head["grid_coordinate"])
    return BatchSummary(
        model=head["model"],
        options=Options.from_dict(head["options"]) if "options" in head else _options_of_first_release(stored.profiles),
        grid=grid,
        arrays=head.get("layout") != SUMMARY,
        baroclim_version=head.get("baroclim_version", _FIRST_RELEASE),
        passed_over=Counter(head.get("summary", {}).get("passed_over", {})),
    )


def _arrays(fields: Fields, batch: BatchSummary) -> Fields:
    if not batch.arrays:
        return {name: np.empty(0) for name in batch.options.array_names}
    names = [name for name in batch.array_names if name in fields or name not in _LATER_ARRAYS]
    if batch.grid is None:
        arrays = {name: np.asarray(fields[name], float) for name in names}
    else:  # through single precision, so that all formats give the same numbers
        arrays = {name: np.asarray(fields[name], np.float32).astype(float) for name in names}
    if len({values.shape for values in arrays.values()}) > 1:
        raise ValueError("a profile's arrays differ in length")
    if batch.grid is not None:
        if arrays[batch.grid.coordinate].shape != batch.grid.levels.shape:
            raise ValueError("a profile does not have the grid's levels")
        arrays[batch.grid.coordinate] = batch.grid.levels
    return arrays


def _result(fields: Fields, batch: BatchSummary) -> Result:
    labels: Fields = {name: fields.get(name) for name in LABEL_TYPES}
    reason_code = labels.pop("reason_code") or UNCODED
    warning_codes = labels.pop("warning_codes") or []
    if len(warning_codes) != len(labels["warnings"]):
        warning_codes = [UNCODED] * len(labels["warnings"])
    labels["warnings"] = list(map(Notice, warning_codes, labels["warnings"]))
    if labels["reason"] is not None:
        labels["reason"] = Notice(reason_code, labels["reason"])
    if labels["time"] is not None:
        labels["time"] = as_utc(labels["time"])
    if labels["unreadable"] is None:  # the first release kept no levels of what it could not read
        labels["unreadable"] = labels["status"] != OK and not len(fields["impact_altitude"])
    labels["is_background"] = bool(labels["is_background"])
    labels["simulated"] = bool(labels["simulated"])
    labels["own_quality_codes"] = labels["own_quality_codes"] or []

    diagnostics: Any = {name: fields["diagnostics"].get(name) for name in DIAGNOSTIC_TYPES}
    for name in WINDOWS:
        if diagnostics[name] is not None:
            diagnostics[name] = tuple(diagnostics[name])
    return Result(
        model=batch.model,
        options=Options.from_dict(fields["own_options"]) if fields.get("own_options") else batch.options,
        baroclim_version=batch.baroclim_version,
        grid=batch.grid,
        diagnostics=diagnostics,
        **labels,
        **_arrays(fields, batch),
    )


def _read_stored(path: Path, limits: Limits, side_by_side: bool) -> _Stored:
    with path.open("rb") as stream:
        start = stream.read(64)
    if is_netcdf(start):
        return _read_netcdf(path, limits)
    if start.removeprefix(_UTF8_MARK).lstrip().startswith(b"{"):
        return _read_json(path)
    if side_by_side:  # a table is slow to parse, and threads would only take turns at it
        with decoder_process() as process:
            return process.call(_read_csv, path.absolute())
    return _read_csv(path)


def _read_file(path: Path, limits: Limits, side_by_side: bool) -> _File | None:
    """None for a run's summary."""
    try:
        stored = _read_stored(path, limits, side_by_side)
        batch = _batch(stored)
        return _File(display_name(path), batch, [_result(fields, batch) for fields in stored.profiles])
    except _RunSummary:
        return None
    except BaroclimError as error:
        cause = reason_of(error)
    except OSError as error:
        cause = Notice("unreadable_file", str(error.strerror))
    except _DAMAGE as error:
        cause = Notice("damaged_file", f"it is damaged or cut off ({str(error)[:200]})")
    raise InputError(Notice(cause.code, f"cannot read results from {display_name(path)}: {cause}"))


def _description(batch: BatchSummary) -> Fields:
    """What must agree between files that are read as one."""
    return {
        "model": batch.model,
        "version of baroclim": batch.baroclim_version,
        "layout": batch.layout,
        "grid": batch.grid,
        "set of arrays": batch.options.array_names,
    }


def _joined(files: list[_File]) -> Results:
    first, *others = [file for file in files if file.batch.model != _UNKNOWN_MODEL] or files[:1]
    results = first.results
    batch = first.batch
    expected = _description(first.batch)
    for file in others:
        for aspect, value in _description(file.batch).items():
            if value != expected[aspect]:
                raise InputError(f"{file.name} has another {aspect} than {first.name}")
        results += file.results
        batch.passed_over.update(file.batch.passed_over)
    return Results(results, batch)


def read_results(source: ResultsPath | Iterable[ResultsPath], *, limits: Limits = DEFAULT_LIMITS) -> Results:
    """The results in a JSON, CSV or netCDF file that baroclim wrote, in any layout.

    A folder, a glob pattern or a list gives the results of all its files, which must have one model and one grid.
    The summary of a run is passed over.
    """
    named = list(source) if isinstance(source, Iterable) and not isinstance(source, str | bytes) else [source]
    for path in named:
        check_types(path=path, limits=limits)
    paths = list(local_files(named))
    readers = min(len(paths) // _FILES_A_READER + 1, usable_cores(), _MOST_READERS)
    with ThreadPoolExecutor(readers) as threads:
        files = list(filter(None, threads.map(partial(_read_file, limits=limits, side_by_side=readers > 1), paths)))
    if not files:
        held = "only the summary of a run" if paths else "no file"
        raise InputError(Notice("not_results", f"the sources hold {held}"))
    return _joined(files)
