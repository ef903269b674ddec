"""Fit the weather to the profiles of a run, or of one of its days."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, NamedTuple

from baroclim_core.climatology.model import Climatology
from baroclim_core.ingest.groups import Work
from baroclim_core.ingest.reading import Reader
from baroclim_core.notices import Notice
from baroclim_core.processes.workers import Workers
from baroclim_core.profiles.profile import Profile
from baroclim_core.runs.run import Plan, Run
from baroclim_core.runs.task import UNDATED, Task

if TYPE_CHECKING:
    from baroclim_core.weather.soundings import Sounding

FEWEST_PROFILES = 20  # in a day; fewer tell each other too little to be worth the seconds of a fit


class _Prepared(NamedTuple):
    """A profile as the fit takes it."""

    id: str | None
    origin: str | None
    problem: str | None
    sounding: "Sounding | Notice"  # or why it has none


def _prepare(task: Task, prior: Climatology, profiles: list[Profile]) -> list[_Prepared]:
    from baroclim_core.weather.soundings import sounding_of  # slow to import, and most runs fit no weather

    prepared = []
    for profile in profiles:
        sounding = sounding_of(profile, prior, task.options.kappa)
        prepared.append(_Prepared(profile.id, profile.origin, profile.problem, sounding))
    return prepared


def _preparing(task: Task) -> Work[_Prepared]:
    return Work(partial(_prepare, task), task.limits, task.selected, stage="Profiles")


def model_of_day(day: str, profiles: Iterable[Profile], plan: Plan, workers: Workers) -> Climatology | Notice:
    """The plan's model with the weather of one day's profiles, or else why that day has none."""
    from baroclim_core.weather.fitting import weather_model

    if day == UNDATED:
        return Notice("no_weather", "the profile has no time, so it was optimized without the day's weather")
    prepared = Reader(_preparing(plan.task), plan.model, workers).work_on(profiles)
    usable = (one.sounding for one in prepared if not isinstance(one.sounding, Notice))
    first = list(islice(usable, FEWEST_PROFILES))
    if len(first) < FEWEST_PROFILES:
        sentence = f"{day} has too few usable profiles for its weather ({len(first)} of {FEWEST_PROFILES})"
        return Notice("no_weather", f"{sentence}, so the profile was optimized without")
    return weather_model(chain(first, usable), plan.model)


def _soundings_of(run: Run) -> Iterator["Sounding | Notice"]:
    """The run's tally counts them as they pass."""
    for status, prepared in run.plan.read(run.sources, _preparing(run.task), run.workers):
        for one in prepared:
            if isinstance(one.sounding, Notice):
                run.tally.count_rejection(one.id, one.origin, one.sounding, unreadable=bool(one.problem))
            else:
                run.tally.ok += 1
            yield one.sounding
        run.tally.add_source(status)


def fitted_weather(run: Run) -> Climatology:
    """The run's model with the weather of the period's profiles. In the tally, `ok` counts those that served.

    If none can, NoWeatherError is raised, and the tally says why.
    """
    from baroclim_core.weather.fitting import weather_model

    run.announce_download(run.sources)
    with run.working_in():
        model = weather_model(_soundings_of(run), run.model)
    tally = run.tally
    record = model.provenance["weather"]
    total = tally.total
    tally.reasons = Counter(record["left_out"])
    tally.ok = record["profiles"]
    tally.rejected = total - tally.ok
    return model
