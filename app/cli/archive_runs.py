"""What `baroclim build` and `baroclim means` share: their checkpoint, their checks and their summary."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli import options
from app.cli.console import PARTLY, is_standard_output, say
from baroclim_core import ParameterError
from baroclim_core.sources.settings import SourceSettings
from baroclim_core.wording import counted

if TYPE_CHECKING:
    from baroclim_core.climatology.model import Climatology
    from baroclim_core.means.reading import Inputs
    from baroclim_core.means.settings import BuildSettings

Checkpoint = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="[default: the output's name with .checkpoint]")
]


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


def report_outcomes(provenance: dict[str, Any], log: Path) -> None:
    for kind in ("profiles", "files_passed_over"):
        counts = [f"{count} {name}" for name, count in provenance[kind].items() if count]
        if counts:
            say(f"{kind.replace('_', ' ')}: {', '.join(counts)}")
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
    if provenance["kappa"] is not None:
        say(f"kappa was applied to {provenance['corrected_with_kappa']} of the kept profiles; the others lack L1 or L2")
    say(f"{log} lists what was passed over, and why.")


def checked_inputs(
    settings: "BuildSettings", prior: str, output: Path, is_ours: Callable[[Path], bool]
) -> tuple["Inputs", "Climatology"]:
    """Nothing is written or downloaded until the outputs are known to be safe, and the user knows the size."""
    from baroclim_core import load
    from baroclim_core.files.atomic import refuse_overwriting
    from baroclim_core.means.earlier_outputs import earlier_outputs
    from baroclim_core.means.reading import Inputs

    log = log_of(output)
    inputs = Inputs.of(settings).without(earlier_outputs(output, is_ours, log, settings.checkpoint))
    refuse_overwriting([output, log, settings.checkpoint], [*inputs.local_files(), options.model_file(prior)])
    prior_model = load(prior)
    download = inputs.download(settings)
    if download:
        say(str(download))
    return inputs, prior_model


def exit_if_not_all_was_fetched(provenance: dict[str, Any]) -> None:
    from baroclim_core.means.ingest import NOT_FETCHED

    failed = provenance.get("files_passed_over", {}).get(NOT_FETCHED)
    if failed:
        say(f"{counted(failed, 'file')} could not be fetched; run the same command again to add what is missing.")
        raise typer.Exit(PARTLY)
