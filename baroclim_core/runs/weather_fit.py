"""Fit the weather to the profiles of a run, or of one of its days."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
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
from baroclim_core.runs.task import UNDATED, RetrievalTask

if TYPE_CHECKING:
    from baroclim_core.weather.soundings import Sounding

FEWEST_PROFILES = 20  # in a day; fewer tell each other too little to be worth the seconds of a fit


class _Prepared(NamedTuple):
    """A profile as the fit takes it."""

    id: str | None
    origin: str | None
    problem: str | None
    sounding: "Sounding | Notice"  # or why it has none


def _prepare(task: RetrievalTask, prior: Climatology, profiles: list[Profile]) -> list[_Prepared]:
    from baroclim_core.weather.soundings import soundings_of  # slow to import, and most runs fit no weather

    soundings = soundings_of(profiles, prior, task.options.kappa, task.background)
    pairs = zip(profiles, soundings, strict=True)
    return [_Prepared(profile.id, profile.origin, profile.problem, sounding) for profile, sounding in pairs]


def _preparing(task: RetrievalTask) -> Work[_Prepared]:
    return Work(partial(_prepare, task), task.limits, task.selected, stage="Profiles")


class DayModels(NamedTuple):
    model: Climatology  # with the day's weather, if it has any
    fallback: Climatology | None = None  # with the weather about the climatology, for profiles that no field covers
    warning: Notice | None = None  # why the day has no weather


def _fitted_to_day(
    day: str, profiles: Iterable[Profile], plan: Plan, workers: Workers, left_out: Counter[str]
) -> Climatology | Notice:
    """The plan's model with the weather of these profiles, or else why they have none."""
    from baroclim_core.weather.fitting import weather_model

    def usable_soundings() -> Iterator["Sounding"]:
        for one in Reader(_preparing(plan.task), plan.model, workers).work_on(profiles):
            if isinstance(one.sounding, Notice):
                left_out[one.sounding.code] += 1
            else:
                yield one.sounding

    usable = usable_soundings()
    first = list(islice(usable, FEWEST_PROFILES))
    if len(first) < FEWEST_PROFILES:
        which = "usable profiles within the background" if left_out["no_background"] else "usable profiles"
        sentence = f"{day} has too few {which} for its weather ({len(first)} of {FEWEST_PROFILES})"
        return Notice("no_weather", f"{sentence}, so the profile was optimized without")
    return weather_model(chain(first, usable), plan.model, plan.task.background)


def models_of_day(day: str, parts: Sequence[Iterable[Profile]], plan: Plan, workers: Workers) -> DayModels:
    """`parts` hold the day's profiles, and may be read twice.

    Where a background covers only some of them, the others keep the weather that they would have had without it.
    """
    if day == UNDATED:
        sentence = "the profile has no time, so it was optimized without the day's weather"
        return DayModels(plan.model, warning=Notice("no_weather", sentence))
    left_out: Counter[str] = Counter()
    fitted = _fitted_to_day(day, chain(*parts), plan, workers, left_out)
    fallback = None
    if left_out["no_background"]:
        plain_plan = plan._replace(task=replace(plan.task, background=None))
        plain = _fitted_to_day(day, chain(*parts), plain_plan, workers, Counter())
        fallback = None if isinstance(plain, Notice) else plain
    if isinstance(fitted, Notice):
        return DayModels(plan.model, fallback, warning=fitted)
    return DayModels(fitted, fallback)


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
        model = weather_model(_soundings_of(run), run.model, run.task.background)
    tally = run.tally
    record = model.provenance["weather"]
    total = tally.total
    tally.reasons = Counter(record["left_out"])
    tally.ok = record["profiles"]
    tally.rejected = total - tally.ok
    return model
