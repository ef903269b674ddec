"""What `baroclim build` and `baroclim means` share: their checkpoint, their checks and their summary."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from app.cli import options
from app.cli.console import LOST, PARTLY, is_standard_output, progress, say
from baroclim_core import ParameterError
from baroclim_core.sources.settings import SourceSettings
from baroclim_core.wording import counted

if TYPE_CHECKING:
    from baroclim_core.climatology.model import Climatology
    from baroclim_core.means.gathering import Gathered
    from baroclim_core.means.losses import Losses
    from baroclim_core.means.settings import BuildSettings
    from baroclim_core.processes.workers import Workers

_IN_WORDS = {"provider_flag": "flagged", "other": "on input that was skipped"}
Checkpoint = Annotated[
    Path | None,
    typer.Option(metavar="FOLDER", help="Keeps what was read. [default: the output's name with .checkpoint]"),
]
Reference = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FIELD", help="Fields, a model or co-located profiles to check each profile against; may be repeated."
    ),
]
FailOnLoss = Annotated[
    bool,
    typer.Option(
        "--fail-on-loss",
        help="Exit with 4 if any input was unreadable or not fetched, or a source of the last run is gone.",
    ),
]


class ArchiveRun(NamedTuple):
    gathered: "Gathered"
    prior: "Climatology"
    workers: "Workers"


def log_of(output: Path) -> Path:
    return output.with_suffix(".passed-over.csv")


def check_is_file(output: Path) -> None:
    if output.is_dir() or is_standard_output(output):
        raise ParameterError("output", "the name of a file", str(output))


def archive_settings(
    sources: list[str], output: Path, checkpoint: Path | None, kappa: float | None, where: SourceSettings
) -> "BuildSettings":
    from baroclim_core.means.settings import BuildSettings
    from baroclim_core.physics.ionosphere import check_kappa
    from baroclim_core.sources.local import CHECKPOINT_SUFFIX

    check_kappa(kappa)
    folder = (checkpoint or output.with_suffix(CHECKPOINT_SUFFIX)).resolve()
    return BuildSettings(**vars(where), sources=sources, checkpoint=folder, kappa=kappa, limits=options.limits())


@contextmanager
def archive_run(
    command: str,
    settings: "BuildSettings",
    prior: str,
    output: Path,
    is_ours: Callable[[Path], bool],
    workers: int | None,
    scheduler: str | None,
) -> Iterator[ArchiveRun]:
    """Write the output within the block. Nothing is written or downloaded until the outputs are known to be safe."""
    from baroclim_core import load
    from baroclim_core.files.atomic import refuse_overwriting
    from baroclim_core.means.earlier_outputs import earlier_outputs
    from baroclim_core.means.gathering import Gathering, Inputs, holding
    from baroclim_core.processes.workers import Workers

    log = log_of(output)
    references = settings.reference_paths
    with holding(settings.checkpoint, say):
        inputs = Inputs.of(settings)
        inputs.leave_out(earlier_outputs(output, is_ours, log, settings.checkpoint))
        refuse_overwriting(
            [output, log, settings.checkpoint], [*inputs.local_files(), options.model_file(prior), *references]
        )
        prior_model = load(prior)
        gathering = Gathering(command, settings, inputs, say)
        with progress() as show, Workers(workers, scheduler, show, settings.checkpoint) as team:
            yield ArchiveRun(gathering.gather(team), prior_model, team)
        gathering.note_output()


def report_outcomes(provenance: dict[str, Any], log: Path) -> None:
    for kind, title in (("profiles", "profiles"), ("files_passed_over", "further entries in the list")):
        counts = [f"{count} {_IN_WORDS.get(name, name)}" for name, count in provenance[kind].items() if count]
        if counts:
            say(f"{title}: {', '.join(counts)}")
    if provenance["differ_from_provider"]:
        differing = counted(
            provenance["differ_from_provider"], "profile does not give its", "profiles do not give their"
        )
        say(
            f"warning: {differing} file's own refractivity, so "
            "the heights may be wrong. That alone leaves none out; the list has them as differs_from_provider."
        )
    for warning in provenance.get("warnings", ()):
        say(f"warning: {warning}")
    if provenance["kappa"]:
        others = "the others lack L1 or L2, or the provider has applied it"
        say(f"kappa was applied to {provenance['corrected_with_kappa']} of the kept profiles; {others}")
    say(f"{log} lists what was passed over, and why.")


def end_with(losses: "Losses", fail_on_loss: bool, if_dropped: str | None = None) -> None:
    """Say what was lost, and exit with the status for it. `if_dropped` is advice for when sources have gone."""
    if losses.arriving:
        say(f"passed over: {counted(losses.arriving, 'file that is', 'files that are')} still arriving")
    for sentence in losses.sentences():
        say(f"warning: {sentence}")
    if losses.dropped and if_dropped:
        say(if_dropped)
    if fail_on_loss and losses.is_any:
        raise typer.Exit(LOST)
    if losses.is_partial:
        raise typer.Exit(PARTLY)
