"""JEDI's IODA layout: netCDF-4 with one row a level and many profiles a file, lengths in m.

Producers and versions differ in their names, so a variable is known by any name that a table's column may have.
"""

import math
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.errors import InputError
from baroclim_core.fields.columns import Track
from baroclim_core.notices import Notice
from baroclim_core.profiles.assembly import ProfileFields, occultation_id, profile_from_fields
from baroclim_core.profiles.formats.grouping import WIDEST_STEPS, occultations_among
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues, texts_in, unpacked
from baroclim_core.profiles.formats.titles import title_of
from baroclim_core.profiles.identity import wmo_receiver, wmo_transmitter
from baroclim_core.profiles.profile import NON_NOMINAL, Profile
from baroclim_core.profiles.quality import Quality, from_flag_column
from baroclim_core.profiles.signals import Angles, has_values
from baroclim_core.times import UNIX_EPOCH, cf_times, parse_time

_GROUPS = ("ObsValue", "MetaData")
_OWN_NAMES = {"height": "altitude", "record_number": "profile"}  # elsewhere, these may mean other things
_UNITS = {
    "bending_angle": "rad",
    **dict.fromkeys(["impact_parameter", "radius_of_curvature", "geoid_undulation", "altitude"], "m"),
}
_OTHER_FIELDS = ("profile", "lat", "lon", "wmo_quality_flags", "confidence", "refractivity", *WIDEST_STEPS)
_COLUMNS_IN_MEMORY = 20  # at most, counting the sort's own


def _paths(file: NetcdfValues) -> dict[str, list[str]]:
    """By field, its variables, the most telling name first. Version 1 has no groups, and writes `name@Group`."""
    paths = [f"{group}/{name}" for group in _GROUPS for name in file.names(group)]
    paths += [name for name in file.names() if name.partition("@")[2] in _GROUPS]
    by_field: dict[str, list[str]] = {}
    for path in sorted(paths, key=lambda path: title_of(path).rank):
        field = title_of(path).field or _OWN_NAMES.get(path.rpartition("/")[2].partition("@")[0], "")
        if field in (*_UNITS, *_OTHER_FIELDS) and (field != "bending_angle" or "ObsValue" in path):
            by_field.setdefault(field, []).append(path)
    return by_field


def has_angles(file: NetcdfValues) -> bool:
    return "bending_angle" in _paths(file)


def _missing(what: str) -> InputError:
    return InputError(Notice("missing_field", f"the IODA file has no {what}"))


def _seconds(file: NetcdfValues, path: str) -> Floats:
    """Since 1970, from CF's numbers or from the text of older files."""
    stored = file.stored(path)
    attributes = file.require(path).attributes
    is_text = stored.dtype.kind not in "iuf"
    distinct, place = np.unique((texts_in(stored) if is_text else stored).ravel(), return_inverse=True)
    times = [parse_time(text) if text else None for text in distinct] if is_text else cf_times(distinct, attributes)
    return np.array([time.timestamp() if time else np.nan for time in times])[place]


def _column(file: NetcdfValues, field: str, path: str) -> Floats:
    """In our unit. Text stands for no number of WMO's, but still tells rows apart."""
    if field == "time":
        return _seconds(file, path)
    stored = file.stored(path)
    if stored.dtype.kind not in "iuf":
        place = np.unique(texts_in(stored).ravel(), return_inverse=True)[1].astype(float)
        return place if field == "profile" else place * np.nan
    values = unpacked(stored.ravel(), file.require(path).attributes)
    return values * file.unit_factor(path, field, _UNITS[field]) if field in _UNITS else values


def _columns(file: NetcdfValues) -> dict[str, list[Floats]]:
    """By field, all the columns that have it."""
    paths = _paths(file)
    angle = paths["bending_angle"][0]
    count = math.prod(file.require(angle).shape)
    file.limits.check("max_array_values", count * _COLUMNS_IN_MEMORY, f"an IODA file of {count} rows")
    columns: dict[str, list[Floats]] = {}
    for field, names in paths.items():
        for path in names[:2]:
            if file.require(path).shape[:1] != (count,):
                raise InputError(Notice("unequal_lengths", f"{path} and {angle} differ in length"))
            columns.setdefault(field, []).append(_column(file, field, path))
    return columns


def _profile_rows(file: NetcdfValues, columns: dict[str, Floats]) -> Iterator[Integers]:
    """Each profile's rows, by rising sequence number."""
    parameter = columns["impact_parameter"]
    sequence = np.nan_to_num(columns.get("profile", np.zeros(len(parameter))), nan=-1)
    order = np.argsort(sequence, kind="stable")
    edges = np.flatnonzero(np.diff(sequence[order])) + 1
    count = len(edges) + 1
    file.check_profiles(count)
    for rows in np.split(order, edges) if len(order) else []:
        labels = {field: columns[field][rows] for field in WIDEST_STEPS if field in columns}
        parts = occultations_among(labels, parameter[rows])
        count += len(parts) - 1
        file.check_profiles(count)
        yield from (rows[part] for part in parts)


def _largest(values: Floats | None) -> float | None:
    """For a column whose rows agree, where they are not missing."""
    return float(np.fmax.reduce(values)) if values is not None and has_values(values) else None


def _place(lats: list[Floats], lons: list[Floats]) -> tuple[float | None, float | None]:
    """The nominal place, which does not drift, or else that of the level with the median latitude.

    A mean of longitudes would fail at the date line.
    """
    known = [(np.nanmax(lat) - np.nanmin(lat), index) for index, lat in enumerate(lats) if has_values(lat)]
    if not known:
        return None, None
    index = min(known)[1]
    middle = np.argsort(lats[index], kind="stable")[np.isfinite(lats[index]).sum() // 2]
    lon = float(lons[min(index, len(lons) - 1)][middle]) if lons else math.nan
    return float(lats[index][middle]), lon if math.isfinite(lon) else None


def _track(parameter: Floats, lats: list[Floats], lons: list[Floats]) -> Track | None:
    """From the columns that drift, where there are any."""
    for lat, lon in zip(lats, lons, strict=False):
        if has_values(lat) and np.nanmax(lat) > np.nanmin(lat):
            return Track(parameter, lat, lon)
    return None


def _quality(flags: list[Floats], confidence: float | None) -> Quality:
    """GDASApp has WMO's word in `qfro`, and only 0 or 1 in `qualityFlags`. Either can mark a profile."""
    marks = [from_flag_column(_largest(column), confidence) for column in flags or [np.empty(0)]]
    worst = max(marks, key=lambda mark: (mark.flag == NON_NOMINAL, mark.flag is not None))
    return worst._replace(is_background=any(mark.is_background for mark in marks))


def _fields(own: dict[str, list[Floats]]) -> ProfileFields:
    first = {field: next(filter(has_values, columns), columns[0]) for field, columns in own.items()}

    def single(field: str) -> float | None:
        return _largest(first.get(field))

    seconds = single("time")
    fields = ProfileFields(
        angles=Angles(first["impact_parameter"], first["bending_angle"]),
        receiver=wmo_receiver(single("receiver"), single("sub_identifier")),
        transmitter=wmo_transmitter(single("constellation"), single("transmitter")),
        time=None if seconds is None else UNIX_EPOCH + timedelta(seconds=seconds),
        radius_of_curvature=single("radius_of_curvature"),
        geoid_undulation=single("geoid_undulation"),
        quality=_quality(own.get("wmo_quality_flags", []), single("confidence")),
    )
    fields.lat, fields.lon = _place(own.get("lat", []), own.get("lon", []))
    fields.track = _track(first["impact_parameter"], own.get("lat", []), own.get("lon", []))
    fields.id = occultation_id(fields.receiver, fields.time, fields.transmitter)
    if "altitude" in first and has_values(first.get("refractivity")):
        fields.provider = {name: first[name] for name in ("altitude", "refractivity")}
    return fields


def profiles_in(file: NetcdfValues) -> Iterator[Profile]:
    columns = _columns(file)
    if "impact_parameter" not in columns:
        raise _missing("MetaData/impactParameterRO")
    if columns.keys().isdisjoint({"profile", "time", "radius_of_curvature"}):
        raise _missing("MetaData/sequenceNumber, which tells its profiles apart")
    for rows in _profile_rows(file, {field: values[0] for field, values in columns.items()}):
        own = {field: [column[rows] for column in values] for field, values in columns.items()}
        yield profile_from_fields(_fields(own), file.limits)
