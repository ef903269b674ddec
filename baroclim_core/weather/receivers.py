"""The noise of each receiver and mission, learned from all of its profiles by expectation and maximization.

Each profile brings its posterior under ANY_RECEIVER. Dividing by that prior gives back its likelihood.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.profiles.identity import mission_of
from baroclim_core.retrieval.adaptive.expectation import UNNAMED, noise_record
from baroclim_core.retrieval.adaptive.noise import ANY_RECEIVER, NoisePrior
from baroclim_core.weather.tuning import TUNING

_MOST_PROFILES = 2000  # more would only cost time
_ROUNDS = 30


def _kinds(probabilities: Floats) -> Floats:
    """The mixture's weights w that maximize the sum over profiles of ln(sum over kinds of w times likelihood)."""
    usual = ANY_RECEIVER.kind_probability
    likelihood = probabilities / usual
    shares = usual
    for _ in range(_ROUNDS):
        counts = shares * ((1 / (likelihood @ shares)) @ likelihood)
        shares = (counts + TUNING.prior_profiles * usual) / (len(likelihood) + TUNING.prior_profiles)
    return (1 - TUNING.untypical_share) * shares + TUNING.untypical_share * usual


def _size(means: Floats, variances: Floats) -> tuple[float, float]:
    """The median of the sizes and the spread of their logarithm, with each likelihood taken as Gaussian in ln s."""
    usual_mean = math.log(ANY_RECEIVER.median_size)
    usual_variance = ANY_RECEIVER.size_spread**2
    variances = variances.clip(0.01, usual_variance)
    precision = 1 / variances - 1 / usual_variance
    evidence = means / variances - usual_mean / usual_variance
    mean = usual_mean
    variance = usual_variance
    for _ in range(_ROUNDS):
        remaining = 1 / (precision + 1 / variance)
        own = remaining * (evidence + mean / variance)
        mean = float(own.mean())
        scatter = float(((own - mean) ** 2 + remaining).sum())
        variance = (scatter + TUNING.prior_profiles * usual_variance) / (len(own) + TUNING.prior_profiles)
    return math.exp(mean), max(math.sqrt(variance), TUNING.narrowest_spread)


def _learned(soundings: Array, groups: Mapping[str, list[int]]) -> dict[str, Any]:
    """A record for each group of receivers that has enough profiles."""
    records = {}
    for name, receivers in sorted(groups.items()):
        hashes = np.array(receivers, np.uint64)
        # NumPy 2.0.0's other kind of search overflows on a large hash.
        rows = np.flatnonzero(np.isin(soundings["facts"]["receiver"], hashes, kind="sort"))
        if len(rows) >= TUNING.fewest_profiles:
            sample = soundings[rows[:_MOST_PROFILES]]
            size = _size(sample["log_size"].astype(float), sample["log_size_variance"].astype(float))
            records[name] = noise_record(NoisePrior(_kinds(sample["kind_probability"].astype(float)), *size), len(rows))
    return records


def learn_noise(soundings: Array, names: Mapping[int, str | None]) -> dict[str, Any]:
    """The records of receivers and of missions. `names` gives each receiver's name by its hash in the soundings."""
    receivers: dict[str, list[int]] = {}
    missions: dict[str, list[int]] = {}
    for key, name in names.items():
        receivers.setdefault(name or UNNAMED, []).append(key)
        if mission := mission_of(name):
            missions.setdefault(mission, []).append(key)
    return {"receivers": _learned(soundings, receivers), "missions": _learned(soundings, missions)}
