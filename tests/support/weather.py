"""Fits of the weather, and the faults that must not make one harmful."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

import baroclim_core as bc
from baroclim_core.weather.fitting import weather_model
from baroclim_core.weather.soundings import sounding_of
from tests.support.closed_loop.scoring import errors_of


def weather_of(profiles, prior=None, kappa=None):
    prior = prior or bc.load()
    return weather_model((sounding_of(profile, prior, kappa) for profile in profiles), prior)


def errors_with(truth, profiles, model):
    return errors_of(truth, (bc.optimize(profile, model, uncertainty=True) for profile in profiles))


def earlier(profiles, days):
    return [replace(profile, time=profile.time - timedelta(days=days)) for profile in profiles]


def with_outliers(profiles, share=0.05, seed=0):
    """In turn: too large by 10-50 % above 30 km, an offset of 5-30 µrad, a bump of 20-60 µrad, and a wrong latitude.

    The first three all have one sign, so that they cannot cancel.
    """
    random, spoiled = np.random.default_rng(seed), list(profiles)
    for turn, row in enumerate(random.choice(len(profiles), round(share * len(profiles)), replace=False)):
        height, angle = profiles[row].impact_altitude, profiles[row].bending_angle
        faults = [
            {"bending_angle": angle * (1 + random.uniform(0.1, 0.5) * np.clip((height - 28) / 4, 0, 1))},
            {"bending_angle": angle + random.uniform(5e-6, 30e-6)},
            {"bending_angle": angle + random.uniform(20e-6, 60e-6) * np.exp(-(((height - 45) / 4) ** 2))},
            {"lat": -profiles[row].lat},
        ]
        spoiled[row] = replace(profiles[row], **faults[turn % len(faults)])
    return spoiled
