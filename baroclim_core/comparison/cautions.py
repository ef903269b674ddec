"""What a reader must know before trusting a comparison. The file, the command and the report all say it."""

import numpy as np

from baroclim_core.comparison.reference import FIELDS, INDEPENDENT_LEAD, MODEL, PROFILES
from baroclim_core.comparison.totals import Comparison
from baroclim_core.wording import counted

OWN_SHARE = 0.9  # of the reference's angle; with less, a level is said to rest on the climatology


def _some_profiles(comparison: Comparison, trait: str) -> str:
    count = comparison.profiles[trait]
    total = comparison.profiles["compared"]
    if count < total:
        return f"{count:,} of the {total:,} profiles"
    return "the profile" if total == 1 else f"all {total:,} profiles"


def lack_of_independence(comparison: Comparison) -> list[str]:
    """Empty if no dependence is known."""
    sentences = []
    if names := ", ".join(comparison.resting_on_reference):
        sentences.append(f"The reference is not independent. It favours whatever uses it as the a priori: {names}.")
    if comparison.profiles["perhaps_in_reference"]:
        which = _some_profiles(comparison, "perhaps_in_reference")
        causes = {
            FIELDS: f"for {which} it is an analysis, or a forecast of under {INDEPENDENT_LEAD:g} hours, which may have "
            "assimilated the occultation",
            MODEL: "it was made from occultations, and these may be among them",
            PROFILES: f"for {which} it has the very same place and time, and so may be the same occultation",
        }
        sentences.append(f"The reference may not be independent: {causes[comparison.reference_kind]}.")
    if comparison.backgrounds and comparison.reference_kind == FIELDS and not comparison.resting_on_reference:
        sentences.append("If the background and the reference are from one weather model, they share its bias.")
    return sentences


def trusted_top(comparison: Comparison) -> float | None:
    """The lowest level in km at which the climatology gives over a tenth of the reference's angle, if there is one."""
    (beyond,) = np.nonzero(comparison.total("reference_share").bias < OWN_SHARE)
    return float(comparison.levels[beyond[0]]) if len(beyond) else None


def _top(comparison: Comparison) -> list[str]:
    top = float(comparison.total("reference_top").bias)
    if comparison.reference_kind == PROFILES and top < comparison.levels[-1] + 15:
        return [
            f"The reference profiles end near {top:.0f} km. Our retrieval continues them with the climatology, which "
            "enters their refractivity and dry temperature in the 25 km below that."
        ]
    if (level := trusted_top(comparison)) is None:
        return []
    return [
        f"The reference's fields end near {top:.0f} km, and the climatology continues them. From {level:g} km up it "
        "gives over a tenth of the reference's angle. Dry temperature sums the air above, and so rests on the "
        "climatology lower down too."
    ]


def cautions(comparison: Comparison) -> list[str]:
    profiles = comparison.profiles
    sentences = []
    if profiles["simulated"]:
        sentences.append(f"Simulated data are in this comparison: {_some_profiles(comparison, 'simulated')}.")
    sentences += lack_of_independence(comparison) + _top(comparison)
    if comparison.reference_kind == MODEL:
        sentences.append(
            "The reference is a model, so the differences hold any weather that it lacks, and not only errors."
        )
    if profiles["without_weather"]:
        sentences.append(f"No weather could be fitted for {_some_profiles(comparison, 'without_weather')}.")
    if profiles["own_non_nominal"]:
        sentences.append(f"Our own verdict is non-nominal for {counted(profiles['own_non_nominal'], 'profile')} kept.")
    return sentences
