"""A folder with one output for each source or each day, of which a rerun makes only those that are missing."""

import os
from collections.abc import Sequence
from pathlib import Path

from baroclim_core.errors import ParameterError
from baroclim_core.files.atomic import PathLike
from baroclim_core.ingest.finding import found_again
from baroclim_core.runs.folder.by_day import update_day_by_day
from baroclim_core.runs.folder.by_source import update_each_source
from baroclim_core.runs.folder.output_folder import OutputFolder
from baroclim_core.runs.folder.receipts import PER_DAY, PER_SOURCE, recipe_of
from baroclim_core.runs.folder.rolling import RollingUpdate
from baroclim_core.runs.folder.updating import Update
from baroclim_core.runs.run import Run
from baroclim_core.sources.inventory import Source


def _check_arguments(run: Run, path: Path, per: str) -> None:
    if per not in (PER_SOURCE, PER_DAY):
        raise ParameterError("per", f"{PER_SOURCE} or {PER_DAY}", per)
    if per == PER_DAY and run.task.gives_back:
        raise ParameterError("per", f"{PER_SOURCE} with the format original", per)
    if per == PER_DAY and run.task.rolling:
        raise ParameterError("per", f"{PER_SOURCE} with rolling, since a late source would change a day's file", per)
    if path.exists() and not path.is_dir():
        raise ParameterError("output", "a folder, and not a file", str(path))


def _sources_by_key(run: Run, folder: OutputFolder) -> dict[str, Source]:
    """Each once. The folder may lie within a source folder, and its results are no input."""
    results: set[str] = set()
    for name in folder.receipts:
        results.update(os.path.realpath(folder.path / file) for file in folder.own_files(name))
    sources = {}
    for source in run.sources:
        if results and source.path and os.path.realpath(source.path) in results:
            run.tally.passed_over["earlier results in the output folder"] += 1
        elif source.key in sources:
            run.tally.passed_over["sources that were named again"] += 1
        else:
            sources[source.key] = source
    if not sources and not run.task.rolling:
        raise ParameterError("output", "a folder whose results are not among the sources", str(folder.path))
    return sources


def write_folder(run: Run, path: Path, per: str = PER_SOURCE, keep: Sequence[PathLike | None] = ()) -> None:
    """`per` is "source" or "day". No output may take the place of a file in `keep`.

    Unless the folder is rolling, the tally also counts the profiles of the files that were finished before.
    """
    _check_arguments(run, path, per)
    folder = OutputFolder(path, recipe_of(run, per), run.task.background)
    with folder.held(run.tell), run.working_in(folder.state):
        if folder.has_changed_since(run.inventory.began):  # another run may have seen newer sources than this one
            run.inventory = found_again(run.inventory)
        sources = _sources_by_key(run, folder)
        if run.task.rolling:
            RollingUpdate(run, folder, sources).carry_out()
        else:
            update = Update(run, folder, sources, [*keep, *run.task.field_paths])
            if per == PER_DAY or run.task.options.weather:
                update_day_by_day(update)
            else:
                update_each_source(update)
            update.look_for_gone_sources()
        folder.tidy_up(sources.keys())
