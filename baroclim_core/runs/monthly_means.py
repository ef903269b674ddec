"""`monthly_means`, from whatever a Python user has in hand."""

import os
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from baroclim_core.climatology.loading import load
from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import ParameterError
from baroclim_core.limits import DEFAULT_LIMITS, Limits
from baroclim_core.means.ingest import NOT_FETCHED, ingest_held
from baroclim_core.means.monthly.means_file import open_means, write_means
from baroclim_core.means.monthly.months import OLDEST_CHECKPOINT, bands_of_width, means_from_parts
from baroclim_core.means.reading import read_items
from baroclim_core.means.settings import BuildSettings
from baroclim_core.physics.ionosphere import check_kappa
from baroclim_core.processes.executors import open_executor
from baroclim_core.progress import Progress, progress_bar
from baroclim_core.runs.inputs import Named, Source, find_sources
from baroclim_core.sources.inventory import Item
from baroclim_core.sources.period import Period
from baroclim_core.sources.settings import SourceSettings
from baroclim_core.wording import counted

if TYPE_CHECKING:
    import xarray as xr

_HELD_AT_ONCE = 1024  # profiles or files in one unit of work


def _as_a_build_knows_it(source: Source) -> Item:
    """Under its real path, so that this and the command line can share a checkpoint."""
    return source.item if source.is_remote else source.item._replace(address=os.path.realpath(source.item.address))


def monthly_means(
    sources: Named,
    climatology: Climatology | str | os.PathLike[str] | None = None,
    *,
    band_width: float = 5.0,
    kappa: float | None = None,
    first: str | None = None,
    last: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | Progress | None = None,
    limits: Limits = DEFAULT_LIMITS,
    mirror: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> "xr.Dataset":
    """Monthly zonal means of bending angle and dry air, as in the file of `baroclim means`. See docs/means.md.

    sources, kappa, first, last, workers, progress, mirror, storage_options: as for `optimize_many`.
    climatology: the prior, which carries the means above the profiles' tops.
    band_width: in degrees of latitude.
    checkpoint: a folder that keeps what was read, so that a later call reads only new files. It also gets
        passed-over.csv, which says why each profile was left out. By default nothing is kept.
    scheduler: the address of a Dask scheduler, whose workers must see the checkpoint.
    """
    if workers is not None and workers < 1:
        raise ParameterError("workers", "1 or more, or None for all cores", workers)
    check_kappa(kappa)
    bands, model = bands_of_width(band_width), load(climatology or "default")
    where = SourceSettings(period=Period.parse(first, last), mirror=mirror, storage_options=storage_options or {})
    found = find_sources(sources, where)
    items = list(dict.fromkeys(_as_a_build_knows_it(source) for source in found if source.content is None))
    held = [source.content for source in found if source.content is not None]

    with tempfile.TemporaryDirectory(prefix="baroclim-") as scratch:
        settings = BuildSettings(
            **vars(where),
            sources=list(dict.fromkeys(source.archive or source.name or "memory" for source in found)),
            checkpoint=Path(checkpoint or scratch).resolve(),
            kappa=kappa,
            limits=limits,
            oldest_checkpoint=OLDEST_CHECKPOINT,
        )
        with progress_bar(progress) as show, open_executor(scheduler, workers, show) as executor:
            parts = read_items(items, "Reading profiles", settings, executor)
            units = [
                (held[start : start + _HELD_AT_ONCE], start, settings) for start in range(0, len(held), _HELD_AT_ONCE)
            ]
            parts += executor.map("Reading profiles", ingest_held, units)
            means = means_from_parts(parts, settings, model, bands, executor, None)
        if failed := means.provenance["files_passed_over"].get(NOT_FETCHED):
            warnings.warn(f"{counted(failed, 'file')} could not be fetched, so the means lack them", stacklevel=2)
        write_means(means, Path(scratch, "means.nc"))
        return open_means(Path(scratch, "means.nc"))
