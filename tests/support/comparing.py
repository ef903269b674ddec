"""Profiles with known errors, for comparisons. Another operator than ours made their angles from a real forecast."""

from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import xarray as xr

import baroclim_core as bc
from tests.support.real_data import real_file
from tests.support.samples import example

FORECAST = "fields/forecast_ml.grib"
VALID_TIME = datetime(2018, 11, 15, 12, tzinfo=UTC)
RECEIVERS = {"cosmic2": "C2E1", "metop": "MTPB"}


@cache
def _met_office():
    """The Met Office's operator on 40 columns of the forecast."""
    return xr.load_dataset(real_file("fields/metoffice_operator_ifs.nc"))


def forecast_profiles(mission, bias, noise, copies, seed=0):
    """The bias and the white noise are in % of the angle."""
    theirs, random = _met_office(), np.random.default_rng(seed)
    height = theirs.impact_height.values / 1000
    profiles = []
    for lat, lon, angle in zip(
        theirs.latitude.values, theirs.longitude.values, theirs.bending_angle.values, strict=True
    ):
        for _ in range(copies):
            profile = bc.Profile(
                id=f"{mission} {len(profiles)}",
                impact_altitude=height,
                bending_angle=angle * (1 + (bias + noise * random.standard_normal(len(angle))) / 100),
                lat=float(lat),
                lon=float(lon),
                time=VALID_TIME + timedelta(minutes=random.uniform(-170, 170)),
                radius_of_curvature=6_371_000.0,
                geoid_undulation=0.0,
                receiver=RECEIVERS[mission],
                simulated=True,
            )
            profiles.append(profile)
    return profiles


def model_profiles(count, day, seed=0, noise=1e-6, model="default"):
    """A model's angles with white noise in rad, all over the globe and the UTC day. The missions take turns."""
    random, height = np.random.default_rng(seed), np.arange(3.07, 80, 0.2)
    profiles = []
    for number in range(count):
        lat, time = (
            random.uniform(-89, 89),
            datetime.fromisoformat(f"{day}T00:00Z") + timedelta(hours=random.uniform(0, 24)),
        )
        angle = bc.load(model).bending_angle(lat, height, time=time) + noise * random.standard_normal(len(height))
        place = {"lat": lat, "lon": random.uniform(-180, 180), "time": time}
        labels = {"id": f"{day} {number}", "receiver": list(RECEIVERS.values())[number % 2]}
        profiles.append(example(impact_altitude=height, bending_angle=angle, **place, **labels))
    return profiles
