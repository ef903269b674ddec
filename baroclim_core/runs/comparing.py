"""A comparison is the run of an optimization, whose records hold differences in place of results."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

from baroclim_core.arrays import Floats
from baroclim_core.climatology.loading import load
from baroclim_core.comparison import colocation
from baroclim_core.comparison.comparison_file import as_dataset, read_comparison
from baroclim_core.comparison.differences import DEFAULT_LEVELS, KEEP_UNFLAGGED, Setup, checked_levels, compared_records
from baroclim_core.comparison.reference import ProfileSources, Reference, as_list, open_reference
from baroclim_core.comparison.retrievals import FORECAST, Retrieval, chosen_retrievals, shared_options
from baroclim_core.comparison.totals import Comparison
from baroclim_core.errors import InputError, ParameterError
from baroclim_core.fields.opening import open_fields
from baroclim_core.ingest.finding import Named, find_sources
from baroclim_core.ingest.groups import Work
from baroclim_core.limits import DEFAULT_LIMITS, Limits
from baroclim_core.processes.spool import Spool
from baroclim_core.processes.workers import Workers
from baroclim_core.progress import Progress
from baroclim_core.results.options import DEFAULT_METHOD, Options
from baroclim_core.results.writing import IN_MEMORY, tallied
from baroclim_core.runs.in_order import all_records
from baroclim_core.runs.many_profiles import opened_run
from baroclim_core.runs.run import Plan, Run
from baroclim_core.runs.task import RetrievalTask
from baroclim_core.sources.inventory import Source, in_bundles
from baroclim_core.sources.period import Period
from baroclim_core.wording import code_in_words

if TYPE_CHECKING:
    import xarray as xr

UNUSABLE_REFERENCES = "reference profiles that cannot serve"
LOST_REFERENCES = "reference files that could not be read or fetched"


class _Unusable(NamedTuple):
    kind: str
    reason: str


def _stored_references(
    workers: Workers, plan: Plan, sources: Sequence[Source]
) -> Iterator[colocation.Stored | _Unusable]:
    spool = Spool(workers.scratch)
    work = Work(partial(colocation.prepare, Options(kappa=plan.task.options.kappa)), plan.task.limits)
    for status, prepared in plan.read(sources, work, workers):
        for one in prepared:
            if one.position is not None and one.levels is not None:
                yield colocation.store(one.position, one.levels, spool)
            else:
                kind = LOST_REFERENCES if one.problem else UNUSABLE_REFERENCES
                yield _Unusable(kind, f"{one.origin}: {one.reason}" if one.origin else str(one.reason))
        for failure in status.not_fetched:
            yield _Unusable(LOST_REFERENCES, f"{failure.name}: {failure.reason}")


def _colocated(run: Run, named: ProfileSources) -> colocation.ProfileReference:
    """Reads them all, on the run's workers. Those that cannot serve are counted as passed over."""
    sources = find_sources(named.sources, run.inventory.settings).sources
    unusable: Counter[str] = Counter()
    first_reasons: dict[str, str] = {}  # by kind

    def usable() -> Iterator[colocation.Stored]:
        for one in run.stream("Reference", _stored_references, in_bundles(sources)):
            if isinstance(one, _Unusable):
                unusable[one.kind] += 1
                first_reasons.setdefault(one.kind, one.reason)
            else:
                yield one

    names = [os.path.basename(os.path.normpath(one)) for one in named.sources if isinstance(one, str | os.PathLike)]
    name = f"{names[0]} and {len(names) - 1} more" if len(names) > 1 else "".join(names) or "in memory"
    reference = colocation.ProfileReference.of(name, usable(), run.workers.scratch)
    if not reference.count:
        cause = next(iter(first_reasons.values()), "it holds no file")
        raise InputError(f"the reference is neither fields, nor a model, nor usable profiles: {cause}")
    run.tally.passed_over.update(unusable)
    return reference


def compared(
    run: Run, retrievals: Sequence[Retrieval], reference: Reference | ProfileSources, levels: Floats, keep: str
) -> Comparison:
    """Call it within `run.working_in`. In the run's tally, `ok` counts the profiles that were compared."""
    first = retrievals[0]  # only this one can have the day's weather, which the run fits
    run.model = first.model
    run.task = replace(run.task, options=first.options, background=first.background)
    if isinstance(reference, ProfileSources):
        reference = _colocated(run, reference)
    setup = Setup(retrievals, reference, levels, keep)
    run.task = replace(run.task, make_records=partial(compared_records, setup))
    comparison = Comparison.of(setup)
    comparison.add_records(tallied(all_records(run), run.tally))
    comparison.passed_over = run.tally.passed_over.copy()
    return comparison


def why_none_was_compared(comparison: Comparison) -> str:
    commonest = comparison.left_out.most_common(3)
    causes = [f"{count} {code_in_words(code)} ({comparison.reasons[code]})" for code, count in commonest]
    return f"no profile could be compared: {'; '.join(causes) or 'the sources hold none of the period'}"


def compare(
    sources: Named,
    reference: Any,
    model: Any = None,
    method: str | Sequence[str] = DEFAULT_METHOD,
    *,
    background: Any = None,
    weather: bool = False,
    levels: str | ArrayLike = DEFAULT_LEVELS,
    keep: str = KEEP_UNFLAGGED,
    observation_error: float | None = None,
    background_error: float | None = None,
    background_correlation_length: float | None = None,
    observation_correlation_length: float | None = None,
    kappa: float | None = None,
    disturbed: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | Progress | None = None,
    limits: Limits = DEFAULT_LIMITS,
    first: str | None = None,
    last: str | None = None,
    mirror: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> "xr.Dataset":
    """Statistics of retrievals minus a reference, as in the file of `baroclim compare`; see docs/comparisons.md.

    If no profile can be compared, InputError says why.

    reference: fields, as `open_fields` takes them; co-located profiles, as `sources`; or a model.
    model: one model or a list of them.
    method: one or a list, of the methods and of the paper's names, such as "MSIS-SF". "paper" is all of those.
    background: fields, or a dict of several by their labels, in which None stands for the model alone.
    weather: also compare `adaptive` with each UTC day's weather. That retrieval then comes first.
    levels: in km, of impact altitude for the angles and of altitude for the others.
    keep: "unflagged" leaves out what the provider flagged, "nominal" also what our verdict faults, and "all" neither.
    scheduler: the address of a Dask scheduler, or "local".
    The others are those of `optimize_many`.
    """
    heights = checked_levels(levels, keep)
    options = shared_options(
        weather=weather,
        observation_error=observation_error,
        background_error=background_error,
        background_correlation_length=background_correlation_length,
        observation_correlation_length=observation_correlation_length,
        kappa=kappa,
        disturbed=disturbed,
    )
    models = [load(one) for one in as_list("default" if model is None else model)]
    is_labelled = isinstance(background, dict) or background is None
    labelled = (background or {}) if is_labelled else {FORECAST: background}
    task = RetrievalTask.of(IN_MEMORY, limits)
    with opened_run(
        sources, "default", task, None, workers, progress, first, last, mirror, storage_options, scheduler
    ) as run:
        settings = run.inventory.settings
        of_fields = replace(settings, period=Period())
        backgrounds = {
            str(label): None if named is None else open_fields(named, limits=limits, settings=of_fields)
            for label, named in labelled.items()
        }
        retrievals = chosen_retrievals(as_list(method), models, backgrounds, options)
        opened = open_reference(reference, limits=limits, settings=settings)
        with run.working_in():
            comparison = compared(run, retrievals, opened, heights, keep)
    if not comparison.profiles["compared"]:
        raise InputError(why_none_was_compared(comparison))
    return as_dataset(comparison)


def added(comparisons: Any) -> Comparison:
    """Of files or Datasets, one at a time."""
    listed = as_list(comparisons)
    if not listed:
        raise ParameterError("comparisons", "one or more files of baroclim compare, or their Datasets", comparisons)
    total = read_comparison(listed[0])
    for number, source in enumerate(listed[1:], 2):
        name = os.fspath(source) if isinstance(source, str | os.PathLike) else f"comparison {number}"
        total.add(read_comparison(source), name)
    return total


def add_comparisons(comparisons: Any) -> "xr.Dataset":
    """Add a list of files of `baroclim compare`, or of their Datasets. The sum is what one run on all would give.

    InputError is raised if they differ in retrievals, levels or kind of reference, or if two hold the same profiles.
    """
    return as_dataset(added(comparisons))
