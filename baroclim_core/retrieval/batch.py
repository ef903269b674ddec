"""Many profiles from pieces to records: the work that the service, the command line and Python share."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from datetime import datetime

from baroclim_core.climatology.model import Climatology
from baroclim_core.limits import Limits
from baroclim_core.notices import Notice
from baroclim_core.profiles.pieces import Piece, decode
from baroclim_core.profiles.profile import Profile, month_of
from baroclim_core.results.grid import Grid
from baroclim_core.results.options import Options
from baroclim_core.results.records import Batch, Record
from baroclim_core.results.writing import encoder
from baroclim_core.retrieval.optimization import retrieve_together

_OWN_LAT = Notice("own_lat_used", "the profile's own lat was used, and not the one given beside it")
_OWN_DATE = Notice("own_date_used", "the profile's own date was used, and not the one given beside it")
_PROFILES_IN_STEP = 64
_LEVELS_IN_STEP = 60_000  # of all those profiles; it bounds the memory of their unfinished retrievals


def _in_step_together(profiles: Iterable[Profile]) -> Iterator[list[Profile]]:
    together: list[Profile] = []
    levels = 0
    for profile in profiles:
        together.append(profile)
        levels += len(profile.impact_altitude)
        if len(together) == _PROFILES_IN_STEP or levels >= _LEVELS_IN_STEP:
            yield together
            together, levels = [], 0
    if together:
        yield together


@dataclass(frozen=True, kw_only=True)
class Task:
    """All that a process must know, beside the model, to turn its share of the input into records."""

    options: Options
    format: str
    limits: Limits
    grid: Grid | None = None
    arrays: bool = True  # without them, each result is its labels, codes and diagnostics
    # For profiles that have none of their own.
    lat: float | None = None
    month: int | None = None
    time: datetime | None = None

    def batch(self, climatology: Climatology) -> Batch:
        """The empty batch of the output that this task's records go into."""
        return Batch(climatology.identity, self.options, self.grid, self.arrays)

    def records(self, pieces: Iterable[Piece], climatology: Climatology) -> Iterator[Record]:
        """One record for each profile, in order. A piece may hold several profiles."""
        encode = encoder(self.batch(climatology), self.format)
        profiles = (self.placed(profile) for piece in pieces for profile in decode(piece, self.limits))
        for together in _in_step_together(profiles):
            yield from [encode(result) for result in retrieve_together(together, climatology, self.options)]

    def placed(self, profile: Profile) -> Profile:
        """The profile, with the task's latitude and date where it has none."""
        if self.lat is None and self.month is None and self.time is None:
            return profile
        profile = copy(profile)  # it may be the caller's own
        if profile.lat is None:
            profile.lat = self.lat
        elif self.lat not in (None, profile.lat):
            profile.warnings += (_OWN_LAT,)
        if profile.time is None and profile.month is None:
            profile.time, profile.month = self.time, self.month
        elif self.time not in (None, profile.time) or self.month not in (None, month_of(profile)):
            profile.warnings += (_OWN_DATE,)
        return profile
