"""The offset that the residual ionosphere leaves in many profiles, from evidence that air cannot mimic.

A cooling of the upper stratosphere lowers the angle by nearly the same amount at 35 to 60 km, just as an offset does.
So no offset is left free. There are three steps:

1. A profile with both signals has lost its own residual already; see profiles/residual_ionosphere.py.
2. One without them gets what the signals of the others show at its local time and height of the sun.
3. What the mean angle above 65 km shows beyond that is taken out only if no air, tide or wave could explain it.

All else is stated as an uncertainty. Builds, monthly means and the day's weather use this estimate. The method is ours.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.climatology.harmonics import OFFSET_SHAPES, offset_patterns
from baroclim_core.physics.interpolation import cosine_ramp
from baroclim_core.profiles.facts import FACTS
from baroclim_core.profiles.residual_ionosphere import GIVEN_KAPPA, PROVIDER, SIGNALS
from baroclim_core.statistics.mesosphere import MICRORADIAN, OFFSET_LAYERS, LayerMeans, LayerSums, Likelihood
from baroclim_core.statistics.tuning import TUNING

OTHER_PROFILES = "other_profiles"
DAY_MINUS_NIGHT = "day_minus_night"
MESOSPHERE = "mesosphere"
_IN_WORDS = {
    SIGNALS: "the profiles' own two signals",
    GIVEN_KAPPA: "the two signals with the given kappa",
    PROVIDER: "the provider's own correction",
    OTHER_PROFILES: "the signals of other profiles, for those without any",
    DAY_MINUS_NIGHT: "the difference of day and night above 65 km",
    MESOSPHERE: "the mean angle above 65 km",
}
EVIDENCE = tuple(_IN_WORDS)  # files keep this order

# A profile's patterns are the three shapes, the same again if it is not corrected, and the size of its correction.
PATTERNS = 7
OF_ALL = slice(0, 3)
OF_UNCORRECTED = slice(3, 6)
_OF_CORRECTION = 6
_IS_CONSTANT = np.array([1, 0, 0, 1, 0, 0, 0])
_IS_BY_DAY = np.array([0, 1, 1, 0, 1, 1, 0])
_CONSTANT = slice(0, 1)
_BY_DAY = slice(1, 3)
_DAILY_MEAN = np.array([1, 0.5, 0.25])  # of each shape, over the globe
_ALOFT = 85.0  # km


def evidence_sentence(evidence: Collection[str]) -> str:
    """For a report, from names among EVIDENCE."""
    if not evidence:
        return "No evidence showed an ionospheric offset, so none was taken out."
    used = "; ".join(words for name, words in _IN_WORDS.items() if name in evidence)
    return f"The evidence of the ionospheric offset was: {used}."


def patterns_of(facts: Array) -> Floats:
    """On (profile, PATTERNS), from FACTS. Without a longitude or a time, the shapes are their daily means."""
    lon = facts["lon"]
    time = facts["time"]
    shapes = offset_patterns(facts["lat"], np.nan_to_num(lon), np.nan_to_num(time))[:, OFFSET_SHAPES]
    shapes = np.where(np.isnan(lon + time)[:, None], _DAILY_MEAN, shapes)
    is_uncorrected = ~(facts["has_signals"] | facts["by_provider"] | facts["corrected"])
    correction = np.where(facts["has_signals"], -facts["residual"] / MICRORADIAN, TUNING.usual_offset[0])
    return np.column_stack([shapes, shapes * is_uncorrected[:, None], correction * ~is_uncorrected])


class _ProfileSums(NamedTuple):
    """Sums over profiles. A residual is in µrad, and 0 for a profile without both signals."""

    patterns: Floats  # on (PATTERNS,); the first counts the profiles
    counts: Floats  # of those corrected by SIGNALS, by GIVEN_KAPPA and by the PROVIDER
    residuals: Floats  # of the same three kinds
    squares: Floats  # of the residuals
    shape_products: Floats  # on (shape, shape), of the profiles with both signals
    shape_residuals: Floats  # on (shape,)

    @classmethod
    def of(cls, facts: Array, patterns: Floats) -> Self:
        by_signals = facts["has_signals"] & ~facts["corrected"] & ~facts["by_provider"]
        kinds = np.array([by_signals, facts["corrected"], facts["by_provider"]], float)
        residual = facts["residual"].astype(float) / MICRORADIAN
        shapes = patterns[:, OF_ALL] * facts["has_signals"][:, None]
        return cls(
            patterns=patterns.sum(axis=0),
            counts=kinds.sum(axis=1),
            residuals=kinds @ residual,
            squares=residual @ residual,
            shape_products=shapes.T @ shapes,
            shape_residuals=residual @ shapes,
        )


@dataclass(frozen=True)
class OffsetSums:
    """All that the estimate needs of some profiles. Sums of several batches can be added."""

    profiles: _ProfileSums
    layers: LayerSums

    @classmethod
    def of(cls, facts: Array, departure: Floats, expected: Floats, count: Floats | None = None) -> Self:
        """From FACTS, and `in_offset_layers` of the departure from the prior and of the prior's angle, in rad."""
        patterns = patterns_of(facts)
        return cls(_ProfileSums.of(facts, patterns), LayerSums.of(facts, patterns, departure, expected, count))

    @classmethod
    def of_means(cls, lat: Floats, count: Floats, departure: Floats, expected: Floats) -> Self:
        """From published means on (mean, OFFSET_LAYERS). Their hours are unknown, so only the heights can tell."""
        facts = np.zeros(len(lat), FACTS)
        facts["lat"] = lat
        facts["lon"] = facts["time"] = np.nan
        return cls.of(facts, departure, expected, count)

    @classmethod
    def empty(cls) -> Self:
        nothing = np.empty((0, len(OFFSET_LAYERS)))
        return cls.of(np.empty(0, FACTS), nothing, nothing)

    def __add__(self, other: "OffsetSums") -> "OffsetSums":
        profiles = _ProfileSums(*map(np.add, self.profiles, other.profiles))
        layers = LayerSums(*map(np.add, self.layers, other.layers))
        return OffsetSums(profiles, layers)


@dataclass(frozen=True, kw_only=True)
class SharedOffset:
    """What is still to be taken out of a profile is `patterns_of(...) @ coefficients`, at every height. In rad."""

    coefficients: Floats  # on (PATTERNS,)
    covariance: Floats  # of what remains once that is taken out: a systematic error
    air_gain: Floats  # on (PATTERNS, layer): how the coefficients answer to a relative change of all air in a layer
    mean: float  # over the profiles, with what their own signals took out, but without a given kappa's part
    uncertainty: float  # of that
    evidence: tuple[str, ...]  # those of EVIDENCE that were used
    # What signals, day_minus_night, aloft and mesosphere show, used or not, each with _uncertainty; NaN without data.
    shown: dict[str, float]


def _from_other_profiles(sums: _ProfileSums) -> tuple[Floats, Floats]:
    """The shapes' coefficients in µrad for the uncorrected profiles, and their covariance.

    They are a least-squares fit to the residuals of the profiles with signals, under the prior `usual_offset`. So
    without any, that prior is what is stated. As far as providers had corrected those profiles, they may have
    corrected these too, and the fit is stated and not taken out.
    """
    prior = np.diag(np.square(TUNING.usual_offset))
    scatter = sums.squares / max(sums.shape_products[0, 0], 1) + TUNING.not_spherical**2
    covariance = np.linalg.inv(np.linalg.inv(prior) + sums.shape_products / scatter)
    fitted = covariance @ sums.shape_residuals / scatter
    *_, of_providers = sums.residuals
    providers_share = of_providers / sums.residuals.sum() if of_providers else 0.0
    doubt = math.hypot(TUNING.borrowed_error, providers_share)
    return (1 - providers_share) * fitted, covariance + doubt**2 * np.outer(fitted, fitted)


def _extreme(constant: float, by_day: float) -> Floats:
    """The prior covariance of an offset that is far larger than the usual one, times a factor for each part."""
    variances = np.zeros(PATTERNS)
    variances[OF_ALL] = np.square(TUNING.extreme_offset) * [constant, by_day, by_day]
    return np.diag(variances)


def _beyond_air(likelihood: Likelihood, prior: Floats, part: slice) -> float:
    """From 0 to 1: how surely those coefficients are not zero, by their distance from it in standard errors."""
    mean, covariance = likelihood.posterior(prior)
    distance = math.sqrt(mean[part] @ np.linalg.solve(covariance[part, part], mean[part]))
    return float(cosine_ramp(np.array(distance), *TUNING.beyond_air))


def _shown(sums: _ProfileSums, means: LayerMeans, borrowed: Floats) -> dict[str, float]:
    """For the record, in rad: what each kind of evidence says on its own."""
    with_signals = sums.shape_products[0, 0]
    residual = sums.residuals.sum() / with_signals if with_signals else math.nan
    shown = {SIGNALS: residual, "signals_uncertainty": math.hypot(TUNING.kappa_error * residual, TUNING.not_spherical)}
    by_day = means.daytime > 0.5
    for name, pattern, above in (
        (DAY_MINUS_NIGHT, means.mean_patterns(by_day) - means.mean_patterns(~by_day), 0.0),
        ("aloft", means.mean_patterns(means.height > _ALOFT), _ALOFT),
        (MESOSPHERE, means.mean_patterns(means.height > 0), 0.0),
    ):
        mean, covariance = means.likelihood(borrowed, above).posterior(_extreme(1, 1))
        shown[name] = pattern @ mean
        shown[f"{name}_uncertainty"] = np.sqrt(pattern @ covariance @ pattern)
    return {name: float(value * MICRORADIAN) for name, value in shown.items()}


def estimate_offset(sums: OffsetSums) -> SharedOffset:
    """The three steps above. The work is done in µrad.

    The means above 65 km are tested for an excess by day, and then for a constant. A part that passes its test is
    taken out as fitted. One that fails is not, but the fit still tells how large it may be: with the posterior mean m
    and covariance Q, what remains after t is taken out has the mean square Q + (m - t) (m - t)'.
    """
    profiles = sums.profiles
    borrowed = np.zeros(PATTERNS)
    usual = np.zeros((PATTERNS, PATTERNS))
    borrowed[OF_UNCORRECTED], usual[OF_UNCORRECTED, OF_UNCORRECTED] = _from_other_profiles(profiles)
    usual[_CONSTANT, _CONSTANT] = TUNING.not_spherical**2
    usual[_OF_CORRECTION, _OF_CORRECTION] = TUNING.kappa_error**2

    means = LayerMeans(sums.layers)
    likelihood = means.likelihood(borrowed)
    by_day = constant = 0.0
    if means.can_rule_out_air:
        by_day = _beyond_air(likelihood, _extreme(1, 1), _BY_DAY)
        constant = _beyond_air(likelihood, _extreme(1, by_day), _CONSTANT)
    fitted, covariance = likelihood.posterior(usual + _extreme(constant, by_day))
    share = constant * _IS_CONSTANT + by_day * _IS_BY_DAY
    found = share * fitted
    remaining = covariance + np.outer(fitted - found, fitted - found) + TUNING.height_error**2 * np.outer(found, found)

    count = profiles.patterns[0]
    typical = profiles.patterns / count if count else np.array([*_DAILY_MEAN, *_DAILY_MEAN, 0])
    by_own_signals = profiles.residuals[0] / max(count, 1)
    is_used = [*profiles.counts, typical @ borrowed, by_day, constant]
    return SharedOffset(
        coefficients=(borrowed + found) * MICRORADIAN,
        covariance=remaining * MICRORADIAN**2,
        air_gain=share[:, None] * (covariance @ likelihood.of_air) * MICRORADIAN,
        mean=float(by_own_signals + typical @ (borrowed + found)) * MICRORADIAN,
        uncertainty=math.sqrt(typical @ remaining @ typical) * MICRORADIAN,
        evidence=tuple(name for name, used in zip(EVIDENCE, is_used, strict=True) if used),
        shown=_shown(profiles, means, borrowed),
    )
