"""Decode one BUFR message of template 3 10 026 or 3 10 226 with ecCodes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError
from baroclim_core.limits import Limits
from baroclim_core.profiles.fields import profile_from_fields
from baroclim_core.profiles.formats.netcdf_values import CALENDAR_FIELDS, calendar_time
from baroclim_core.profiles.formats.signals import Series, on_common_levels, usual_frequencies
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL, Profile, without_fill

# BUFR has no mark for simulated data, so `baroclim simulate` signs with this software identification.
SIMULATOR_SOFTWARE = 16382
CONSTELLATIONS = {401: "G", 402: "R", 403: "E", 404: "C", 405: "J"}
NON_NOMINAL_BIT, _UNSET = 32768, 65535
_BETWEEN_SIGNALS = 1.4e9  # Hz


class _Subset:
    def __init__(self, library: Any, handle: Any) -> None:
        self._library, self._handle = library, handle

    def array(self, key: str) -> Floats:
        defined = self._library.codes_is_defined(self._handle, key)
        return without_fill(self._library.codes_get_double_array(self._handle, key) if defined else [])

    def value(self, key: str) -> float | None:
        values = self.array(f"#1#{key}")
        return float(values[0]) if len(values) and np.isfinite(values[0]) else None

    def _levels(self) -> dict[str, Floats]:
        frequency, parameter, angle = map(self.array, ("meanFrequency", "impactParameter", "bendingAngle"))
        if len(angle) == 2 * len(parameter):  # each value is followed by its error
            angle = angle[::2]
        if not len(frequency) == len(parameter) == len(angle):
            raise InputError("the BUFR message does not follow its template")
        signals = frequency == 0, frequency > _BETWEEN_SIGNALS, (frequency > 0) & (frequency <= _BETWEEN_SIGNALS)
        return on_common_levels(*(Series(parameter[signal], angle[signal]) for signal in signals))

    def _provider_results(self) -> dict[str, Floats]:
        height, refractivity = self.array("height"), self.array("atmosphericRefractivity")
        if not len(height) or len(refractivity) not in (len(height), 2 * len(height)):
            return {}
        return {"altitude": height / 1000, "refractivity": refractivity[:: len(refractivity) // len(height)]}

    def fields(self) -> dict[str, Any]:
        time = calendar_time([self.value(name) for name in CALENDAR_FIELDS])
        satellite, number = self.value("satelliteIdentifier"), self.value("platformTransmitterIdNumber")
        system = CONSTELLATIONS.get(int(self.value("satelliteClassification") or 0), "U")
        receiver = None if satellite is None else f"{satellite:03.0f}"
        transmitter = None if number is None else f"{system}{number:02.0f}"
        flags = self.value("radioOccultationDataQualityFlags")
        return {
            "id": ".".join(filter(None, [receiver, f"{time:%Y.%j.%H.%M}" if time else None, transmitter])),
            "receiver": receiver,
            "transmitter": transmitter,
            "time": time,
            "lat": self.value("latitude"),
            "lon": self.value("longitude"),
            "radius_of_curvature": self.value("earthLocalRadiusOfCurvature"),
            "geoid_undulation": self.value("geoidUndulation"),
            "quality_flag": None
            if flags in (None, _UNSET)
            else NON_NOMINAL
            if int(flags or 0) & NON_NOMINAL_BIT
            else NOMINAL,
            "simulated": self.value("softwareIdentification") == SIMULATOR_SOFTWARE,
            "frequencies": usual_frequencies(transmitter),
            "provider": self._provider_results(),
        } | self._levels()


def _unpacked(library: Any, message: bytes) -> Any:
    handle = library.codes_new_from_message(message)
    library.codes_set(handle, "skipExtraKeyAttributes", 1)
    library.codes_set(handle, "unpack", 1)
    return handle


def _subsets(library: Any, message: bytes, limits: Limits) -> Iterator[_Subset]:
    """A failure leaks a handle, but it also ends the process that this runs in."""
    handle = _unpacked(library, message)
    count = library.codes_get(handle, "numberOfSubsets")
    limits.check("max_profiles", count, "the number of profiles")
    if count == 1:
        yield _Subset(library, handle)
    for subset in range(1, count + 1) if count > 1 else ():
        library.codes_set(handle, "extractSubset", subset)
        library.codes_set(handle, "doExtractSubsets", 1)
        yield from _subsets(library, library.codes_get_message(handle), limits)
    library.codes_release(handle)
    if not count:
        raise InputError("the BUFR message holds no data")


def decode(message: bytes, limits: Limits) -> Iterator[Profile]:
    import eccodes  # here, so that only the isolated process loads it

    for subset in _subsets(eccodes, message, limits):
        yield profile_from_fields(subset.fields(), {}, limits)
