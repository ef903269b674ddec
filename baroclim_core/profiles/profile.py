"""One occultation, as it came."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError
from baroclim_core.fields.columns import Track
from baroclim_core.notices import Notice, reason_of
from baroclim_core.profiles.original import Original
from baroclim_core.times import as_utc
from baroclim_core.wording import counted

NOMINAL = "nominal"
NON_NOMINAL = "non-nominal"
_HUGE = 2.1e9


def _is_fill(whole: Any) -> Any:
    """The values that RO software uses for what is missing."""
    return (whole == -999) | (whole == -9999) | (whole <= -99999) | (whole >= _HUGE)


def number_or_none(value: float) -> float | None:
    return float(value) if -1e300 < value < 1e300 and not _is_fill(int(value)) else None


def without_fill(values: ArrayLike) -> Floats:
    """A float64 copy with NaN for fill values."""
    numbers = np.array(values, dtype=float)
    if isinstance(values, np.ndarray) and hasattr(values, "mask"):  # as netCDF4 gives them
        numbers[np.ma.getmaskarray(values)] = np.nan
    if not numbers.size:
        return numbers
    lowest = np.fmin.reduce(numbers, axis=None)
    highest = np.fmax.reduce(numbers, axis=None)
    if lowest == -999 and highest < _HUGE:  # the commonest fill, and quick to find
        numbers[numbers == -999] = np.nan
    elif lowest <= -999 or highest >= _HUGE:
        numbers[_is_fill(np.trunc(numbers))] = np.nan
    return numbers


@dataclass(kw_only=True, eq=False)
class Profile:
    """Impact altitude is in km, angles in rad, the radius and the undulation in m. Missing levels are NaN."""

    impact_altitude: Floats
    bending_angle: Floats
    lat: float | None = None
    lon: float | None = None
    time: datetime | None = None
    month: int | None = None  # for a profile without a time
    id: str | None = None
    radius_of_curvature: float | None = None
    geoid_undulation: float | None = None
    bending_angle_l1: Floats | None = None
    bending_angle_l2: Floats | None = None
    frequencies: tuple[float, float] | None = None  # of those two signals in Hz; GPS L1 and L2 unless given
    quality_flag: str | None = None  # the provider's: NOMINAL or NON_NOMINAL
    receiver: str | None = None
    transmitter: str | None = None
    simulated: bool = False
    is_background: bool = False  # the file marks it as a model's profile, which is no observation
    # The provider's own altitude, refractivity and dry_temperature, on their own levels. Its
    # optimized_bending_angle lies on an impact_altitude of its own.
    provider: dict[str, Floats] = field(default_factory=dict, repr=False)
    track: Track | None = field(default=None, repr=False)  # the tangent point's place, by rising impact altitude
    origin: str | None = None  # the file or archive member
    warnings: tuple[str, ...] = ()
    problem: str | None = None  # why it could not be read; a profile that was read but cannot be used has none
    original: Original | None = field(default=None, repr=False)  # of a file that is to be given back

    def __post_init__(self) -> None:
        self.impact_altitude = without_fill(self.impact_altitude)
        self.bending_angle = without_fill(self.bending_angle)
        if self.impact_altitude.ndim != 1:
            raise InputError(Notice("invalid_value", "impact_altitude must be a list of numbers"))
        for name in ("bending_angle", "bending_angle_l1", "bending_angle_l2"):
            angle = getattr(self, name)
            if angle is not None and np.shape(angle) != self.impact_altitude.shape:
                heights = counted(len(self.impact_altitude), "height")
                values = counted(np.size(angle), "value")
                sentence = f"the profile has {heights} but {values} of {name}"
                raise InputError(Notice("unequal_lengths", sentence))
        if self.time is not None:
            self.time = as_utc(self.time)

    @classmethod
    def unreadable(cls, problem: object, origin: str | None = None) -> "Profile":
        """What keeps the row of an input that could not be read."""
        if isinstance(problem, Exception):
            problem = reason_of(problem)
        reason = problem if isinstance(problem, str) else str(problem)
        return cls(impact_altitude=np.empty(0), bending_angle=np.empty(0), problem=reason, origin=origin)

    def __repr__(self) -> str:
        if self.problem:
            return f"Profile(id={self.id!r}, origin={self.origin!r}, problem={self.problem!r})"
        lat = None if self.lat is None else round(self.lat, 2)
        date = f"time={self.time:%Y-%m-%dT%H:%M:%SZ}" if self.time else f"month={self.month}"
        return f"Profile(id={self.id!r}, lat={lat}, {date}, levels={len(self.impact_altitude)})"


def month_of(profile: Profile) -> int | None:
    return profile.time.month if profile.time else profile.month
