"""`optimize_many` and `fit_weather`, which work on all cores through whatever a Python user has in hand."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TypeAlias

from numpy.typing import ArrayLike

from baroclim_core.climatology.arguments import month_number
from baroclim_core.climatology.loading import load
from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import InputError, ParameterError
from baroclim_core.limits import DEFAULT_LIMITS, Limits
from baroclim_core.profiles.pieces import Piece
from baroclim_core.profiles.profile import Profile
from baroclim_core.profiles.reader import split, split_file
from baroclim_core.progress import Progress, progress_bar
from baroclim_core.results.collection import Results
from baroclim_core.results.grid import Grid
from baroclim_core.results.options import DEFAULT_METHOD, Options
from baroclim_core.results.writing import IN_MEMORY
from baroclim_core.retrieval.batch import Task
from baroclim_core.runs.days import check_weather_is_used, weather_records
from baroclim_core.runs.job import Job, Resources, Tally
from baroclim_core.runs.parallel import records_of_pieces
from baroclim_core.sources.local import local_files
from baroclim_core.times import as_utc

Source: TypeAlias = str | os.PathLike[str] | bytes | Profile


def _expanded(sources: Source | Iterable[Source]) -> Iterator[Path | bytes | Profile]:
    """Each file, file content and profile, from lists that may be nested."""
    if isinstance(sources, str | os.PathLike):
        yield from local_files([sources])
    elif isinstance(sources, bytes | Profile):
        yield sources
    elif isinstance(sources, Iterable):
        for source in sources:
            yield from _expanded(source)
    else:
        raise ParameterError("sources", "paths, folders, glob patterns, profiles or the bytes of files", sources)


class _Input:
    """The sources, listed at once so that a mistyped path is found before any work. They can be read again."""

    def __init__(self, sources: Source | Iterable[Source], limits: Limits) -> None:
        self._items, self._limits = list(_expanded(sources)), limits
        if not self._items and isinstance(sources, str | os.PathLike):
            raise InputError(f"{os.fspath(sources)} holds no file")
        self.passed_over: Counter[str] = Counter()
        self.expected = 0  # pieces in all, going by the items that were read so far

    def pieces(self) -> Iterator[Piece]:
        self.passed_over.clear()
        count = 0
        for items_read, item in enumerate(self._items, 1):
            for piece in self._pieces_of(item):
                count += 1
                yield piece
            self.expected = count * len(self._items) // items_read

    def _pieces_of(self, item: Path | bytes | Profile) -> Iterable[Piece]:
        if isinstance(item, Profile):
            return [item]
        if isinstance(item, bytes):
            return split(item, "", self._limits, self.passed_over)
        return split_file(item, self._limits, self.passed_over)


def _check_workers(workers: int | None) -> None:
    if workers is not None and workers < 1:
        raise ParameterError("workers", "1 or more, or None for all cores", workers)


def optimize_many(
    sources: Source | Iterable[Source],
    climatology: Climatology | str | os.PathLike[str] | None = None,
    method: str = DEFAULT_METHOD,
    *,
    observation_error: float | None = None,
    kappa: float | None = None,
    uncertainty: bool = False,
    disturbed: bool = True,
    provider: bool = False,
    weather: bool = False,
    levels: str | ArrayLike | None = None,
    coordinate: str = "altitude",
    lat: float | None = None,
    month: int | str | None = None,
    time: datetime | str | None = None,
    workers: int | None = None,
    progress: bool | Progress | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Results:
    """Optimize and invert many profiles on all cores. Each gets one result, in order, even if it is unusable.

    sources: a file, archive, folder, glob pattern, Profile or a file's bytes, or a list of any of them.
    climatology: a model, the name of an embedded one, or the path of a model file.
    method, observation_error, kappa, uncertainty, disturbed, provider: as for `optimize`.
    weather: first fit the weather of each UTC day to that day's profiles, with the climatology as the prior.
    levels, coordinate: keep the results only on this grid, which takes far less memory. See `Results.to_xarray`.
    lat, month, time: for profiles that have none of their own.
    workers: the number of processes; one for each core by default. The results do not depend on it.
    progress: whether to show a bar; by default only in a terminal or a notebook.
    """
    if lat is not None and not -90 <= lat <= 90:
        raise ParameterError("lat", "from -90 to 90 degrees", lat)
    _check_workers(workers)
    options = Options(
        method=method,
        observation_error=observation_error,
        kappa=kappa,
        uncertainty=uncertainty,
        disturbed=disturbed,
        provider=provider,
        weather=weather,
    )
    check_weather_is_used(options)
    task = Task(
        options=options,
        format=IN_MEMORY,
        limits=limits,
        grid=Grid.of(levels, coordinate),
        lat=None if lat is None else float(lat),
        month=None if month is None else month_number(month),
        time=None if time is None else as_utc(time),
    )
    model = load(climatology or "default")
    given = _Input(sources, limits)

    results = []
    with progress_bar(progress) as show:
        if weather:
            # As in a result file, each names the prior, since the day's model is not kept.
            records = weather_records(given.pieces(), task, model, workers, show)
            results = [replace(record.content, model=model.identity) for record in records]
        else:
            for record in records_of_pieces(given.pieces(), task, model, workers):
                results.append(record.content)
                show("Optimizing", len(results), given.expected if given.expected >= len(results) else 0)
        show("Optimizing", len(results), len(results))
    batch = task.batch(model)
    batch.passed_over = given.passed_over
    return Results(results, batch)


def fit_weather(
    sources: Source | Iterable[Source],
    climatology: Climatology | str | os.PathLike[str] | None = None,
    *,
    kappa: float | None = None,
    workers: int | None = None,
    progress: bool | Progress | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Climatology:
    """A model that also holds the weather of some hours or days of profiles. Its `save` writes it to a file.

    Its `weather.record` counts by code what was left out. If no profile can serve, InputError says why.

    sources, workers, progress: as for `optimize_many`.
    climatology: the prior, from which the weather departs. Any weather that it has is replaced.
    kappa: that of the retrievals which will use the model.
    """
    from baroclim_core.runs.weather_file import weather_of_pieces  # slow to import

    _check_workers(workers)
    task = Task(options=Options(kappa=kappa), format=IN_MEMORY, limits=limits)
    job, given = Job(task=task, model=load(climatology or "default")), _Input(sources, limits)
    with progress_bar(progress) as show:
        return weather_of_pieces(given.pieces(), job, Resources(workers=workers, progress=show), Tally())
