"""What is to be done with each profile."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, fields, replace
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, Self

from baroclim_core.climatology.arguments import month_number
from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import ParameterError
from baroclim_core.limits import Limits
from baroclim_core.notices import Notice
from baroclim_core.profiles.profile import Profile, month_of
from baroclim_core.results.grid import Grid
from baroclim_core.results.options import Options
from baroclim_core.results.original import ORIGINAL, Centre
from baroclim_core.results.records import BatchSummary, Record
from baroclim_core.sources.period import Period
from baroclim_core.times import as_utc

if TYPE_CHECKING:
    from baroclim_core.fields.collection import Fields

UNDATED = "undated"  # in place of a day, for a profile without a time and for what could not be read
_OWN_LAT = Notice("own_lat_used", "the profile's own lat was used, and not the one given beside it")
_OWN_DATE = Notice("own_date_used", "the profile's own date was used, and not the one given beside it")


def day_of(profile: Profile) -> str:
    """The UTC day as YYYY-MM-DD."""
    return profile.time.date().isoformat() if profile.time else UNDATED


@dataclass(frozen=True, kw_only=True)
class RetrievalTask:
    """All that a process must know, beside the model, to turn its share of the input into records."""

    options: Options
    format: str
    limits: Limits
    background: "Fields | None" = None
    grid: Grid | None = None
    arrays: bool = True  # without them, each result is its labels, codes and diagnostics
    centre: Centre | None = None  # that files in their original format name
    period: Period = field(default_factory=Period)  # a run sets it; other profiles are passed over
    rolling: bool = False  # each profile is delivered once, into a folder whose files are never written again
    # In place of an output's records, from the fallback, the model and the profiles. A comparison has its own.
    make_records: Callable[[Climatology | None, Climatology, list[Profile]], list[Record]] | None = None
    # For profiles that have none of their own.
    lat: float | None = None
    lon: float | None = None
    month: int | None = None
    time: datetime | None = None
    warn_unused: bool = True  # where a profile has its own

    def __post_init__(self) -> None:
        object.__setattr__(self, "options", replace(self.options, background=self.background is not None))
        if self.options.weather and self.options.method != "adaptive":
            allowed = "adaptive with the day's weather, since no other uses it"
            raise ParameterError("method", allowed, self.options.method)
        if self.centre and not self.gives_back:
            raise ParameterError("centre", f"left out unless the format is {ORIGINAL}", str(self.centre))
        if self.gives_back:
            if self.grid or not self.arrays:
                raise ParameterError("format", "another, since a file keeps its own levels and arrays", ORIGINAL)
            object.__setattr__(self, "options", replace(self.options, uncertainty=True))  # the formats hold it

    @classmethod
    def of(cls, format: str, limits: Limits, **given: Any) -> Self:
        """From a user's arguments, which have the same names in the command line, Python and HTTP."""
        of_retrieval = [option.name for option in fields(Options) if option.name in given.keys() - {"background"}]
        options = Options(**{name: given.pop(name) for name in of_retrieval})
        grid = Grid.of(given.pop("levels", None), given.pop("coordinate", "altitude"))
        parsers: dict[str, Callable[[Any], object]] = {"month": month_number, "time": as_utc, "centre": Centre.parse}
        for name, parse in parsers.items():
            if given.get(name) is not None:
                given[name] = parse(given[name])
        return cls(options=options, format=format, limits=limits, grid=grid, **given)

    @property
    def gives_back(self) -> bool:
        """Whether each file comes back in its own format."""
        return self.format == ORIGINAL

    @property
    def field_paths(self) -> list[str]:
        """The background's files, which no output may replace."""
        return self.background.local_paths if self.background else []

    def batch(self, climatology: Climatology) -> BatchSummary:
        """The empty batch of the output that this task's records go into."""
        return BatchSummary(climatology.identity, self.options, self.grid, self.arrays)

    def wants(self, day: str) -> bool:
        """A profile without a time cannot be shown to lie outside the period, so it is kept."""
        return day == UNDATED or self.period.holds_day(date.fromisoformat(day))

    def selected(self, profile: Profile) -> Profile | None:
        """The profile as it is to be optimized, or None if it lies outside the period."""
        placed = self.placed(profile)
        return placed if self.wants(day_of(placed)) else None

    def placed(self, profile: Profile) -> Profile:
        """The profile, with the task's place and date where it has none."""
        if self.lat is None and self.lon is None and self.month is None and self.time is None:
            return profile
        profile = copy(profile)  # it may be the caller's own
        if profile.lat is None:
            profile.lat = self.lat
        elif self.warn_unused and self.lat not in (None, profile.lat):
            profile.warnings += (_OWN_LAT,)
        if profile.lon is None:
            profile.lon = self.lon
        has_other_date = self.time not in (None, profile.time) or self.month not in (None, month_of(profile))
        if profile.time is None and profile.month is None:
            profile.time = self.time
            profile.month = self.month
        elif self.warn_unused and has_other_date:
            profile.warnings += (_OWN_DATE,)
        return profile
