"""What a run over profiles says when it ends: to people, to programs, and by its exit status."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from app.cli.console import FAILED, LOST, PARTLY, say, writable
from baroclim_core import __version__
from baroclim_core.files.atomic import atomic_path
from baroclim_core.wording import code_in_words, counted

if TYPE_CHECKING:
    from baroclim_core import Climatology
    from baroclim_core.runs.run import Run
    from baroclim_core.runs.tally import Tally

_SHOWN = 5  # of each kind of trouble


def exit_status(tally: "Tally", fail_on_loss: bool, is_partial: bool = False, rolling: bool = False) -> int:
    """A rolling run counts only what is new, which may well be nothing, or one bad file."""
    if tally.why_nothing_was_fetched or (not tally.ok and not rolling):
        return FAILED
    if tally.lost_input:
        return LOST if fail_on_loss else PARTLY
    return PARTLY if is_partial else 0


def tell_counts(tally: "Tally", seconds: float, fates: str, model: str) -> None:
    """What became of the profiles, and what was passed over and not fetched."""
    unreadable = f" ({tally.unreadable} of them unreadable input)" if tally.unreadable else ""
    say(f"{counted(tally.total, 'profile')} in {seconds:.1f} s: {fates}{unreadable}")
    say(model)
    verdicts = f"{tally.non_nominal} non-nominal by our verdict", tally.non_nominal_reasons
    for title, counts in (verdicts, ("warnings", tally.warnings), ("reasons", tally.reasons)):
        if counts:
            say(f"{title}: " + ", ".join(f"{count} {code_in_words(code)}" for code, count in counts.most_common()))
    for kind, count in tally.passed_over.items():
        say(f"passed over: {count} {kind}")
    # A lost archive matters more than a noisy profile, so it comes first.
    for rejection in sorted(tally.first_rejections, key=lambda one: not one["unreadable"])[:_SHOWN]:
        parts = [rejection[name] for name in ("origin", "id", "reason") if rejection[name]]
        say(f"{'unreadable' if rejection['unreadable'] else 'rejected'}: {': '.join(parts)}")
    missing = [file.name for file in tally.not_fetched if file.missing]
    if missing:
        say(f"days that the archive lacks: {len(missing)}; the first is {missing[0]}")
    for file in tally.failed_downloads[:_SHOWN]:
        say(f"not fetched: {file.name}: {file.reason}")
    if tally.failed_downloads:
        say(f"Files that could not be fetched: {len(tally.failed_downloads)}. Run the same command again to add them.")


def _tell_of_folder(tally: "Tally", output: Path) -> None:
    before = counted(tally.files_finished_before, "was", "were")
    say(f"{output}: {counted(tally.files_written, 'file')} written, and {before} finished before")
    if tally.files_left_alone:
        kept = counted(tally.files_left_alone, "file was left as it was", "files were left as they were")
        say(f"{kept}, since a source could not be read as fully as before. To give up such results, delete their file.")
    if tally.files_of_gone_sources:
        kept = counted(tally.files_of_gone_sources, "file stays", "files stay")
        say(f"{kept} from sources that are no longer there.")


def tell_outcome(run: "Run", seconds: float, output: Path, is_folder: bool) -> None:
    tally = run.tally
    options = run.task.options
    fates = f"{tally.ok} ok ({tally.with_warnings} with warnings), {tally.rejected} rejected"
    weather = ", with each day's weather" if options.weather else ""
    model = f"model: {run.model.name}, source {run.model.source}{weather}; method: {options.method}"
    tell_counts(tally, seconds, fates, model)
    if tally.rejected > _SHOWN and not tally.files_left_alone and not run.task.gives_back:
        say("The output has each rejected profile's reason.")
    if is_folder:
        _tell_of_folder(tally, output)
    elif tally.files_left_alone:
        say(f"No profile could be read, so {output} was left as it was.")


def tell_weather_outcome(run: "Run", fitted: "Climatology | None", seconds: float, output: Path) -> None:
    tally = run.tally
    model = f"model: {run.model.name}, source {run.model.source}"
    tell_counts(tally, seconds, f"{tally.ok} used, {tally.rejected} left out", model)
    if fitted and fitted.weather:
        record = fitted.weather.record
        say(f"{output}: the weather from {record['start']} to {record['end']}, source {fitted.source}")
    else:
        fate = "left as it was" if tally.files_left_alone else "not written"
        say(f"error: no profile can serve for the weather, so {output} was {fate}")


def end(run: "Run", seconds: float, status: int, tell: Callable[[], None], summary: Path | None, **more: Any) -> None:
    """The summary has the run's counts as JSON, under the names of a result file's own."""
    if run.tally.why_nothing_was_fetched:
        say(f"error: {run.tally.why_nothing_was_fetched}")
    else:
        tell()
    content = run.tally.report | {
        "model": run.model.identity,
        "baroclim_version": __version__,
        "seconds": round(seconds, 3),
        "exit_status": status,
        **more,
    }
    if summary:
        with writable(summary) as target, atomic_path(target) as partial:
            partial.write_text(json.dumps(content, indent=2) + "\n")
    sys.exit(status)
