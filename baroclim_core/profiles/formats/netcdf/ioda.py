"""JEDI's IODA layout: netCDF-4 with groups, one row a level, many profiles a file, lengths in m.

The names are those of gnssro_bufr2ioda.py in JCSDA's ioda-converters.
"""

import math
from collections.abc import Iterator

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.errors import InputError
from baroclim_core.notices import Notice
from baroclim_core.profiles.assembly import ProfileFields, occultation_id, profile_from_fields
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues, unpacked
from baroclim_core.profiles.identity import wmo_receiver, wmo_transmitter
from baroclim_core.profiles.profile import Profile
from baroclim_core.profiles.quality import from_wmo_flags
from baroclim_core.profiles.signals import Angles, has_values
from baroclim_core.times import cf_times

_ANGLE, _REFRACTIVITY = "ObsValue/bendingAngle", "ObsValue/atmosphericRefractivity"
_PARAMETER, _HEIGHT, _TIME = "MetaData/impactParameterRO", "MetaData/height", "MetaData/dateTime"
_SEQUENCE = "MetaData/sequenceNumber"
MARKS = (_ANGLE,)
# The variables of MetaData that hold one value for a whole profile, with the quantity and the unit of some.
_SINGLE_VALUES = {
    "earthRadiusCurvature": ("radius_of_curvature", "m"),
    "geoidUndulation": ("geoid_undulation", "m"),
    "nominalLatitude": ("lat", "degrees"),
    "nominalLongitude": ("lon", "degrees"),
    "qualityFlags": None,
    "confidence": None,
    "percentConfidence": None,
    "satelliteIdentifier": None,
    "satelliteSubIdentifier": None,
    "satelliteConstellationRO": None,
    "satelliteTransmitterId": None,
}
_COLUMNS_IN_MEMORY = 12  # at most, counting the sort's own


def _missing(path: str) -> InputError:
    return InputError(Notice("missing_field", f"the IODA file has no {path}"))


class _Rows:
    """The file's columns, with the rows of each profile brought together and kept in their order."""

    def __init__(self, file: NetcdfValues) -> None:
        self._file = file
        angle = file.variable(_ANGLE)
        self._count = math.prod(angle.shape) if angle else 0
        file.limits.check("max_array_values", self._count * _COLUMNS_IN_MEMORY, f"an IODA file of {self._count} rows")
        profile = self._profile_numbers()
        self._order = np.argsort(profile, kind="stable")
        self.starts: Integers = np.flatnonzero(np.diff(profile[self._order], prepend=-np.inf))

    def _as_stored(self, path: str, *, is_time: bool = False) -> Floats | None:
        variable = self._file.variable(path)
        if variable is None:
            return None
        if math.prod(variable.shape) != self._count:
            raise InputError(Notice("unequal_lengths", f"{path} and {_ANGLE} differ in length"))
        stored = variable.read().ravel()
        if is_time:  # a count of seconds can be as large as a customary fill value
            return np.where(stored == variable.attributes.get("_FillValue"), np.nan, stored)
        return unpacked(stored, variable.attributes)

    def _profile_numbers(self) -> Floats:
        """Files that were made for each satellite and then joined use a sequence number more than once."""
        sequence, satellite = self._as_stored(_SEQUENCE), self._as_stored("MetaData/satelliteIdentifier")
        if sequence is None:
            raise _missing(f"{_SEQUENCE}, which tells its profiles apart")
        numbers: Floats = np.nan_to_num(sequence, nan=-1)
        return numbers if satellite is None else numbers + np.nan_to_num(satellite).clip(0, 4095) / 4096

    def column(self, path: str, quantity: tuple[str, str] | None = None) -> Floats | None:
        values = self._as_stored(path, is_time=path == _TIME)
        if values is None:
            return None
        return values[self._order] * (self._file.unit_factor(path, *quantity) if quantity else 1)

    def single_values(self, path: str, quantity: tuple[str, str] | None = None) -> list[float | None]:
        """For each profile, the largest of its rows' values. They are all the same, where they are not missing."""
        values = self.column(path, quantity)
        if values is None:
            return [None] * len(self.starts)
        return [value if math.isfinite(value) else None for value in np.fmax.reduceat(values, self.starts).tolist()]


def _middle_place(lat: Floats | None, lon: Floats | None, levels: slice) -> tuple[float | None, float | None]:
    """The place of the level with the median latitude. A mean of longitudes would fail at the date line."""
    if lat is None or not has_values(lat[levels]):
        return None, None
    known = levels.start + np.flatnonzero(np.isfinite(lat[levels]))
    middle = known[np.argsort(lat[known], kind="stable")[len(known) // 2]]
    return float(lat[middle]), float(lon[middle]) if lon is not None and np.isfinite(lon[middle]) else None


def _labelled(angles: Angles, single: dict[str, float | None]) -> ProfileFields:
    confidence = single["percentConfidence"] if single["confidence"] is None else single["confidence"]
    return ProfileFields(
        angles=angles,
        receiver=wmo_receiver(single["satelliteIdentifier"], single["satelliteSubIdentifier"]),
        transmitter=wmo_transmitter(single["satelliteConstellationRO"], single["satelliteTransmitterId"]),
        lat=single["nominalLatitude"],
        lon=single["nominalLongitude"],
        radius_of_curvature=single["earthRadiusCurvature"],
        geoid_undulation=single["geoidUndulation"],
        quality=from_wmo_flags(single["qualityFlags"], confidence),
    )


def profiles_in(file: NetcdfValues) -> Iterator[Profile]:
    rows = _Rows(file)
    if not len(rows.starts):
        return
    file.limits.check("max_profiles", len(rows.starts), f"a file of {len(rows.starts)} profiles")
    singles = {name: rows.single_values(f"MetaData/{name}", quantity) for name, quantity in _SINGLE_VALUES.items()}
    times, time_variable = rows.single_values(_TIME), file.variable(_TIME)
    parameter, angle = rows.column(_PARAMETER, ("impact_parameter", "m")), rows.column(_ANGLE, ("bending_angle", "rad"))
    if parameter is None or angle is None:
        raise _missing(_PARAMETER)
    lat, lon = rows.column("MetaData/latitude"), rows.column("MetaData/longitude")
    altitude, refractivity = rows.column(_HEIGHT, ("altitude", "m")), rows.column(_REFRACTIVITY)

    edges = [*rows.starts.tolist(), len(angle)]
    for index, elapsed in enumerate(times):
        levels = slice(edges[index], edges[index + 1])
        single = {name: values[index] for name, values in singles.items()}
        fields = _labelled(Angles(parameter[levels], angle[levels]), single)
        if fields.lat is None:
            fields.lat, fields.lon = _middle_place(lat, lon, levels)
        if time_variable and elapsed is not None:
            fields.time = cf_times(elapsed, time_variable.attributes)[0]
        fields.id = occultation_id(fields.receiver, fields.time, fields.transmitter)
        if altitude is not None and refractivity is not None and has_values(refractivity[levels]):
            fields.provider = {"altitude": altitude[levels], "refractivity": refractivity[levels]}
        yield profile_from_fields(fields, file.limits)
