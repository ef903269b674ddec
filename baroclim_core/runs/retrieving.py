"""The work of an optimization: from profiles to the records of an output."""

from functools import partial

from baroclim_core.climatology.model import Climatology
from baroclim_core.ingest.groups import Work
from baroclim_core.profiles.profile import Profile
from baroclim_core.results.original import original_record
from baroclim_core.results.records import Record
from baroclim_core.results.writing import encoder
from baroclim_core.retrieval.optimization import retrieve_together
from baroclim_core.runs.task import RetrievalTask
from baroclim_core.sources.inventory import digest


def identity_of(profile: Profile) -> str:
    """What tells a profile from the others of its source, also after that has grown or been sent again."""
    if profile.id and profile.time:
        return digest((profile.id, profile.time.isoformat()))
    return digest((profile.id, profile.month, str(profile.time), profile.bending_angle.tobytes()))


def _identified(record: Record, profile: Profile) -> Record:
    in_its_file = profile.original.profiles if profile.original else 1
    return record._replace(identity=identity_of(profile), inseparable=in_its_file)


def _with_span(record: Record, profile: Profile) -> Record:
    seconds = profile.time.timestamp() if profile.time else None
    return record if seconds is None else record._replace(span=(seconds, seconds))


def _records(
    task: RetrievalTask, fallback: Climatology | None, model: Climatology, profiles: list[Profile]
) -> list[Record]:
    results = retrieve_together(profiles, model, task.options, not task.gives_back, task.background, fallback)
    if task.gives_back:
        pairs = zip(profiles, results, strict=True)
        records = [original_record(profile, result, task.centre, task.limits) for profile, result in pairs]
    else:
        encode = encoder(task.batch(model), task.format)
        records = [encode(result) for result in results]
    if task.background:
        records = list(map(_with_span, records, profiles))
    if task.rolling:
        return [_identified(record, profile) for record, profile in zip(records, profiles, strict=True)]
    return records


def retrieval_work(task: RetrievalTask, fallback: Climatology | None = None) -> Work[Record]:
    """`fallback` has the day's weather for the profiles that the task's background lacks."""
    records = task.make_records or partial(_records, task)
    return Work(partial(records, fallback), task.limits, task.selected, task.gives_back, stage="Optimizing")
