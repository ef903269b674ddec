"""The residual ionosphere that the day's weather takes out of one profile, as it was taken out of the weather's own."""

from typing import NamedTuple

from baroclim_core.arrays import Floats
from baroclim_core.climatology.weather import LocalWeather, Weather
from baroclim_core.notices import Notice
from baroclim_core.profiles.residual_ionosphere import GIVEN_KAPPA, NO_EVIDENCE, PROVIDER, SIGNALS
from baroclim_core.retrieval.analysis import Observation
from baroclim_core.statistics.shared_offset import DAY_MINUS_NIGHT, MESOSPHERE, OTHER_PROFILES

_UNKNOWN = "unknown"  # the evidence of a weather file that does not record it
_KAPPA_RANGE = (12.0, 22.0)  # per rad; any of these corrects about as the usual one does


class Offset(NamedTuple):
    on_levels: Floats | float  # rad, to subtract on the observed levels
    size: float  # rad, at 50 km
    evidence: str  # names with spaces between them


def offset_of(observation: Observation, weather: Weather, local: LocalWeather, fade: float) -> Offset:
    """The profile's own signals come first. Without them, it gets what the signals of the others showed.

    All of it fades with the weather, so that a stale file gives the climatology's answers.
    """
    if weather.offset_evidence is None:
        return Offset(fade * local.offset, fade * local.offset, _UNKNOWN)
    residual = observation.residual
    own = residual.evidence
    if weather.record["kappa"] == 0 and own != GIVEN_KAPPA:
        own = PROVIDER
    shared = local.offset if own == NO_EVIDENCE else local.offset_beyond_signals
    used = [name for name in (DAY_MINUS_NIGHT, MESOSPHERE) if name in weather.offset_evidence]
    if own != NO_EVIDENCE:
        used.insert(0, own)
    elif local.offset != local.offset_beyond_signals and weather.record["offset"][SIGNALS]:
        used.insert(0, OTHER_PROFILES)
    evidence = " ".join(used) or NO_EVIDENCE
    if own == SIGNALS and residual.correction is not None and residual.size is not None:
        return Offset(fade * (shared - residual.correction), fade * (shared + residual.size), evidence)
    return Offset(fade * shared, fade * shared, evidence)


def _corrects_as_usual(kappa: float | None) -> bool:
    return kappa is None or _KAPPA_RANGE[0] <= kappa <= _KAPPA_RANGE[1]


def kappa_warnings(observation: Observation, kappa: float | None) -> list[Notice]:
    """The weather's offset and zonal mean hold for angles that were corrected as its own profiles were."""
    weather = observation.climatology.weather
    if weather is None or not weather.fade_at(observation.time):
        return []
    fitted = weather.record.get("kappa", kappa)  # a file of format version 2 does not say
    if weather.offset_evidence is None:
        agree = (fitted or 0) == (kappa or 0)
    else:
        follows_the_fit = fitted == 0 and kappa is None
        both_usual = _corrects_as_usual(fitted) and _corrects_as_usual(kappa)
        fit_had_no_signals = weather.record["offset"][SIGNALS] is None
        agree = fitted == kappa or follows_the_fit or both_usual or fit_had_no_signals
    if agree:
        return []
    of_fit, own = ("no kappa" if value is None else f"kappa {value:g}" for value in (fitted, kappa))
    sentence = f"the weather was fitted with {of_fit} and this retrieval has {own}"
    return [Notice("other_kappa", f"{sentence}, so their angles are not corrected alike")]
