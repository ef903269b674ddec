"""The passes of a retrieval with the day's weather: sort the profiles by UTC day, then fit and optimize each day."""

import tempfile
from collections import defaultdict, deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from itertools import chain, groupby, islice
from pathlib import Path
from typing import TypeVar

from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import ParameterError
from baroclim_core.notices import Notice
from baroclim_core.profiles.pieces import Piece, decode
from baroclim_core.profiles.profile import Profile
from baroclim_core.progress import Progress
from baroclim_core.results.options import Options
from baroclim_core.results.records import Record
from baroclim_core.retrieval.batch import Task
from baroclim_core.runs.job import Job
from baroclim_core.runs.parallel import Workers, group_records
from baroclim_core.runs.spool import Span, new_spool, spooled

Label = TypeVar("Label")
UNDATED = "undated"  # in place of a day, for a profile without a time and for what could not be read
FEWEST_PROFILES = 20  # in a day; fewer tell each other too little to be worth the seconds of a fit


def check_weather_is_used(options: Options) -> None:
    if options.weather and options.method != "adaptive":
        raise ParameterError("method", "adaptive with the day's weather, since no other uses it", options.method)


def day_of(profile: Profile, task: Task) -> str:
    """The UTC day as YYYY-MM-DD."""
    time = task.placed(profile).time
    return time.date().isoformat() if time else UNDATED


def _decode_each(_: Climatology, task: Task, pieces: list[Piece]) -> list[list[Profile]]:
    return [list(decode(piece, task.limits)) for piece in pieces]


def decoded(labelled: Iterable[tuple[Label, Piece]], task: Task, workers: Workers) -> Iterator[tuple[Label, Profile]]:
    """The profiles of each piece, with that piece's label."""
    labels: deque[Label] = deque()

    def pieces() -> Iterator[Piece]:
        for label, piece in labelled:
            labels.append(label)
            yield piece

    for profiles in workers.map(_decode_each, task, pieces()):
        label = labels.popleft()
        for profile in profiles:
            yield label, profile


def by_day(spans: Iterable[Span]) -> dict[str, list[Span]]:
    """Each day's spans in their order, with the days in theirs."""
    days = defaultdict(list)
    for span in spans:
        days[span.day].append(span)
    return dict(sorted(days.items()))


def _model_of_day(spans: Sequence[Span], job: Job, workers: Workers) -> Climatology | Notice:
    """The job's model with the weather of one day's profiles, or else why that day has none."""
    # Slow to import, and most runs fit no weather.
    from baroclim_core.weather.fitting import group_soundings, weather_model
    from baroclim_core.weather.soundings import Sounding

    day = spans[0].day
    if day == UNDATED:
        return Notice("no_weather", "the profile has no time, so it was optimized without the day's weather")
    soundings = workers.map(group_soundings, job.task, spooled(spans))
    usable = (sounding for sounding in soundings if isinstance(sounding, Sounding))
    first = list(islice(usable, FEWEST_PROFILES))
    if len(first) < FEWEST_PROFILES:
        sentence = f"{day} has too few usable profiles for its weather ({len(first)} of {FEWEST_PROFILES})"
        return Notice("no_weather", f"{sentence}, so the profile was optimized without")
    return weather_model(chain(first, usable), job.model)


def _warned(profiles: Iterable[Profile], warning: Notice) -> Iterator[Profile]:
    for profile in profiles:
        if not profile.problem:
            profile.warnings += (warning,)
        yield profile


def optimize_day(spans: Sequence[Span], job: Job, workers: Workers, scratch: Path) -> dict[Span, Span]:
    """For each span of one day's profiles, the span of their records."""
    profiles, model = spooled(spans), _model_of_day(spans, job, workers) if job.weather else job.model
    if isinstance(model, Notice):
        profiles, model = _warned(profiles, model), job.model
    records = workers.map(group_records, job.task, profiles, model=model)
    with new_spool(scratch) as spool:
        return {span: spool.write(islice(records, span.length), span.day) for span in spans}


def weather_records(
    pieces: Iterable[Piece], task: Task, model: Climatology, workers: int | None = None, show: Progress | None = None
) -> Generator[Record, None, None]:
    """As `records_of_pieces`, with each profile optimized on the weather of its day. They wait in TMPDIR meanwhile."""
    job = Job(task=task, model=model)
    with tempfile.TemporaryDirectory(prefix="baroclim-") as folder, Workers(model, workers) as pool:
        scratch = Path(folder)
        profiles = (profile for _, profile in decoded(((None, piece) for piece in pieces), task, pool))
        with new_spool(scratch) as spool:
            spans = [spool.write(run, day) for day, run in groupby(profiles, lambda profile: day_of(profile, task))]
        records_of: dict[Span, Span] = {}
        for day in by_day(spans).values():
            records_of |= optimize_day(day, job, pool, scratch)
            if show:
                show("Optimizing", sum(span.length for span in records_of), sum(span.length for span in spans))
        yield from spooled(records_of[span] for span in spans)
