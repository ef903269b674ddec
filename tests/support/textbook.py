"""The retrieval as a textbook gives it: dense covariances, and the Abel integral level by level.

It shares no numerics with the product. It is the outside truth for the paper's two methods and the inversion.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

BLENDED_FROM, BACKGROUND_ERROR, BACKGROUND_LENGTH = 30.0, 0.15, 6.0  # km, relative, km


class Settings(NamedTuple):
    height: np.ndarray  # the observed levels, then every 100 m up to 150 km
    background: np.ndarray
    observation_error: float
    observation_length: float


class Retrieved(NamedTuple):
    optimized: np.ndarray
    uncertainty: np.ndarray | None
    refractivity: np.ndarray
    temperature: np.ndarray


def settings_of(result, model):
    """The background and the errors that a paper method chose. Its levels must rise, and none may be missing."""
    found, observed = result.diagnostics, len(result.impact_altitude)
    height = np.concatenate([result.impact_altitude, np.arange(result.impact_altitude[-1] + 0.1, 150, 0.1)])
    shape = model.bending_angle(result.lat, height, time=result.time)
    if found["method"] == "search-fit":
        shape = model.bending_angle(found["background_lat"], height, found["background_month"])
    own = result.background_bending_angle
    background = np.concatenate([own, shape[observed:] * own[-1] / shape[observed - 1]])
    return Settings(height, background, found["observation_error"], found["observation_correlation_length"])


def covariance(height, error, length):
    return np.outer(error, error) * np.exp(-np.abs(height - height[:, None]) / length)


def _optimized(observed, settings, uncertainty):
    start = settings.height.searchsorted(BLENDED_FROM)
    height, background, count = settings.height[start:], settings.background[start:], len(observed) - start
    prior = covariance(height, BACKGROUND_ERROR * background, BACKGROUND_LENGTH)
    noise = covariance(height[:count], np.full(count, settings.observation_error), settings.observation_length)
    total, departure = prior[:count, :count] + noise, observed[start:] - background[:count]
    error = None
    if uncertainty:
        gain = np.linalg.solve(total, prior[:count]).T
        increment = gain @ departure
        error = np.sqrt(prior.diagonal() - (gain * prior[:, :count]).sum(axis=1))
        error = np.concatenate([np.full(start, np.nan), error[:count]])
    else:
        increment = prior[:, :count] @ np.linalg.solve(total, departure)
    return np.concatenate([observed[:start], background + increment]), error


def log_index(radius, angle):
    """The inverse Abel transform of an angle that is linear between levels, and exponential above the last."""
    slope, values = np.diff(angle) / np.diff(radius), np.zeros(len(radius))
    offset = angle[:-1] - slope * radius[:-1]
    for level, x in enumerate(radius[:-1]):
        root = np.sqrt((radius[level:] - x) * (radius[level:] + x))
        values[level] = offset[level:] @ np.diff(np.log(radius[level:] + root)) + slope[level:] @ np.diff(root)
    scale_height = (radius[-1] - radius[-2]) / np.log(angle[-2] / angle[-1])
    above = np.sqrt(np.pi * scale_height / (2 * radius[-1])) * erfcx(np.sqrt((radius[-1] - radius) / scale_height))
    return (values + angle[-1] * above) / np.pi


def retrieve(profile, settings, uncertainty=True):
    observed = len(profile.bending_angle)
    optimized, error = _optimized(profile.bending_angle, settings, uncertainty)
    curvature = (profile.radius_of_curvature + profile.geoid_undulation) / 1000
    index = np.exp(log_index(curvature + settings.height, optimized))
    altitude, refractivity = (curvature + settings.height) / index - curvature, (index - 1) * 1e6
    sine = np.sin(np.radians(profile.lat))
    gravity = 9.780327 * (1 + 0.0053024 * sine**2) * (6356.0 / (6356.0 + altitude)) ** 2
    weight = refractivity * gravity * 1000 / (0.776 * 287.06)
    layers = np.append((weight[1:] + weight[:-1]) / 2 * np.diff(altitude), 0)
    temperature = 0.776 * layers[::-1].cumsum()[::-1] / refractivity
    return Retrieved(optimized[:observed], error, refractivity[:observed], temperature[:observed])
