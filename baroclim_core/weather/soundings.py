"""Reduce a profile to what it tells of the weather: a few observations whose errors are independent and of size 1.

On the layers, the observed departure is d = A a + e. The vector a holds the amount of each vertical mode at the
profile's place, and the shared offset. The error e is the noise and all the air that the modes leave out, with the
covariance K. The QR decomposition of K^(-1/2) [A d] gives a triangle G and a vector y with y = G a + white noise.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf, dpotrf

from baroclim_core.arrays import Floats
from baroclim_core.builder.step1_gridding import FACTS, Facts, name_hash
from baroclim_core.climatology.caching import cached_by_model
from baroclim_core.climatology.grid import BAND_CENTRES, KNOTS
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.weather import between_bands
from baroclim_core.errors import InputError
from baroclim_core.notices import Notice, code_of, reason_of
from baroclim_core.profiles.cleaning import ionospheric_correction, place_of, usable_levels
from baroclim_core.profiles.identity import canonical_receiver, canonical_transmitter
from baroclim_core.profiles.profile import NON_NOMINAL, Profile
from baroclim_core.retrieval.adaptive.air_prior import climatological_prior
from baroclim_core.retrieval.adaptive.layers import CENTRES, KNOTS_TO_LAYERS, Layers, layers_of
from baroclim_core.retrieval.adaptive.noise import KINDS, WINDOW, Noise, estimate_noise, in_window
from baroclim_core.retrieval.adaptive.update import whitened
from baroclim_core.retrieval.analysis import Observation
from baroclim_core.retrieval.observing import observe

MODES = 16  # of the 24 on KNOTS; the rest are too fine to hang together from one profile to the next
COMPONENTS = MODES + 1  # and the shared offset
OFFSET_SIZE = 0.25e-6  # rad; the residual ionosphere by day, near a solar maximum
MODES_SHARE = 0.95  # of their variance; the rest is always the profile's own
_FEWEST_LAYERS = 5  # in the noise's window
_BELOW_BURSTS = int(CENTRES.searchsorted(WINDOW[1]))
_SMOOTH_SHAPES = np.linalg.qr(np.cos(np.outer(np.arange(len(KNOTS)) + 0.5, np.arange(MODES)) * np.pi / len(KNOTS)))[0]

SOUNDING = np.dtype(
    [
        ("facts", FACTS),
        ("design", "<f4", (COMPONENTS, COMPONENTS)),  # G
        ("observed", "<f4", COMPONENTS),  # y
        ("kind_probability", "<f4", len(KINDS)),
        ("log_size", "<f4"),  # the posterior mean and variance of ln(noise / rad)
        ("log_size_variance", "<f4"),
    ]
)


class Sounding(NamedTuple):
    record: bytes  # one SOUNDING
    receiver: str | None


def modes_season(season: float) -> float:
    """The modes are made for every third day, so that profiles share them."""
    return round(season, 1) % 12


@cached_by_model(maxsize=128)
def vertical_modes(prior: Climatology, season: float) -> Floats:
    """L on (band, KNOTS, mode), such that L L^T is the smooth part of the prior's large-scale covariance.

    L = D C^(1/2) V, with the standard deviations D, the correlation C and the cosines V. The symmetric root changes
    smoothly with latitude, where eigenvectors would swap places.
    """
    covariance = np.array([climatological_prior(prior, float(lat), season).large_scale for lat in BAND_CENTRES])
    size = np.sqrt(covariance.diagonal(axis1=1, axis2=2))[:, :, None]
    strengths, shapes = np.linalg.eigh(covariance / (size * size.mT))
    root = (shapes * np.sqrt(strengths.clip(0))[:, None, :]) @ shapes.mT
    modes: Floats = np.sqrt(MODES_SHARE) * size * root @ _SMOOTH_SHAPES
    return modes


def _refuse_if_unfit(profile: Profile) -> None:
    if profile.problem:
        raise InputError(profile.problem)
    if profile.is_background:
        raise InputError(Notice("model_background", "it is a model's profile, and no observation"))
    if profile.quality_flag == NON_NOMINAL:
        raise InputError(Notice("non_nominal", "the profile is flagged as non-nominal"))
    if profile.lon is None or profile.time is None:
        raise InputError(Notice("no_lon_or_time", "the weather needs a profile's longitude and time"))


def _observed(profile: Profile, prior: Climatology, kappa: float | None) -> Observation:
    """The profile as a retrieval would see it. Angles that a retrieval would only warn of are refused here."""
    place, levels = place_of(profile), usable_levels(profile)
    correction = None if kappa is None else ionospheric_correction(profile, levels, kappa)
    if correction is not None:
        levels = levels._replace(angle=levels.angle + correction)
    warnings: list[str] = []
    observation = observe(profile, place, levels, prior, None, warnings)
    for warning in warnings:
        if code_of(warning) == "doubtful_angle":
            raise InputError(warning)
    return observation


def _reduced(observation: Observation, layers: Layers) -> tuple[Floats, Noise]:
    """[G y] on (COMPONENTS, COMPONENTS + 1), and the noise that went into it."""
    prior, index, scale = observation.climatology, layers.number, layers.climatology
    season = modes_season(observation.season)
    air = climatological_prior(prior, observation.lat, season)
    noise = estimate_noise(layers, prior, air)
    modes = between_bands(vertical_modes(prior, season), np.array([observation.lat]))[0]
    rest = air.with_ripples(noise.ripples)._replace(large_scale=air.large_scale - modes @ modes.T)
    covariance = rest.covariance()[index][:, index] * np.outer(scale, scale)
    root = dpotrf(covariance + noise.by_lag[np.abs(index - index[:, None])], lower=True)[0]

    columns = np.empty((len(index), COMPONENTS + 1))
    columns[:, :MODES] = scale[:, None] * (KNOTS_TO_LAYERS[index] @ modes)
    columns[:, MODES] = OFFSET_SIZE
    columns[:, COMPONENTS] = layers.departure
    triangle = np.triu(dgeqrf(whitened(root, columns))[0][:COMPONENTS])
    reduced = np.zeros((COMPONENTS, COMPONENTS + 1))
    reduced[: len(triangle)] = triangle
    return reduced, noise


def _facts(profile: Profile, observation: Observation, layers: Layers) -> Facts:
    lower = layers.part(slice(10))
    return Facts(
        time=profile.time.timestamp() if profile.time else math.nan,
        lat=observation.lat,
        lon=profile.lon or 0.0,
        signature=float((lower.climatology + lower.departure).sum()),
        id=name_hash(profile.id),
        receiver=name_hash(canonical_receiver(profile.receiver)),
        transmitter=name_hash(canonical_transmitter(profile.transmitter)),
        year=0,
        levels=len(layers.number),
        flagged=False,
        simulated=profile.simulated,
        corrected=False,
        background=False,
    )


def sounding_of(profile: Profile, prior: Climatology, kappa: float | None = None) -> Sounding | Notice:
    """Or else why the profile cannot serve. `kappa` is that of the retrievals which will use the weather."""
    try:
        _refuse_if_unfit(profile)
        observation = _observed(profile, prior.without_weather(), kappa)
    except InputError as error:
        return reason_of(error)
    layers = layers_of(observation)
    layers = layers.part(slice(layers.number.searchsorted(_BELOW_BURSTS)))
    if len(in_window(layers).number) < _FEWEST_LAYERS:
        return Notice("too_low_for_weather", f"it covers less than {_FEWEST_LAYERS} km above {WINDOW[0]:g} km")
    record = np.zeros((), SOUNDING)
    record["facts"] = _facts(profile, observation, layers)
    reduced, noise = _reduced(observation, layers)
    record["design"], record["observed"] = reduced[:, :COMPONENTS], reduced[:, COMPONENTS]
    record["kind_probability"] = noise.kind_probability
    record["log_size"], record["log_size_variance"] = noise.log_size, noise.log_size_variance
    return Sounding(record.tobytes(), canonical_receiver(profile.receiver))
