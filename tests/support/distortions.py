"""Profiles with gross errors, each beside the same profile without them."""

from dataclasses import replace
from itertools import islice

import numpy as np

import baroclim_core as bc
from baroclim_core.simulation.occultations import Simulation, occultations_by_day

FAR_OFF = 20.0  # K at 10-35 km


def from_simulator(kind, seed):
    """Pairs of a sound profile and one with that outlier of the simulator, from all latitudes and seasons."""
    for _, day in occultations_by_day(Simulation(profiles=1500, outliers=1, copies=0, seed=seed)):
        for one in day:
            if one.outlier == kind:
                yield replace(one.profile, bending_angle=one.true_angle), one.profile


def _bump(random, height):
    shape = np.exp(-(((height - random.uniform(12, 36)) / random.uniform(0.5, 6)) ** 2))
    return random.uniform(0.1, 0.5) * shape


def _step(random, height):
    return random.uniform(0.1, 0.5) * (height > random.uniform(12, 36))


def _ringing(random, height):
    return _bump(random, height) * np.sin(2 * np.pi * height / random.uniform(2, 10))


def _drift(random, height):
    return random.uniform(0.005, 0.03) * np.clip(height - random.uniform(10, 30), 0, 30)


# Relative errors of the angle that the simulator does not make, down to sizes that weather has.
OTHER_KINDS = {"bump": _bump, "step": _step, "ringing": _ringing, "drift": _drift}


def distorted(profiles, kind, seed):
    random = np.random.default_rng(seed)
    for sound in profiles:
        error = random.choice([-1, 1]) * OTHER_KINDS[kind](random, sound.impact_altitude)
        yield sound, replace(sound, bending_angle=sound.bending_angle * (1 + error))


def far_off(pairs, count):
    """The first results that are retrieved and FAR_OFF from their sound twins. Rejections are caught already."""

    def results():
        for sound, spoiled in pairs:
            truth, result = bc.optimize(sound), bc.optimize(spoiled)
            layer = (truth.altitude >= 10) & (truth.altitude <= 35)
            if (
                result.status == "ok"
                and not (abs(result.dry_temperature - truth.dry_temperature)[layer] <= FAR_OFF).all()
            ):
                yield result

    return list(islice(results(), count))
