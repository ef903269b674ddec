"""The profile in one subset of the BUFR template 3 10 026 or 3 10 226."""

from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.fields.columns import Track
from baroclim_core.limits import Limits
from baroclim_core.profiles.assembly import ProfileFields, occultation_id, profile_from_fields
from baroclim_core.profiles.identity import wmo_receiver, wmo_transmitter
from baroclim_core.profiles.profile import Profile
from baroclim_core.profiles.quality import from_wmo_flags
from baroclim_core.profiles.signals import by_frequency, has_values
from baroclim_core.times import CALENDAR_FIELDS, calendar_time

# BUFR has no mark for simulated data, so `baroclim simulate` signs with this software identification.
SIMULATOR_SOFTWARE = 16382
NON_NOMINAL_BIT = 32768


class Values(NamedTuple):
    """What we use of a subset, with None and NaN for what is missing."""

    header: dict[str, float | None]  # by ecCodes' names
    frequency: Floats  # Hz; these three have a row for each signal at each level
    impact_parameter: Floats  # m
    bending_angle: Floats  # rad
    height: Floats  # m above the geoid; these two are on levels of their own
    refractivity: Floats
    track: Track  # a point for each level, at the impact parameter of its last signal


def track_of(parameter: Floats, signals_so_far: Integers, lat: Floats, lon: Floats) -> Track:
    """`parameter` has a row for each signal. The others have one for each level: the rows up to its end, its place."""
    return Track(np.concatenate([[np.nan], parameter])[signals_so_far], lat, lon)


def profile_of(values: Values, limits: Limits) -> Profile:
    header = values.header
    time = calendar_time([header[name] for name in CALENDAR_FIELDS])
    receiver = wmo_receiver(header["satelliteIdentifier"], header["satelliteSubIdentifier"])
    transmitter = wmo_transmitter(header["satelliteClassification"], header["platformTransmitterIdNumber"])
    angles, frequencies = by_frequency(values.frequency, values.impact_parameter, values.bending_angle)
    fields = ProfileFields(
        angles=angles,
        frequencies=frequencies,
        id=occultation_id(receiver, time, transmitter),
        receiver=receiver,
        transmitter=transmitter,
        time=time,
        lat=header["latitude"],
        lon=header["longitude"],
        radius_of_curvature=header["earthLocalRadiusOfCurvature"],
        geoid_undulation=header["geoidUndulation"],
        quality=from_wmo_flags(header["radioOccultationDataQualityFlags"], header["percentConfidence"]),
        simulated=header["softwareIdentification"] == SIMULATOR_SOFTWARE,
        track=values.track,
    )
    if len(values.height) == len(values.refractivity) and has_values(values.refractivity):
        fields.provider = {"altitude": values.height / 1000, "refractivity": values.refractivity}
    return profile_from_fields(fields, limits)
