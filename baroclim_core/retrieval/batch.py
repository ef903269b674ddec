"""Many profiles from pieces to records: the work that the service and the command line share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from baroclim_core.climatology.model import Climatology
from baroclim_core.limits import Limits
from baroclim_core.profiles.pieces import Piece, decode
from baroclim_core.profiles.profile import Profile, month_of
from baroclim_core.results.options import Options
from baroclim_core.results.records import Record
from baroclim_core.results.writing import encode
from baroclim_core.retrieval.optimization import retrieve


@dataclass(frozen=True, kw_only=True)
class Task:
    options: Options
    format: str
    limits: Limits
    # For profiles that have none of their own.
    lat: float | None = None
    month: int | None = None
    time: datetime | None = None

    def _placed(self, profile: Profile) -> Profile:
        if profile.lat is None:
            profile.lat = self.lat
        elif self.lat not in (None, profile.lat):
            profile.warnings += ("the profile's own lat was used, and not the one given beside it",)
        if profile.time is None and profile.month is None:
            profile.time, profile.month = self.time, self.month
        elif self.time not in (None, profile.time) or self.month not in (None, month_of(profile)):
            profile.warnings += ("the profile's own date was used, and not the one given beside it",)
        return profile

    def records(self, pieces: Iterable[Piece], climatology: Climatology) -> Iterator[Record]:
        for piece in pieces:
            for profile in decode(piece, self.limits):
                yield encode(retrieve(self._placed(profile), climatology, self.options), self.format)
