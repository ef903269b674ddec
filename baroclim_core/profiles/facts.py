"""What the means, the weather and the search for duplicates need to know of a profile, apart from its angles."""

import hashlib
import math
from typing import Annotated, NamedTuple, get_type_hints

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.climatology.grid import MEAN_LEVELS
from baroclim_core.profiles.identity import canonical_receiver, canonical_transmitter, mission_of
from baroclim_core.profiles.profile import NON_NOMINAL, Profile
from baroclim_core.profiles.residual_ionosphere import GIVEN_KAPPA, PROVIDER, Residual

_SIGNATURE_LEVELS = slice(*MEAN_LEVELS.searchsorted([15.0, 30.0]))


class Facts(NamedTuple):
    """Beside each type stands the one that it has in an array, and so in a checkpoint.

    Names are kept as hashes, 0 where they are unknown, so that a month's facts fit in memory.
    """

    time: Annotated[float, "<f8"]  # seconds since 1970; NaN for a profile that has only a month
    lat: Annotated[float, "<f8"]
    lon: Annotated[float, "<f8"]
    signature: Annotated[float, "<f8"]  # the sum of the angles at 15-30 km, by which a nameless copy is known
    id: Annotated[int, "<u8"]
    receiver: Annotated[int, "<u8"]
    transmitter: Annotated[int, "<u8"]
    year: Annotated[int, "<i2"]  # 0 where it is unknown
    levels: Annotated[int, "<i2"]
    flagged: Annotated[bool, "?"]
    simulated: Annotated[bool, "?"]
    corrected: Annotated[bool, "?"]  # the user's kappa was applied
    background: Annotated[bool, "?"]
    radius: Annotated[float, "<f4"]  # km: the radius of curvature plus the geoid's undulation
    mission: Annotated[bytes, "S16"]  # as `mission_of` names it
    # The residual ionosphere. A checkpoint older than version 4 has none of these, and zero stands for not known.
    has_signals: Annotated[bool, "?"]
    by_provider: Annotated[bool, "?"]  # the provider has corrected it; else we have, if there are signals
    residual: Annotated[float, "<f4"]  # rad at 50 km, as the signals tell it


# The type of an array that holds many profiles' Facts.
FACTS = np.dtype([(name, hint.__metadata__[0]) for name, hint in get_type_hints(Facts, include_extras=True).items()])


def name_hash(name: str | None) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest()) if name else 0


def facts_of(profile: Profile, on_grid: Floats, residual: Residual) -> Facts:
    """`on_grid` is the profile's angle on MEAN_LEVELS, once `residual` is corrected."""
    levels = int(np.isfinite(on_grid).sum())
    radius = (profile.radius_of_curvature or math.nan) + (profile.geoid_undulation or 0)
    return Facts(
        time=profile.time.timestamp() if profile.time else math.nan,
        lat=math.nan if profile.lat is None else profile.lat,
        lon=math.nan if profile.lon is None else profile.lon,
        signature=float(np.nansum(on_grid[_SIGNATURE_LEVELS])) if levels else math.nan,
        id=name_hash(profile.id),
        receiver=name_hash(canonical_receiver(profile.receiver)),
        transmitter=name_hash(canonical_transmitter(profile.transmitter)),
        year=profile.time.year if profile.time else 0,
        levels=levels,
        flagged=profile.quality_flag == NON_NOMINAL,
        simulated=profile.simulated,
        corrected=residual.evidence == GIVEN_KAPPA,
        background=profile.is_background,
        radius=radius / 1000,
        mission=(mission_of(profile.receiver) or "").encode(),
        has_signals=residual.size is not None,
        by_provider=residual.evidence == PROVIDER,
        residual=residual.size or 0.0,
    )


def unit_vectors(facts: Array) -> Floats:
    """(cos lat cos lon, cos lat sin lon, sin lat) on (profile, 3). An unknown longitude counts as 0."""
    lat = np.radians(facts["lat"])
    lon = np.radians(np.nan_to_num(facts["lon"]))
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
