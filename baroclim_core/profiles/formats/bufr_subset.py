"""The profile in one subset of the BUFR template 3 10 026 or 3 10 226."""

from collections.abc import Callable
from typing import Any

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError
from baroclim_core.limits import Limits
from baroclim_core.profiles.fields import profile_from_fields
from baroclim_core.profiles.formats.netcdf_values import CALENDAR_FIELDS, calendar_time
from baroclim_core.profiles.formats.signals import Series, on_common_levels, usual_frequencies
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL, Profile

# BUFR has no mark for simulated data, so `baroclim simulate` signs with this software identification.
SIMULATOR_SOFTWARE = 16382
CONSTELLATIONS = {401: "G", 402: "R", 403: "E", 404: "C", 405: "J"}
NON_NOMINAL_BIT, _UNSET = 32768, 65535
_BETWEEN_SIGNALS = 1.4e9  # Hz


class _Subset:
    def __init__(self, values: Callable[[str], Floats]) -> None:
        self.array = values

    def value(self, key: str) -> float | None:
        values = self.array(key)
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
        quality = NON_NOMINAL if int(flags or 0) & NON_NOMINAL_BIT else NOMINAL
        return {
            "id": ".".join(filter(None, [receiver, f"{time:%Y.%j.%H.%M}" if time else None, transmitter])),
            "receiver": receiver,
            "transmitter": transmitter,
            "time": time,
            "lat": self.value("latitude"),
            "lon": self.value("longitude"),
            "radius_of_curvature": self.value("earthLocalRadiusOfCurvature"),
            "geoid_undulation": self.value("geoidUndulation"),
            "quality_flag": None if flags in (None, _UNSET) else quality,
            "simulated": self.value("softwareIdentification") == SIMULATOR_SOFTWARE,
            "frequencies": usual_frequencies(transmitter),
            "provider": self._provider_results(),
        } | self._levels()


def profile_of(values: Callable[[str], Floats], limits: Limits) -> Profile:
    """`values` gives all that a subset has under one of ecCodes' names."""
    return profile_from_fields(_Subset(values).fields(), {}, limits)
