"""What is expected of a profile before it is seen: by the climatology, a forecast and the day's weather."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.climatology.caching import cached_by_model
from baroclim_core.climatology.weather import Weather
from baroclim_core.notices import Notice
from baroclim_core.profiles.identity import canonical_receiver, mission_of
from baroclim_core.retrieval.adaptive.air_prior import AirPrior, climatological_prior
from baroclim_core.retrieval.adaptive.noise import ANY_RECEIVER, KINDS, NoisePrior
from baroclim_core.retrieval.adaptive.offset import Offset, offset_of
from baroclim_core.retrieval.adaptive.trust import Hypothesis, WeatherAboutForecast, hypotheses
from baroclim_core.retrieval.analysis import Observation

UNNAMED = "unnamed"  # the receiver of profiles that name none


class Expectation(NamedTuple):
    air: AirPrior
    noise: NoisePrior = ANY_RECEIVER
    offset: Offset | None = None  # of the residual ionosphere
    weather_weight: float | None = None
    with_forecast: Sequence[Hypothesis] = ()  # `air` is then what holds if the forecast knows nothing


def noise_record(noise: NoisePrior, profiles: int) -> dict[str, Any]:
    """As a model's provenance holds it."""
    kinds = {str(kind): round(float(share), 5) for kind, share in zip(KINDS, noise.kind_probability, strict=True)}
    median = float(f"{noise.median_size:.4g}")
    spread = round(noise.size_spread, 4)
    return {"profiles": profiles, "median_size": median, "size_spread": spread, "kinds": kinds}


def _from_record(record: Mapping[str, Any]) -> NoisePrior:
    shares = np.array([record["kinds"][str(kind)] for kind in KINDS])
    return NoisePrior(shares / shares.sum(), record["median_size"], record["size_spread"])


@cached_by_model(maxsize=256)
def _learned_noise(weather: Weather, receiver: str | None) -> NoisePrior:
    """The receiver's own, or else its mission's."""
    receivers = weather.record["receivers"]
    missions = weather.record["missions"]
    record = receivers.get(canonical_receiver(receiver) or UNNAMED) or missions.get(mission_of(receiver))
    return _from_record(record) if record else ANY_RECEIVER


def _faded(learned: NoisePrior, fade: float) -> NoisePrior:
    """Between the learned prior and ANY_RECEIVER: linear in the kinds' shares, in ln(size) and in its variance."""
    rest = 1 - fade
    return NoisePrior(
        kind_probability=fade * learned.kind_probability + rest * ANY_RECEIVER.kind_probability,
        median_size=learned.median_size**fade * ANY_RECEIVER.median_size**rest,
        size_spread=math.sqrt(fade * learned.size_spread**2 + rest * ANY_RECEIVER.size_spread**2),
    )


def expectation(observation: Observation) -> Expectation:
    """With the fade f, the field's mean u and covariance P, and the climatology's covariance B, the large scale has
    the mean f u and the covariance f^2 P + (1 - f^2) B. Weather that was fitted about a forecast corrects that."""
    weather = observation.climatology.weather
    forecast = observation.forecast
    air = climatological_prior(observation.climatology, observation.lat, observation.season)
    fade = weather.fade_at(observation.time) if weather else 0.0
    if not (weather and fade and observation.time):
        with_forecast = hypotheses(forecast, air, None) if forecast else ()
        return Expectation(air, weather_weight=0.0 if weather else None, with_forecast=with_forecast)
    # Where the air is not learned, noise that is known to be large would only draw a profile to the climatology's bias.
    learned = fade * weather.confidence(observation.lat)
    noise = _faded(_learned_noise(weather, observation.receiver), learned)
    if observation.lon is None:
        return Expectation(air, noise, weather_weight=0.0)
    local = weather.for_profile(observation.lat, observation.lon, observation.time.timestamp())
    offset = offset_of(observation, weather, local, fade)
    weight = fade**2 * local.weight
    large_scale = fade**2 * local.covariance + (1 - fade**2) * air.large_scale
    if forecast:
        about_forecast = WeatherAboutForecast(fade * local.mean, large_scale, learned)
        return Expectation(air, noise, offset, weight, hypotheses(forecast, air, about_forecast))
    return Expectation(air._replace(mean=fade * local.mean, large_scale=large_scale), noise, offset, weight)


def with_fitting_weather(observation: Observation, warnings: list[str]) -> Observation:
    """Weather is a departure from one kind of background. With another it is left out, and a warning says so."""
    weather = observation.climatology.weather
    own = None if observation.forecast is None else observation.forecast.kind
    if weather is None or weather.background == own:
        return observation
    if weather.fade_at(observation.time):
        fitted, present = (
            "the climatology" if kind is None else f"fields of {kind}" for kind in (weather.background, own)
        )
        sentence = f"the model's weather was left out: it was fitted about {fitted}, and the background is {present}"
        warnings.append(Notice("other_background", sentence))
    return observation._replace(climatology=observation.climatology.without_weather())
