"""Reduce a profile to what it tells of the weather: a few observations whose errors are independent and of size 1.

On the layers, the observed departure is d = A a + e. The vector a holds the amount of each vertical mode at the
profile's place. The error e is the noise and all the air that the modes leave out, with the covariance K. The QR
decomposition of K^(-1/2) [A 1 d] gives a triangle G and vectors g and y with y = G a + g offset + white noise.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf

from baroclim_core.arrays import Floats
from baroclim_core.climatology.caching import cached_by_model
from baroclim_core.climatology.grid import BAND_CENTRES, KNOTS, MEAN_LEVELS, between_bands
from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import InputError
from baroclim_core.notices import Notice, code_of, reason_of
from baroclim_core.physics.interpolation import resample_angle
from baroclim_core.profiles.cleaning import WIDE_GAP, place_of, usable_levels
from baroclim_core.profiles.facts import FACTS, facts_of
from baroclim_core.profiles.identity import canonical_receiver
from baroclim_core.profiles.profile import NON_NOMINAL, Profile
from baroclim_core.profiles.residual_ionosphere import residual_of
from baroclim_core.retrieval.adaptive.air_prior import climatological_prior
from baroclim_core.retrieval.adaptive.layers import CENTRES, KNOTS_TO_LAYERS, Layers, layers_of
from baroclim_core.retrieval.adaptive.noise import KINDS, WINDOW, Noise, estimate_noise, in_window
from baroclim_core.retrieval.adaptive.update import cholesky_root, whitened
from baroclim_core.retrieval.analysis import Forecast, Observation
from baroclim_core.retrieval.forecast import forecasts_for
from baroclim_core.retrieval.observing import observe
from baroclim_core.weather.tuning import TUNING

if TYPE_CHECKING:
    from baroclim_core.fields.collection import Fields

MODES = TUNING.modes
_BELOW_BURSTS = int(CENTRES.searchsorted(WINDOW[1]))
_SMOOTH_SHAPES = np.linalg.qr(np.cos(np.outer(np.arange(len(KNOTS)) + 0.5, np.arange(MODES)) * np.pi / len(KNOTS)))[0]

SOUNDING = np.dtype(
    [
        ("facts", FACTS),
        ("design", "<f4", (MODES, MODES)),  # G
        ("of_offset", "<f4", MODES),  # g, per rad
        ("observed", "<f4", MODES),  # y
        ("departure", "<f4", len(CENTRES)),  # d in rad, and NaN in a layer that is not covered
        ("climatology", "<f4", len(CENTRES)),  # rad, likewise; with a forecast it is that, and d departs from it
        ("of_forecast", "<f4", len(CENTRES)),  # rad, what the forecast has added to the climatology
        ("kind_probability", "<f4", len(KINDS)),
        ("log_size", "<f4"),  # the posterior mean and variance of ln(noise / rad)
        ("log_size_variance", "<f4"),
    ]
)


class Sounding(NamedTuple):
    record: bytes  # one SOUNDING
    receiver: str | None
    kappa: float | None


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
    modes: Floats = np.sqrt(TUNING.modes_share) * size * root @ _SMOOTH_SHAPES
    return modes


def _refuse_if_unfit(profile: Profile) -> None:
    if profile.problem:
        raise InputError(profile.problem)
    if profile.is_background:
        raise InputError(Notice("model_background", "it is a model's profile, and no observation"))
    if profile.quality_flag == NON_NOMINAL:
        raise InputError(Notice("non_nominal", "the profile is flagged as bad"))
    if profile.lon is None or profile.time is None:
        raise InputError(Notice("no_lon_or_time", "the weather needs a profile's longitude and time"))


def _observed(profile: Profile, prior: Climatology, kappa: float | None) -> Observation:
    """The profile less the residual that its signals show. Angles that a retrieval would warn of are refused here."""
    place = place_of(profile)
    levels = usable_levels(profile)
    residual = residual_of(profile, levels, kappa)
    warnings: list[str] = []
    observation = observe(profile, place, residual.corrected(levels), prior, None, warnings)
    for warning in warnings:
        if code_of(warning) == "doubtful_angle":
            raise InputError(warning)
    return observation._replace(residual=residual)


def _about_forecast(layers: Layers, forecast: Forecast | None) -> Layers:
    """The departures from the forecast, smoothed as the retrieval smooths it."""
    if forecast is None:
        return layers
    added = layers.climatology * (KNOTS_TO_LAYERS @ forecast.departure)[layers.number]
    return Layers(layers.number, layers.departure - added, layers.climatology + added)


def _reduced(observation: Observation, layers: Layers) -> tuple[Floats, Noise]:
    """[G g y] on (MODES, MODES + 2), and the noise that went into it."""
    prior = observation.climatology
    season = modes_season(observation.season)
    air = climatological_prior(prior, observation.lat, season)
    noise = estimate_noise(layers, prior, air)
    layers = _about_forecast(layers, observation.forecast)
    index = layers.number
    scale = layers.climatology
    modes = between_bands(vertical_modes(prior, season), observation.lat)
    rest = air.with_ripples(noise.ripples)._replace(large_scale=air.large_scale - modes @ modes.T)
    covariance = rest.covariance()[index][:, index] * np.outer(scale, scale)
    root = cholesky_root(covariance + noise.by_lag[np.abs(index - index[:, None])])

    columns = np.column_stack(
        [scale[:, None] * (KNOTS_TO_LAYERS[index] @ modes), np.ones(len(index)), layers.departure]
    )
    triangle = np.triu(dgeqrf(whitened(root, columns))[0][:MODES])
    reduced = np.zeros((MODES, MODES + 2))
    reduced[: len(triangle)] = triangle
    return reduced, noise


def _record(profile: Profile, observation: Observation) -> bytes:
    every_layer = layers_of(observation)
    layers = every_layer.part(slice(every_layer.number.searchsorted(_BELOW_BURSTS)))
    if len(in_window(layers).number) < TUNING.fewest_layers:
        sentence = f"it covers less than {TUNING.fewest_layers} km above {WINDOW[0]:g} km"
        raise InputError(Notice("too_low_for_weather", sentence))
    record = np.zeros((), SOUNDING)
    on_grid = resample_angle(MEAN_LEVELS, observation.observed_height, observation.angle, WIDE_GAP)
    record["facts"] = facts_of(profile, on_grid, observation.residual)._replace(lat=observation.lat)
    reduced, noise = _reduced(observation, layers)
    record["design"] = reduced[:, :MODES]
    record["of_offset"] = reduced[:, MODES]
    record["observed"] = reduced[:, MODES + 1]
    record["departure"] = record["climatology"] = np.nan
    about = _about_forecast(every_layer, observation.forecast)
    record["departure"][about.number] = about.departure
    record["climatology"][about.number] = about.climatology
    record["of_forecast"][about.number] = about.climatology - every_layer.climatology
    record["kind_probability"] = noise.kind_probability
    record["log_size"] = noise.log_size
    record["log_size_variance"] = noise.log_size_variance
    return record.tobytes()


def _observed_or_reason(profile: Profile, prior: Climatology, kappa: float | None) -> Observation | Notice:
    try:
        _refuse_if_unfit(profile)
        return _observed(profile, prior, kappa)
    except InputError as error:
        return reason_of(error)


def _sounding_or_reason(profile: Profile, observation: Observation, kappa: float | None) -> Sounding | Notice:
    try:
        record = _record(profile, observation)
    except InputError as error:
        return reason_of(error)
    return Sounding(record, canonical_receiver(profile.receiver), kappa)


def soundings_of(
    profiles: Sequence[Profile], prior: Climatology, kappa: float | None = None, background: "Fields | None" = None
) -> list[Sounding | Notice]:
    """For each profile its sounding, or else why it cannot serve.

    `kappa` and `background` are those of the retrievals which will use the weather.
    """
    observed = [_observed_or_reason(profile, prior.without_weather(), kappa) for profile in profiles]
    if background is not None:
        usable = {row: one for row, one in enumerate(observed) if isinstance(one, Observation)}
        forecasts = forecasts_for([profiles[row] for row in usable], list(usable.values()), background)
        for (row, observation), forecast in zip(usable.items(), forecasts, strict=True):
            if isinstance(forecast, Notice):
                observed[row] = Notice("no_background", forecast)
            else:
                observed[row] = observation._replace(forecast=forecast)
    return [
        one if isinstance(one, Notice) else _sounding_or_reason(profile, one, kappa)
        for profile, one in zip(profiles, observed, strict=True)
    ]


def sounding_of(profile: Profile, prior: Climatology, kappa: float | None = None) -> Sounding | Notice:
    return soundings_of([profile], prior, kappa)[0]
