"""From sources to one model that holds their weather, with the counts of what served and what did not."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from baroclim_core.climatology.model import Climatology
from baroclim_core.notices import Notice
from baroclim_core.profiles.pieces import Piece, decode
from baroclim_core.results.result import REJECTED
from baroclim_core.retrieval.batch import Task
from baroclim_core.runs.days import day_of
from baroclim_core.runs.inputs import Source, announce_download, each_once, for_sources
from baroclim_core.runs.job import Job, Resources, Tally
from baroclim_core.runs.parallel import Workers
from baroclim_core.runs.steps import OUTSIDE_THE_PERIOD, is_wanted, reader_for, with_progress
from baroclim_core.sources.period import Period
from baroclim_core.weather.fitting import NoWeatherError, weather_model
from baroclim_core.weather.soundings import Sounding, sounding_of


class _Read(NamedTuple):
    """What became of one profile."""

    sounding: Sounding | Notice
    id: str | None
    origin: str | None
    unreadable: bool

    def as_rejection(self, reason: Notice) -> dict[str, Any]:
        return {
            "id": self.id,
            "origin": self.origin,
            "status": REJECTED,
            "reason": reason,
            "reason_code": reason.code,
            "unreadable": self.unreadable,
        }


def _read_group(prior: Climatology, wanted: tuple[Task, Period], pieces: list[Piece]) -> list[_Read | None]:
    """None stands for a profile outside the period."""
    task, period = wanted
    found: list[_Read | None] = []
    for piece in pieces:
        for profile in decode(piece, task.limits):
            if is_wanted(day_of(profile, task), period):
                sounding = sounding_of(profile, prior, task.options.kappa)
                found.append(_Read(sounding, profile.id, profile.origin, bool(profile.problem)))
            else:
                found.append(None)
    return found


def _soundings(pieces: Iterable[Piece], job: Job, resources: Resources, tally: Tally) -> Iterator[Sounding | Notice]:
    with Workers(job.model, resources.workers) as workers:
        work = partial(workers.map, _read_group, (job.task, job.source_settings.period))
        for read in with_progress(work, pieces, resources.progress):
            if read is None:
                tally.passed_over[OUTSIDE_THE_PERIOD] += 1
                continue
            tally.counts["profiles"] += 1
            if isinstance(read.sounding, Notice):
                tally.counts.update(rejected=1, unreadable=int(read.unreadable))
                tally.reasons[read.sounding.code] += 1
                tally.add(Tally(first_rejections=[read.as_rejection(read.sounding)]))
            yield read.sounding


def weather_of_pieces(pieces: Iterable[Piece], job: Job, resources: Resources, tally: Tally) -> Climatology:
    """The job's model with the weather of the period's profiles. In the tally, `ok` counts those that served."""
    model = weather_model(_soundings(pieces, job, resources, tally), job.model)
    record = model.provenance["weather"]
    tally.reasons = Counter(record["left_out"])
    tally.counts["ok"], tally.counts["rejected"] = record["profiles"], tally.counts["profiles"] - record["profiles"]
    return model


def weather_of_sources(sources: Sequence[Source], job: Job, resources: Resources) -> tuple[Climatology | None, Tally]:
    """There is no model if no profile can serve, and the tally then says why."""
    announce_download(sources, job.source_settings, resources.tell)
    job, tally = for_sources(job, sources), Tally()
    pieces = (piece for _, piece in reader_for(job, tally).pieces(each_once(sources), resources.progress))
    try:
        return weather_of_pieces(pieces, job, resources, tally), tally
    except NoWeatherError:
        return None, tally
