"""`optimize_many`, `give_back` and `fit_weather`, which work on all cores through whatever a Python user has."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from baroclim_core.climatology.loading import ModelSource, chosen_model, load
from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import InputError, ParameterError
from baroclim_core.files.atomic import refuse_overwriting
from baroclim_core.ingest.finding import InMemory, Named, find_sources
from baroclim_core.limits import DEFAULT_LIMITS, Limits
from baroclim_core.profiles.profile import Profile
from baroclim_core.progress import Progress, progress_bar
from baroclim_core.results.collection import Results
from baroclim_core.results.options import DEFAULT_METHOD, check_types, single_value
from baroclim_core.results.original import ORIGINAL
from baroclim_core.results.writing import IN_MEMORY
from baroclim_core.retrieval.forecast import open_background
from baroclim_core.runs.in_order import all_records
from baroclim_core.runs.run import Run
from baroclim_core.runs.task import RetrievalTask
from baroclim_core.runs.to_file import write_file
from baroclim_core.runs.to_folder import write_folder
from baroclim_core.runs.weather_fit import fitted_weather
from baroclim_core.sources.inventory import Source, local_paths
from baroclim_core.sources.local import local_output
from baroclim_core.sources.period import Period
from baroclim_core.sources.settings import SourceSettings

if TYPE_CHECKING:
    from baroclim_core.fields.opening import FieldSources


@contextmanager
def opened_run(
    sources: Named,
    model: ModelSource,
    task: RetrievalTask,
    background: "FieldSources | None",
    workers: int | None,
    progress: bool | Progress | None,
    first: str | None,
    last: str | None,
    mirror: str | None,
    storage_options: Mapping[str, Any] | None,
    scheduler: str | None = None,
) -> Iterator[Run]:
    """A run with a bar that counts profiles. Downloads that fail are a warning, and an error if all do."""
    check_types(workers=workers, progress=progress, limits=task.limits)
    check_types(first=first, last=last, mirror=mirror, storage_options=storage_options)
    if workers is not None and workers < 1:
        raise ParameterError("workers", "1 or more, or None for all cores", workers)
    settings = SourceSettings(period=Period.parse(first, last), mirror=mirror, storage_options=storage_options or {})
    loaded = load(model)
    task = replace(task, background=open_background(background, task.limits, replace(settings, period=Period())))
    inventory = find_sources(sources, settings, task.rolling)
    with progress_bar(progress) as show:

        def show_profiles(stage: str, done: int, size: int) -> None:
            if stage in ("Optimizing", "Profiles"):
                show(stage, done, size)

        run = Run(inventory, task, loaded, processes=workers, scheduler=scheduler, progress=show_profiles)
        try:
            yield run
        finally:
            if run.tally.why_nothing_was_fetched:
                raise InputError(run.tally.why_nothing_was_fetched)
    for file in run.tally.failed_downloads:
        warnings.warn(f"not fetched: {file.name}: {file.reason}", stacklevel=4)


def _degrees(name: str, given: float | None, lowest: int, highest: int) -> float | None:
    if given is None:
        return None
    value = single_value(name, given)
    if not lowest <= value <= highest:
        raise ParameterError(name, f"from {lowest} to {highest} degrees", value)
    return float(value)


def optimize_many(
    sources: Named,
    climatology: ModelSource | None = None,
    method: str = DEFAULT_METHOD,
    *,
    model: ModelSource | None = None,
    observation_error: float | None = None,
    kappa: float | None = None,
    uncertainty: bool = False,
    disturbed: bool = True,
    provider: bool = False,
    weather: bool = False,
    background: "FieldSources | None" = None,
    background_error: float | None = None,
    background_correlation_length: float | None = None,
    observation_correlation_length: float | None = None,
    levels: str | ArrayLike | None = None,
    coordinate: str = "altitude",
    lat: float | None = None,
    lon: float | None = None,
    month: int | str | None = None,
    time: datetime | str | None = None,
    workers: int | None = None,
    progress: bool | Progress | None = None,
    limits: Limits = DEFAULT_LIMITS,
    first: str | None = None,
    last: str | None = None,
    mirror: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> Results:
    """Optimize and invert many profiles on all cores. Each gets one result, in order, even if it is unusable.

    sources: a file, archive, folder, glob pattern, URL, public archive, Profile, open file or a file's bytes, or a list
        of any of them. What is named twice gives its results twice.
    model: a loaded model, the name of an embedded one, or a model file's path. Its other name is `climatology`.
    method, observation_error, kappa, uncertainty, disturbed, provider: as for `optimize`.
    background: a weather model's fields, or their sources. Its error and correlation lengths are as for `optimize`.
    weather: first fit the weather of each UTC day to that day's profiles, starting from the model.
    levels, coordinate: keep the results only on this grid, which takes far less memory. See `Results.to_xarray`.
    lat, lon, month, time: for profiles that have none of their own.
    workers: the number of processes; one for each core by default. The results do not depend on it.
    progress: whether to show a bar; by default only in a terminal or a notebook.
    first, last: keep only the profiles of this period, as YYYY-MM or YYYY-MM-DD. A public archive needs both.
    mirror, storage_options: a copy of a public archive, and options for fsspec.
    """
    model = chosen_model(model, climatology)
    task = RetrievalTask.of(
        IN_MEMORY,
        limits,
        method=method,
        observation_error=observation_error,
        kappa=kappa,
        uncertainty=uncertainty,
        disturbed=disturbed,
        provider=provider,
        weather=weather,
        background_error=background_error,
        background_correlation_length=background_correlation_length,
        observation_correlation_length=observation_correlation_length,
        levels=levels,
        coordinate=coordinate,
        lat=_degrees("lat", lat, -90, 90),
        lon=_degrees("lon", lon, -180, 360),
        month=month,
        time=time,
    )
    with (
        opened_run(sources, model, task, background, workers, progress, first, last, mirror, storage_options) as run,
        run.working_in(),
    ):
        results = [record.content for record in all_records(run)]
    if weather:  # as in a result file, each names the prior, since the day's model is not kept
        results = [replace(result, model=run.model.identity) for result in results]
    return Results(results, run.tally.emptied())


def _is_profile(source: Source) -> bool:
    return isinstance(source, InMemory) and isinstance(source.content, Profile)


def give_back(
    sources: Named,
    output: str | os.PathLike[str],
    climatology: ModelSource | None = None,
    method: str = DEFAULT_METHOD,
    *,
    model: ModelSource | None = None,
    centre: str | int | None = None,
    observation_error: float | None = None,
    kappa: float | None = None,
    disturbed: bool = True,
    weather: bool = False,
    background: "FieldSources | None" = None,
    background_error: float | None = None,
    background_correlation_length: float | None = None,
    observation_correlation_length: float | None = None,
    rolling: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | Progress | None = None,
    limits: Limits = DEFAULT_LIMITS,
    first: str | None = None,
    last: str | None = None,
    mirror: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Write each BUFR, ROPP, atmPrf or AWS file again with our retrieval in it, as `--format original` does.

    The run's counts are returned, as `--summary` has them. InputError is raised if no file can be given back.

    output: a file, a .zip file, or a folder. A folder exists already, ends in a slash or has no suffix.
    centre: the processing centre that the files name, such as "DMI", 94 or "DMI:94".
    rolling: into a folder, deliver each profile once and never write a file again, as `--rolling` does.
    scheduler: the address of a Dask scheduler, or "local".
    The others are those of `optimize_many`.
    """
    model = chosen_model(model, climatology)
    task = RetrievalTask.of(
        ORIGINAL,
        limits,
        method=method,
        observation_error=observation_error,
        kappa=kappa,
        disturbed=disturbed,
        weather=weather,
        background_error=background_error,
        background_correlation_length=background_correlation_length,
        observation_correlation_length=observation_correlation_length,
        centre=centre,
        rolling=rolling,
    )
    target = local_output(output)
    path = Path(target)
    model_files = [] if isinstance(model, Climatology) else [model]
    with opened_run(
        sources, model, task, background, workers, progress, first, last, mirror, storage_options, scheduler
    ) as run:
        if (not run.sources and not rolling) or any(map(_is_profile, run.sources)):
            raise ParameterError("sources", "files or their bytes, since a Profile has no file to give back", sources)
        refuse_overwriting([path], [*model_files, *run.task.field_paths, *local_paths(run.sources)])
        if path.is_dir() or target.endswith(("/", os.sep)) or not (path.suffix or path.exists()):
            write_folder(run, path, keep=model_files)
        else:
            write_file(run, path)
    tally = run.tally
    if tally.first_rejections and tally.unreadable == tally.total and not rolling:
        raise InputError(f"no file can be given back: {tally.first_rejections[0]['reason']}")
    return tally.report


def fit_weather(
    sources: Named,
    climatology: ModelSource | None = None,
    *,
    model: ModelSource | None = None,
    kappa: float | None = None,
    background: "FieldSources | None" = None,
    workers: int | None = None,
    progress: bool | Progress | None = None,
    limits: Limits = DEFAULT_LIMITS,
    first: str | None = None,
    last: str | None = None,
    mirror: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> Climatology:
    """A model that also holds the weather of some hours or days of profiles. Its `save` writes it to a file.

    Its `weather.record` counts by code what was left out. If no profile can serve, InputError says why.

    sources, workers, progress, first, last, mirror, storage_options: as for `optimize_many`.
    model, or climatology: the one from which the weather departs. Any weather that it has is replaced.
    kappa, background: those of the retrievals which will use the model.
    """
    model = chosen_model(model, climatology)
    task = RetrievalTask.of(IN_MEMORY, limits, kappa=kappa)
    with opened_run(sources, model, task, background, workers, progress, first, last, mirror, storage_options) as run:
        return fitted_weather(run)
