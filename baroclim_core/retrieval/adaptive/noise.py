"""The size and the kind of a profile's noise, weighed by their likelihood.

The layer means d of observed minus expected are Gaussian, with the covariance a P_r + s^2 C_k:

- C_k is the noise's kind, and s its size;
- P_r is the air's covariance, with the larger scales r times as strong as the ripples, and a is the ripples' variance.

Every (k, r, a, s) of a grid gets its posterior weight, and the retrieval uses the weighted mean of s^2 C_k. Since the
air may be more active than usual, strong real waves are not taken for noise: they grow with the angle.
"""

import math
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.caching import cached_by_model
from baroclim_core.climatology.grid import KNOTS
from baroclim_core.climatology.model import Climatology
from baroclim_core.physics.constants import SCALE_HEIGHT
from baroclim_core.retrieval.adaptive.air_prior import AirPrior, typical_prior
from baroclim_core.retrieval.adaptive.layers import (
    CENTRES,
    KNOTS_TO_LAYERS,
    SAMPLED_DISTANCES,
    Layers,
    between_layer_means,
)
from baroclim_core.retrieval.adaptive.tuning import TUNING
from baroclim_core.retrieval.tuning import TUNING as PAPER_TUNING

WINDOW = TUNING.noise_window
SMALLEST_SIZE = PAPER_TUNING.smallest_error
_WINDOW_INDEX = CENTRES.searchsorted(WINDOW)


class Kind(NamedTuple):
    """A correlation in the distance d: (1 - offset_share) shape(d / width) + offset_share exp(-d / 50 km).

    The shape "exponential" is exp(-x). The shape "smooth" is (1 - x^2) exp(-x^2 / 2), which swings back as the
    derivative of a filtered phase does.
    """

    shape: str
    width: float  # km
    offset_share: float

    def __str__(self) -> str:
        """Model files know a kind by this name."""
        return f"{self.shape}, {self.width:g} km, offset {self.offset_share:g}"

    def correlation(self, distance: Floats) -> Floats:
        """The class's formula at distances in km, of any shape. A smooth kind has a rough share of 1 % too."""
        x = distance / self.width
        if self.shape == "exponential":
            own = np.exp(-x)
        else:
            own = (1 - TUNING.rough_share) * (1 - x**2) * np.exp(-(x**2) / 2)
            own += TUNING.rough_share * np.exp(-distance / TUNING.rough_length)
        offset = np.exp(-distance / TUNING.offset_length)
        correlation: Floats = (1 - self.offset_share) * own + self.offset_share * offset
        return correlation


KINDS = tuple(
    Kind(shape, width, share)
    for shape, widths, offset_share in (
        ("exponential", TUNING.exponential_widths, TUNING.exponential_offset_share),
        ("smooth", TUNING.smooth_widths, TUNING.smooth_offset_share),
    )
    for width in widths
    for share in (0.0, offset_share)
)
_CORRELATIONS = np.array([kind.correlation(SAMPLED_DISTANCES) for kind in KINDS])
# On (kind, lag in km): the covariance of two layer means for noise of size 1.
COVARIANCE_BY_LAG = np.array([between_layer_means(correlation) for correlation in _CORRELATIONS])
_LENGTHS = SAMPLED_DISTANCES[np.argmax(1 / math.e >= _CORRELATIONS, axis=1)]
_OFFSET_SHARES = np.array([kind.offset_share for kind in KINDS])
_OFFSET_CORRELATION = np.exp(np.arange(COVARIANCE_BY_LAG.shape[1]) / -TUNING.offset_length)  # by lag
SHAPES = ("exponential", "smooth")
_HAS_SHAPE = np.array([[kind.shape == shape for kind in KINDS] for shape in SHAPES], float)

# The grid. A size is s / sqrt(a), relative to the climatology's angle at _SCALED_AT.
_RATIOS = np.array(TUNING.large_scale_ratios)
_RIPPLES = np.array(TUNING.ripple_variances)
_SIZES = np.geomspace(*TUNING.relative_sizes, TUNING.size_steps)
_SCALED_AT = 50.0
_DECAY = np.exp((_SCALED_AT - CENTRES) / SCALE_HEIGHT)
_LOG_SIZES = np.log(np.sqrt(_RIPPLES)[:, None] * _SIZES)  # ln(s / angle) on (ripples, size)
_STRATOPAUSE = (TUNING.large_scale_layer[0] <= KNOTS) & (TUNING.large_scale_layer[1] >= KNOTS)


class NoisePrior(NamedTuple):
    """The kinds' probabilities, and a log-normal size."""

    kind_probability: Floats
    median_size: float  # rad
    size_spread: float  # of ln s


ANY_RECEIVER = NoisePrior(np.full(len(KINDS), 1 / len(KINDS)), *TUNING.size_prior)


class Noise(NamedTuple):
    """The posterior of one profile's noise."""

    kind_probability: Floats
    kind_variance: Floats  # the mean of s^2 for each kind, times its probability, rad^2
    ripples: float  # the mean of a
    log_size: float  # the mean and the variance of ln(s / rad)
    log_size_variance: float

    @property
    def by_lag(self) -> Floats:
        """The covariance of two layer means in rad^2, by their lag in km."""
        return self.kind_variance @ COVARIANCE_BY_LAG

    @property
    def offset_by_lag(self) -> Floats:
        """The offset's part of `by_lag`."""
        return float(self.kind_variance @ _OFFSET_SHARES) * _OFFSET_CORRELATION

    @property
    def correlation_length(self) -> float:
        """Where the correlation has fallen to 1 / e, in km."""
        return float(self.kind_probability @ _LENGTHS)

    @property
    def likeliest_shape(self) -> tuple[str, float]:
        """One of SHAPES, and its probability."""
        probabilities = (_HAS_SHAPE @ self.kind_probability).tolist()
        return SHAPES[probabilities.index(max(probabilities))], min(max(probabilities), 1.0)


class _Table(NamedTuple):
    """What the likelihood needs for one set of layers, where W P_r W^T = I and W C_k W^T = diag(lambda)."""

    whitening: Floats  # W, on (kind and ratio and mode, layer)
    precision: Floats  # 1 / (1 + size^2 lambda), on (kind, ratio, size, mode)
    log_normalizer: Floats  # -ln det(covariance) / 2, on (kind, ratio, ripples, size)
    stratopause_variance: float  # of the large scale in P_1


@cached_by_model(maxsize=48)
def _table(climatology: Climatology, layers: bytes) -> _Table:
    """Diagonalize P_r and C_k together, for the layers whose numbers are the bytes `layers`.

    With P_r = L L^T and L^-1 C_k L^-T = V diag(lambda) V^T, the whitening is W = V^T L^-1. For n layers,
    ln det(a P_r + s^2 C_k) = ln det P_r + n ln a + sum of ln(1 + size^2 lambda). Nothing here has a unit.
    One P_r serves all places and seasons, so that all profiles with these layers share the table.
    """
    index = np.frombuffer(layers, np.intp)
    priors = [typical_prior(climatology, ratio) for ratio in _RATIOS]
    air = np.array([(np.outer(_DECAY, _DECAY) * prior.covariance())[np.ix_(index, index)] for prior in priors])
    to_white = np.linalg.inv(np.linalg.cholesky(air))
    noise = COVARIANCE_BY_LAG[:, None, np.abs(index - index[:, None])]
    strengths, modes = np.linalg.eigh(to_white @ noise @ to_white.mT)
    variance = 1 + _SIZES[:, None] ** 2 * strengths[:, :, None, :].clip(0)
    of_air = np.linalg.slogdet(air)[1][:, None] + len(index) * np.log(_RIPPLES)
    return _Table(
        whitening=(modes.mT @ to_white).reshape(-1, len(index)),
        precision=1 / variance,
        log_normalizer=(of_air[:, :, None] + np.log(variance).sum(axis=-1)[:, :, None, :]) / -2,
        stratopause_variance=float(priors[0].large_scale.diagonal() @ _STRATOPAUSE),
    )


def in_window(layers: Layers) -> Layers:
    return layers.part(slice(*layers.number.searchsorted(_WINDOW_INDEX)))


def _log_normal(log_value: Floats, median: float, spread: float) -> Floats:
    """-(ln x - ln median)^2 / (2 spread^2): the logarithm of a log-normal prior, less a constant."""
    return (log_value - math.log(median)) ** 2 * (-0.5 / spread**2)


_LOG_LARGE_SCALES = np.log(_RATIOS[:, None] * _RIPPLES)
_LOG_RIPPLE_PRIOR = _log_normal(np.log(_RIPPLES), *TUNING.ripple_prior)
_MISFIT_FACTORS = -0.5 / _RIPPLES[:, None]


class Posterior(NamedTuple):
    weights: Floats  # on (kind, ripples, size); they sum to 1
    log_size: Floats  # ln(s / rad), on (ripples, size)


def posterior(layers: Layers, climatology: Climatology, air: AirPrior, prior: NoisePrior) -> Posterior:
    """From one or more layers in WINDOW.

    With their departure d from the mean of `air` and z = W d / scale, the log-likelihood is
    -sum(z^2 / (a + s^2 lambda)) / 2 - ln det / 2. The scale is the climatology's angle at _SCALED_AT.
    """
    table = _table(climatology, layers.number.tobytes())
    scale = float((layers.climatology / _DECAY[layers.number]).sum()) / len(layers.number)
    departure = layers.departure - layers.climatology * (KNOTS_TO_LAYERS @ air.mean)[layers.number]
    whitened = table.whitening @ (departure / scale)
    misfit = table.precision @ (whitened * whitened).reshape(len(KINDS), len(_RATIOS), -1, 1)
    values = misfit.mT * _MISFIT_FACTORS
    values += table.log_normalizer

    log_size = _LOG_SIZES + math.log(scale)
    expected = float(air.large_scale.diagonal() @ _STRATOPAUSE) / table.stratopause_variance
    median, spread = TUNING.large_scale_prior
    of_air = _log_normal(_LOG_LARGE_SCALES, median * expected, spread) + _LOG_RIPPLE_PRIOR
    values += of_air[:, :, None] + _log_normal(log_size, prior.median_size, prior.size_spread)
    values -= values.max()
    np.maximum(values, -60, out=values)  # exp is slow where it underflows
    weights = np.exp(values, out=values).sum(axis=1) * prior.kind_probability[:, None, None]
    return Posterior(weights / weights.sum(), log_size)


def estimate_noise(layers: Layers, climatology: Climatology, air: AirPrior, prior: NoisePrior = ANY_RECEIVER) -> Noise:
    """The moments of `posterior`. With its weights w, a kind's variance is the sum over a and s of w s^2, in rad^2.

    Without a layer in WINDOW the answer is the prior, whose mean of s^2 is median^2 exp(2 spread^2).
    """
    layers = in_window(layers)
    if not len(layers.number):
        mean_square = prior.median_size**2 * math.exp(2 * prior.size_spread**2)
        variance = prior.kind_probability * mean_square
        return Noise(prior.kind_probability, variance, 1.0, math.log(prior.median_size), prior.size_spread**2)
    weights, log_size = posterior(layers, climatology, air, prior)
    by_kind = weights.reshape(len(KINDS), -1)
    variance = np.maximum(np.exp(2 * log_size), SMALLEST_SIZE**2)
    by_size = by_kind.sum(axis=0)
    logs = log_size.ravel()
    mean = float(by_size @ logs)
    return Noise(
        kind_probability=by_kind.sum(axis=1),
        kind_variance=by_kind @ variance.ravel(),
        ripples=float((_RIPPLES @ weights).sum()),
        log_size=mean,
        log_size_variance=float(by_size @ (logs * logs)) - mean * mean,
    )
