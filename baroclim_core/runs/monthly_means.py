"""`monthly_means`, from whatever a Python user has in hand."""

import os
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from baroclim_core.climatology.loading import ModelSource, chosen_model, load
from baroclim_core.errors import ParameterError
from baroclim_core.ingest.finding import Named
from baroclim_core.limits import DEFAULT_LIMITS, Limits
from baroclim_core.means.earlier_outputs import files_of_checkpoint
from baroclim_core.means.gathering import Gathering, Inputs, holding
from baroclim_core.means.monthly.arrangement import Arrangement
from baroclim_core.means.monthly.means_file import load_means, write_means
from baroclim_core.means.monthly.months import OLDEST_CHECKPOINT, bands_of_width, means_from_parts
from baroclim_core.means.settings import BuildSettings
from baroclim_core.physics.ionosphere import check_kappa
from baroclim_core.processes.workers import Workers
from baroclim_core.progress import Progress, progress_bar, tell_nobody
from baroclim_core.sources.period import Period

if TYPE_CHECKING:
    import xarray as xr


def monthly_means(
    sources: Named,
    climatology: ModelSource | None = None,
    *,
    model: ModelSource | None = None,
    band_width: float = 5.0,
    layout: str = "zonal",
    coordinate: str = "altitude",
    levels: str | ArrayLike | None = None,
    kappa: float | None = None,
    reference: Any = None,
    first: str | None = None,
    last: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    rolling: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | Progress | None = None,
    limits: Limits = DEFAULT_LIMITS,
    mirror: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> "xr.Dataset":
    """Monthly zonal means of bending angle and dry air, as in the file of `baroclim means`. See docs/means.md.

    Input that was lost gives a warning.

    sources, kappa, first, last, workers, progress, mirror, storage_options: as for `optimize_many`.
    model, or climatology: the a priori, which carries the means above the profiles' tops.
    reference: fields, a model or co-located profiles, for the paper's first check. Fields also give each month's
        sampling error. Open them with `open_fields` to set their reach.
    band_width: in degrees of latitude.
    layout, coordinate, levels: as the command's options; docs/means-file.md explains them.
    checkpoint: a folder that keeps what was read, so that a later call reads only new files. It also gets
        passed-over.csv, which says why each profile was left out. By default nothing is kept.
    rolling: keep the profiles of the sources that have left since an earlier call with this checkpoint.
    scheduler: the address of a Dask scheduler, whose workers must see the checkpoint.
    """
    if workers is not None and workers < 1:
        raise ParameterError("workers", "1 or more, or None for all cores", workers)
    if rolling and not checkpoint:
        raise ParameterError("checkpoint", "a folder with rolling, since it keeps the earlier profiles", checkpoint)
    check_kappa(kappa)
    bands = bands_of_width(band_width)
    arrangement = Arrangement.of(layout, coordinate, levels)
    prior = load(chosen_model(model, climatology))

    with tempfile.TemporaryDirectory(prefix="baroclim-") as scratch:
        settings = BuildSettings(
            period=Period.parse(first, last),
            mirror=mirror,
            storage_options=storage_options or {},
            sources=[],
            checkpoint=Path(checkpoint or Path(scratch, "checkpoint")).resolve(),
            kappa=kappa,
            limits=limits,
            oldest_checkpoint=OLDEST_CHECKPOINT,
            rolling=rolling,
        ).with_reference(reference)
        with (
            holding(settings.checkpoint, tell_nobody),
            progress_bar(progress) as show,
            Workers(workers, scheduler, show, settings.checkpoint) as team,
        ):
            inputs = Inputs.of(settings, sources)
            inputs.leave_out(files_of_checkpoint(settings.checkpoint))
            names = [source.archive or source.name or "memory" for source in inputs.profiles.sources]
            settings = replace(settings, sources=list(dict.fromkeys(names)))
            gathering = Gathering("means", settings, inputs, tell_nobody)
            gathered = gathering.gather(team)
            means = means_from_parts(gathered.profiles, settings, prior, bands, team, None, gathered.references)
            write_means(means, Path(scratch, "means.nc"), arrangement)
            gathering.note_output()
        for sentence in [*gathered.losses.sentences(), *means.provenance.get("warnings", ())]:
            warnings.warn(sentence, stacklevel=2)
        return load_means(Path(scratch, "means.nc"))
