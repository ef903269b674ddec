"""One profile's differences from the reference, for every retrieval and for the provider's.

Each level takes the difference at the profile's nearest own level. Interpolating the profile would smooth its noise,
and so understate the spread.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baroclim_core.arrays import Floats
from baroclim_core.climatology.model import Climatology
from baroclim_core.comparison.reference import Found, Place, Reference, ReferenceAir, model_angle
from baroclim_core.comparison.retrievals import Retrieval
from baroclim_core.errors import ParameterError
from baroclim_core.levels import parse_levels
from baroclim_core.notices import Notice, code_of
from baroclim_core.profiles.identity import mission_of
from baroclim_core.profiles.profile import NON_NOMINAL, Profile
from baroclim_core.results.records import Record, record_of
from baroclim_core.results.result import REJECTED, Result
from baroclim_core.retrieval.optimization import retrieve_together

DEFAULT_LEVELS = "1:60:1"
KEEP_ALL, KEEP_UNFLAGGED, KEEP_NOMINAL = KEEPS = "all", "unflagged", "nominal"
UNKNOWN_MISSION = "unknown"
RETRIEVED = ("optimized_bending_angle", "refractivity", "dry_temperature")
_REACH = 0.5 + 1e-9  # km, from a level to the profile's own that stands for it
_MOST_LEVELS = 500
_HIGHEST_LEVEL = 120.0

_IS_BACKGROUND = Notice("model_background", "the file marks this profile as a model's background")
_FLAGGED = Notice("non_nominal", "the provider flagged the profile as bad")
_OWN_VERDICT = Notice("own_non_nominal", "a retrieval's own verdict is non-nominal")
_NO_BACKGROUND = Notice("no_background", "the fields of a background do not cover the profile")
_NO_LEVEL = Notice("no_common_level", "the profile and the reference share none of the levels")


@dataclass(frozen=True)
class Setup:
    """What a run compares, with what, and where."""

    retrievals: Sequence[Retrieval]
    reference: Reference
    levels: Floats  # km, of impact altitude for the angles, and of altitude for the others
    keep: str = KEEP_UNFLAGGED

    @property
    def models(self) -> list[Climatology]:
        return list({retrieval.model.checksum: retrieval.model for retrieval in self.retrievals}.values())


def checked_levels(given: str | ArrayLike, keep: str) -> Floats:
    """The levels in km. `keep` is checked too."""
    levels = parse_levels(given, "altitude")
    if len(levels) > _MOST_LEVELS or levels[0] < 0 or levels[-1] > _HIGHEST_LEVEL:
        raise ParameterError("levels", f"at most {_MOST_LEVELS}, from 0 to {_HIGHEST_LEVEL:g} km", given)
    if keep not in KEEPS:
        raise ParameterError("keep", f"one of {', '.join(KEEPS)}", keep)
    return levels


class Differences(NamedTuple):
    """In % of the reference, or in K. The last retrieval is the provider's. NaN stands for what is missing."""

    time: datetime | None
    lat: float
    mission: str
    signature: float  # from 0 to 1, by which a profile is known again
    traits: list[str]  # what the file counts, such as `simulated`
    reference_top: float  # km
    reference_share: Floats  # (level,), from 0 to 1
    bending_angle: Floats  # (level,)
    model_bending_angle: Floats  # (model, level)
    raw_minus_optimized: Floats  # (retrieval, level)
    retrieved: Floats  # (RETRIEVED, retrieval, level)


def _nearest(height: Floats, values: Sequence[Floats], levels: Floats) -> Floats:
    """The height and each of the values, on (1 + values, level), of the nearest sample that has the first value."""
    (usable,) = np.isfinite(height + values[0]).nonzero()
    if not len(usable):
        return np.full((1 + len(values), len(levels)), np.nan)
    usable = usable[height[usable].argsort(kind="stable")]
    rising = height[usable]
    nearest = usable[((rising[1:] + rising[:-1]) / 2).searchsorted(levels)]
    taken: Floats = np.array([one[nearest] for one in (height, *values)])
    taken[:, np.abs(taken[0] - levels) > _REACH] = np.nan
    return taken


def _providers(profile: Profile, coordinate: str, names: Sequence[str], levels: Floats) -> Floats:
    """As `_nearest`, for the provider's own results."""
    if coordinate not in profile.provider:
        return np.full((1 + len(names), len(levels)), np.nan)
    height = np.asarray(profile.provider[coordinate], float)
    missing = np.full(len(height), np.nan)
    values = [np.asarray(profile.provider.get(name, missing), float) for name in names]
    return _nearest(height, values, levels)


class _Sampled(NamedTuple):
    """A profile at the levels."""

    rays: Floats  # (2, level): our impact altitudes, and the provider's
    raw: Floats  # (level,)
    optimized: Floats  # (retrieval, level), with the provider's last
    air: Floats  # (retrieval, 3, level): altitude, refractivity and dry temperature


def _sampled(profile: Profile, results: Sequence[Result], levels: Floats) -> _Sampled:
    angles = [*(result.optimized_bending_angle for result in results), profile.bending_angle]
    rays, *optimized, raw = _nearest(profile.impact_altitude, angles, levels)
    providers_rays, providers_angle = _providers(profile, "impact_altitude", RETRIEVED[:1], levels)
    air = [_nearest(result.altitude, [result.refractivity, result.dry_temperature], levels) for result in results]
    air.append(_providers(profile, "altitude", RETRIEVED[1:], levels))
    return _Sampled(np.array([rays, providers_rays]), raw, np.array([*optimized, providers_angle]), np.array(air))


def _air_differences(air: Floats, reference: ReferenceAir) -> tuple[Floats, Floats]:
    """Of refractivity in % and of dry temperature in K, at each retrieval's own altitudes."""
    altitude, refractivity, temperature = air.transpose(1, 0, 2)
    logarithm = np.log(np.where(reference.refractivity > 0, reference.refractivity, np.nan))
    theirs = np.exp(np.interp(altitude, reference.altitude, logarithm, left=np.nan, right=np.nan))
    their_temperature = np.interp(altitude, reference.altitude, reference.dry_temperature, left=np.nan, right=np.nan)
    return 100 * (refractivity / theirs - 1), temperature - their_temperature


def _traits(profile: Profile, results: Sequence[Result], found: Found, retrieved: Floats) -> list[str]:
    traits = {
        "simulated": profile.simulated,
        "flagged": profile.quality_flag == NON_NOMINAL,
        "own_non_nominal": any(result.own_quality_flag == NON_NOMINAL for result in results),
        "with_tangent_point": profile.track is not None,
        "with_provider": np.isfinite(retrieved[:, -1]).any(),
        "without_weather": "no_weather" in results[0].warning_codes,
        "perhaps_in_reference": found.may_hold_profile,
    }
    return [name for name, holds in traits.items() if holds]


def _differences(
    profile: Profile, results: Sequence[Result], place: Place, sampled: _Sampled, found: Found, setup: Setup
) -> Differences | Notice:
    count = len(setup.levels)
    whose_rays = [0] * len(results) + [1]
    angle = found.bending_angle.reshape(2, count)[whose_rays]
    smooth = found.smooth_angle.reshape(2, count)[whose_rays]
    percent = 100 / np.where(smooth > 0, smooth, np.nan)
    raw = (sampled.raw - angle[0]) * percent[0]
    if not np.isfinite(raw).any():
        return _NO_LEVEL

    retrieved = np.array([(sampled.optimized - angle) * percent, *_air_differences(sampled.air, found.air)])
    # A level counts for all of our retrievals or for none, and for the provider's only beside ours.
    lacks_one = np.isnan(retrieved[:, :-1]).any(axis=1, keepdims=True)
    retrieved = np.where(lacks_one, np.nan, retrieved)
    is_same_ray = np.abs(sampled.rays - sampled.rays[0])[whose_rays] < 1e-3
    models = np.array([model_angle(model, place, sampled.rays[0]) for model in setup.models])
    labels = f"{profile.id} {profile.time} {place.lat} {place.lon}"
    return Differences(
        time=profile.time,
        lat=place.lat,
        mission=mission_of(profile.receiver) or UNKNOWN_MISSION,
        signature=zlib.crc32(labels.encode(errors="replace")) / 2**32,
        traits=_traits(profile, results, found, retrieved),
        reference_top=found.top,
        reference_share=np.where(np.isfinite(raw), found.own_share[:count], np.nan),
        bending_angle=raw,
        model_bending_angle=(models - angle[0]) * percent[0],
        raw_minus_optimized=np.where(is_same_ray, raw - retrieved[0], np.nan),
        retrieved=retrieved,
    )


def _why_left_out(profile: Profile, results: Sequence[Result], keep: str) -> str | None:
    """What one retrieval cannot do is left out of all, so that they are judged on the same profiles."""
    for result in results:
        if result.reason:
            return result.reason
    if profile.is_background:
        return _IS_BACKGROUND
    if keep != KEEP_ALL and profile.quality_flag == NON_NOMINAL:
        return _FLAGGED
    if keep == KEEP_NOMINAL and any(result.own_quality_flag == NON_NOMINAL for result in results):
        return _OWN_VERDICT
    for result in results:
        if "no_background" in result.warning_codes:
            return _NO_BACKGROUND
    return None


def _results(
    retrieval: Retrieval, fallback: Climatology | None, model_of_day: Climatology, profiles: list[Profile]
) -> list[Result]:
    has_weather = retrieval.options.weather
    return retrieve_together(
        profiles,
        model_of_day if has_weather else retrieval.model,
        retrieval.options,
        with_response=False,
        background=retrieval.background,
        fallback=fallback if has_weather else None,
    )


def _record(result: Result, outcome: Differences | str) -> Record:
    if isinstance(outcome, Differences):
        return record_of(result, outcome)
    return record_of(result, None)._replace(status=REJECTED, reason=outcome, reason_code=code_of(outcome))


def compared_records(
    setup: Setup, fallback: Climatology | None, model_of_day: Climatology, profiles: list[Profile]
) -> list[Record]:
    """A record for each profile. Its content is the Differences, or else it is rejected with the reason.

    The two models are those of a run with the day's weather, and only a retrieval that has `weather` uses them.
    """
    results = list(zip(*[_results(one, fallback, model_of_day, profiles) for one in setup.retrievals], strict=True))
    outcomes: dict[int, Differences | str] = {}
    for number, profile in enumerate(profiles):
        if reason := _why_left_out(profile, results[number], setup.keep):
            outcomes[number] = reason

    kept = [number for number in range(len(profiles)) if number not in outcomes]
    places = [Place.of(profiles[number]) for number in kept]
    samples = [_sampled(profiles[number], results[number], setup.levels) for number in kept]
    references = setup.reference.at(places, np.array([one.rays.ravel() for one in samples])) if kept else []
    for number, place, sampled, found in zip(kept, places, samples, references, strict=True):
        if isinstance(found, Notice):
            outcomes[number] = found
        else:
            outcomes[number] = _differences(profiles[number], results[number], place, sampled, found, setup)
    return [_record(own[0], outcomes[number]) for number, own in enumerate(results)]
