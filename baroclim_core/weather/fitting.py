"""From profiles to a model that also holds their weather."""

import heapq
import math
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from baroclim_core.arrays import Array, Floats, Mask
from baroclim_core.climatology.grid import BAND_CENTRES, KNOTS
from baroclim_core.climatology.harmonics import FOLDS, OFFSET_PATTERNS, OFFSET_SHAPES
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.model_file import ModelContent, read_model, save_model
from baroclim_core.climatology.schema import VERSION_WITH_BACKGROUND, WEATHER_FIELDS
from baroclim_core.errors import InputError
from baroclim_core.notices import Notice
from baroclim_core.processes.threads import one_blas_thread
from baroclim_core.profiles.duplicates import repeated
from baroclim_core.profiles.facts import name_hash
from baroclim_core.retrieval.adaptive.air_prior import climatological_prior
from baroclim_core.statistics.shared_offset import OF_ALL, OF_UNCORRECTED, SharedOffset
from baroclim_core.times import iso_time, season_of
from baroclim_core.version import __version__
from baroclim_core.weather.estimator import FittedWeather, estimate
from baroclim_core.weather.receivers import learn_noise
from baroclim_core.weather.soundings import (
    MODES,
    SOUNDING,
    Sounding,
    modes_season,
    vertical_modes,
)
from baroclim_core.weather.tuning import TUNING
from baroclim_core.wording import counted

if TYPE_CHECKING:
    from baroclim_core.fields.collection import Fields

MOST_PROFILES = 40_000  # sixteen for each coefficient; more would add little but memory
LONGEST_DAYS = 7
_WEIGHED_KNOTS = (KNOTS >= 30) & (KNOTS <= 60)
_NAME = "weather"


class NoWeatherError(InputError):
    """No profile could serve, or their fit failed."""


def _has_earlier_angles(facts: Array) -> Mask:
    """All but the first of the profiles that have the very same angles, whatever times and places they claim."""
    _, first = np.unique(facts["signature"], return_index=True)
    is_copy = facts["signature"] > 0  # it is 0 for a profile that begins above the levels that are summed
    is_copy[first] = False
    return np.asarray(is_copy)


class _Sample:
    """At most MOST_PROFILES soundings, chosen and ordered by a hash, so that the order of the files plays no part."""

    def __init__(self, soundings: Iterable[Sounding | Notice]) -> None:
        self.left_out: Counter[str] = Counter()
        self.first_reason: Notice | None = None
        self.receivers: dict[int, str | None] = {}
        self.kappa: float | None = None
        self._heap: list[tuple[int, bytes]] = []
        for sounding in soundings:
            if isinstance(sounding, Sounding):
                self._add(sounding)
            else:
                self.left_out[sounding.code] += 1
                self.first_reason = self.first_reason or sounding

    def _add(self, sounding: Sounding) -> None:
        facts = np.frombuffer(sounding.record, SOUNDING)["facts"][0]
        key = zlib.crc32(b"%.0f %.1f %.1f" % (facts["time"] // 60, facts["lat"], facts["lon"] % 360))
        self.receivers[name_hash(sounding.receiver)] = sounding.receiver
        self.kappa = sounding.kappa
        heapq.heappush(self._heap, (key, sounding.record))
        if len(self._heap) > MOST_PROFILES:
            heapq.heappop(self._heap)
            self.left_out["thinned_out"] += 1

    def take(self) -> Array:
        """Those of the fullest LONGEST_DAYS, each occultation once."""
        soundings = np.frombuffer(b"".join(record for _, record in sorted(self._heap)), SOUNDING)
        self._heap = []
        if not len(soundings):
            return soundings
        time = soundings["facts"]["time"]
        rising = np.sort(time)
        longest = LONGEST_DAYS * 86400.0
        within = rising.searchsorted(rising + longest, "right") - np.arange(len(rising))
        first = rising[within == within.max()][-1]
        inside = soundings[(time >= first) & (time <= first + longest)]
        is_copy = repeated(inside["facts"])
        is_copy[~is_copy] = _has_earlier_angles(inside["facts"][~is_copy])
        self.left_out += Counter({"other_days": len(soundings) - len(inside), "duplicate": int(is_copy.sum())})
        once: Array = inside[~is_copy]
        return once


def _weather_fields(found: FittedWeather, facts: Array, modes: Floats, large_scale: Floats) -> dict[str, Array]:
    """WEATHER_FIELDS. With the climatology's covariance B, the modes L and their amounts' remaining covariance R, the
    relative departure about the field has the covariance B + L (R - I) L^T on (band, LONGITUDES, KNOTS, KNOTS)."""
    period = np.quantile(facts["time"], [TUNING.stray_share, 1 - TUNING.stray_share], method="nearest")
    modes = modes[:, None]
    covariance = large_scale[:, None] + modes @ (found.remaining - np.eye(MODES)) @ modes.mT

    def variance_of(matrices: Floats) -> Floats:
        """As a share of the climatology's at each knot, summed."""
        relative = matrices.diagonal(axis1=2, axis2=3) / large_scale.diagonal(axis1=1, axis2=2)[:, None]
        summed: Floats = relative @ _WEIGHED_KNOTS
        return summed

    explained = variance_of(modes @ found.explained @ modes.mT).clip(0)
    return {
        "weather_period": period,
        "weather_modes": modes[:, 0],
        "weather_strength": found.strength,
        "weather_coefficients": found.coefficients,
        "weather_zonal_mean": found.zonal_mean,
        "weather_offset": np.tile(_on_stored_patterns(found.offset.coefficients[OF_ALL]), (FOLDS + 1, 1)),
        "weather_covariance": covariance,
        "weather_weight": explained / (explained + variance_of(covariance)),
        "weather_profile_lat": facts["lat"],
        "weather_profile_lon": (facts["lon"] + 180) % 360 - 180,
    }


def _on_stored_patterns(of_shapes: Floats) -> Floats:
    coefficients = np.zeros(OFFSET_PATTERNS)
    coefficients[OFFSET_SHAPES] = of_shapes
    return coefficients


def _offset_record(offset: SharedOffset) -> dict[str, Any]:
    """In rad: what was taken out on average, the systematic uncertainty of what remains, and the evidence."""
    values = {"mean": offset.mean, "systematic_uncertainty": offset.uncertainty} | offset.shown
    without_signals = _on_stored_patterns(offset.coefficients[OF_UNCORRECTED])
    return {
        "offset": {name: float(f"{value:.3g}") if math.isfinite(value) else None for name, value in values.items()},
        "offset_evidence": list(offset.evidence),
        "offset_without_signals": [float(f"{value:.4g}") for value in without_signals],
    }


def _record(soundings: Array, sample: _Sample, found: FittedWeather, prior: Climatology) -> dict[str, Any]:
    """The weather's part of the provenance."""
    facts = soundings["facts"]
    start, end = (iso_time(datetime.fromtimestamp(time, UTC)) for time in (facts["time"].min(), facts["time"].max()))
    earlier = prior.weather.record if prior.weather else {"prior": prior.identity, "description": prior.description}
    return {
        "start": start,
        "end": end,
        "profiles": len(soundings),
        "simulated_profiles": int(facts["simulated"].sum()),
        "left_out": dict(sorted(sample.left_out.items())),
        "kappa": sample.kappa,
        **_offset_record(found.offset),
        "confidence": found.confidence.round(3).tolist(),
        "prior": earlier["prior"],
        "description": earlier["description"],
        "baroclim_version": __version__,
    } | learn_noise(soundings, sample.receivers)


def _loaded(content: ModelContent) -> Climatology:
    """Through a file, so that the model answers just as it will when it is loaded from one."""
    with tempfile.TemporaryDirectory(prefix="baroclim-") as folder:
        save_model(content, Path(folder, "model.nc"))
        data = Path(folder, "model.nc").read_bytes()
    return Climatology(_NAME, read_model(data), data)


def _background_record(background: "Fields", record: dict[str, Any]) -> dict[str, str]:
    """Only the fields that served are named, so that others beside them do not change the file."""
    served = background.during(record["start"], record["end"]) or background
    return {"kind": background.kind} | served.identity


def weather_model(
    soundings: Iterable[Sounding | Notice], prior: Climatology, background: "Fields | None" = None
) -> Climatology:
    """The prior with the weather of these soundings, in place of any that it had.

    They were made with that prior and that background.
    """
    sample = _Sample(soundings)
    taken = sample.take()
    if not len(taken):
        cause = f"of {sample.left_out.total()}, the first was left out since {sample.first_reason}"
        raise NoWeatherError(f"no profile can serve for the weather: {cause if sample.left_out else 'there are none'}")
    with one_blas_thread():
        season = modes_season(season_of(datetime.fromtimestamp(float(np.median(taken["facts"]["time"])), UTC)))
        modes = vertical_modes(prior, season)
        air = [climatological_prior(prior, lat, season) for lat in BAND_CENTRES]
        try:
            found = estimate(taken, modes, np.array([one.covariance() for one in air]))
        except np.linalg.LinAlgError as error:
            raise NoWeatherError(f"the weather of {counted(len(taken), 'profile')} cannot be fitted: {error}") from None
        sample.left_out += Counter({"outlier": int(found.is_outlier.sum())})
        kept = taken if found.is_outlier.all() else taken[~found.is_outlier]
        weather = _weather_fields(found, kept["facts"], modes, np.array([one.large_scale for one in air]))
        record = _record(kept, sample, found, prior)

    kind = "simulated occultation" if record["simulated_profiles"] else "occultation"
    added = f"With the weather of {counted(len(kept), kind)} from {record['start']} to {record['end']}."
    if background is not None:
        record["background"] = _background_record(background, record)
        added += f" It was fitted about fields of {background.kind}, and serves only with those as the background."
    own_fields = {name: values for name, values in prior.stored_fields().items() if name not in WEATHER_FIELDS}
    content = ModelContent(
        source="simulation" if record["simulated_profiles"] else record["prior"]["source"],
        description=f"{record['description']} {added}",
        provenance=prior.provenance | {"weather": record},
        fields=own_fields | weather,
        format_version=None if background is None else VERSION_WITH_BACKGROUND,
    )
    return _loaded(content)
