"""How far to trust a forecast. Each degree of trust is a prior, and the profile weighs them by their evidence.

Let r be the forecast's relative departure from the climatology, and B the covariance of the air's own. A forecast
that correlates with the air by rho leaves the mean rho r and the covariance (1 - rho^2) B. Two parts are added:

    covariance = (1 - rho^2) B + rho^2 U + M

U is what the field cannot know, since it ends. M is the error of the weather model itself. It grows with height, where
nothing is assimilated, so a forecast that is right in the stratosphere is not taken to be right in the mesosphere.
The method is our own, and docs/background.md gives its reasons.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import KNOTS
from baroclim_core.physics.interpolation import hat_functions
from baroclim_core.retrieval.adaptive.air_prior import AirPrior
from baroclim_core.retrieval.adaptive.tuning import TUNING
from baroclim_core.retrieval.adaptive.update import cholesky_root, whitened
from baroclim_core.retrieval.analysis import Forecast
from baroclim_core.statistics.zonal_prior import NODES, hydrostatic

_LEAST_SHARE = 1e-3
_LEAST_VARIANCE = 1e-8  # as a share of the air's, whose covariance may be singular


class Hypothesis(NamedTuple):
    """What the air is like if the forecast is as good as one degree of trust says."""

    air: AirPrior
    odds: float  # before the profile is seen, against the climatology


class WeatherAboutForecast(NamedTuple):
    """What the day's other profiles say of the air's relative departure from the forecast, on KNOTS."""

    mean: Floats
    covariance: Floats
    learned: float  # from 0 to 1: how far it counts, by its age and the number of its profiles


@cache
def _model_error() -> Floats:
    """M on (KNOTS, KNOTS). It is an error of temperature, which lifts or lowers all the air above it."""
    from_nodes = hat_functions(KNOTS, NODES).T
    covariance: Floats = from_nodes @ hydrostatic(TUNING.model_error, TUNING.model_error_length) @ from_nodes.T
    return covariance


def _beyond_the_top(usual: Floats, field_share: Floats) -> Floats:
    """U = B - B (B + E)^-1 B: what stays open of B once the air within the field is known.

    With the field's share s of an angle, E is diagonal with B (continued_error (1 - s) / s)^2. So U is 0 well below
    the top, and grows smoothly to B as the air above forgets the air below.
    """
    share = np.clip(field_share, _LEAST_SHARE, 1)
    error = usual.diagonal() * ((TUNING.continued_error * (1 - share) / share) ** 2 + _LEAST_VARIANCE)
    known = whitened(cholesky_root(usual + np.diag(error)), usual)
    remaining: Floats = usual - known.T @ known
    return remaining


def _about(mean: Floats, covariance: Floats, usual: AirPrior, waves: float) -> AirPrior:
    """A prior whose sizes are relative to its own mean, and not to the climatology."""
    factor = 1 + mean
    return AirPrior(mean, covariance * np.outer(factor, factor), usual.fine_scale * factor, waves=waves)


def hypotheses(forecast: Forecast, usual: AirPrior, weather: WeatherAboutForecast | None) -> list[Hypothesis]:
    """One for each of TUNING.trusts. `usual` is the climatology's prior at that place and season.

    The day's weather corrects the forecast. As far as it has been learned, nothing draws the mean back to the
    climatology, and M loses the part that all profiles share. Its own covariance is one more hypothesis.
    """
    learned = weather.learned if weather else 0.0
    correction = 1 + weather.mean if weather else 1.0
    beyond = _beyond_the_top(usual.large_scale, forecast.field_share)
    of_model = (1 - learned**2 * TUNING.shared_model_error) * _model_error()
    better_odds = 1 + learned**2 * TUNING.odds_with_weather

    found = []
    for trust in TUNING.trusts:
        unknown = trust.error**2
        correlation = math.sqrt(1 - unknown)
        kept = correlation + learned * (1 - correlation)
        mean = (1 + kept * forecast.departure) * correction - 1
        covariance = unknown * usual.large_scale + (1 - unknown) * beyond + trust.model_error**2 * of_model
        found.append(Hypothesis(_about(mean, covariance, usual, trust.waves), trust.odds * better_odds))
    if weather and learned > _LEAST_SHARE:
        measured = _about((1 + forecast.departure) * correction - 1, weather.covariance, usual, TUNING.trusts[-1].waves)
        found.append(Hypothesis(measured, learned**2 * TUNING.measured_odds * better_odds))
    return found
