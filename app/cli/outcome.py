"""What a run over profiles says when it ends: to people, to programs, and by its exit status."""

import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from app.cli.console import FAILED, LOST, PARTLY, say, writable
from baroclim_core import __version__
from baroclim_core.files.atomic import atomic_path
from baroclim_core.wording import counted

if TYPE_CHECKING:
    from baroclim_core import Climatology
    from baroclim_core.runs.run import Run
    from baroclim_core.runs.tally import Tally

_SHOWN = 5  # of each kind of trouble


def exit_status(tally: "Tally", fail_on_loss: bool) -> int:
    if not tally.counts["ok"]:
        return FAILED
    if fail_on_loss and tally.lost_input:
        return LOST
    return PARTLY if tally.counts["rejected"] or tally.lost_input or tally.files_of_gone_sources else 0


def weather_exit_status(tally: "Tally", fail_on_loss: bool) -> int:
    """Quality control leaves out some profiles of any day, so only lost input makes a fit partial."""
    if not tally.counts["ok"]:
        return FAILED
    if tally.lost_input:
        return LOST if fail_on_loss else PARTLY
    return 0


def _by_code(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {code}" for code, count in counts.most_common())


def tell_trouble(tally: "Tally") -> None:
    """What was warned of, rejected, passed over and not fetched."""
    for title, counts in (("warnings", tally.warnings), ("reasons", tally.reasons)):
        if counts:
            say(f"{title}: {_by_code(counts)}")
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


def tell_outcome(run: "Run", seconds: float, output: Path, is_folder: bool) -> None:
    tally = run.tally
    if tally.why_nothing_was_fetched:
        say(f"error: {tally.why_nothing_was_fetched}")
        return
    counts = tally.counts
    unreadable = f" ({counts['unreadable']} of them unreadable input)" if counts["unreadable"] else ""
    fates = f"{counts['ok']} ok ({counts['with_warnings']} with warnings), {counts['rejected']} rejected{unreadable}"
    say(f"{counted(counts['profiles'], 'profile')} in {seconds:.1f} s: {fates}")
    weather = ", with each day's weather" if run.task.options.weather else ""
    say(f"model: {run.model.name}, source {run.model.source}{weather}; method: {run.task.options.method}")
    if counts["non_nominal"]:
        say(f"non-nominal by our own verdict: {counts['non_nominal']} ({_by_code(tally.non_nominal_reasons)})")
    tell_trouble(tally)
    if counts["rejected"] > _SHOWN and not tally.files_left_alone and not run.task.gives_back:
        say("The output has each rejected profile's reason.")
    if is_folder:
        written, before = counted(tally.files_written, "file"), counted(tally.files_finished_before, "was", "were")
        say(f"{output}: {written} written, and {before} finished before")
        for count, why in (
            (tally.files_left_alone, "since a source could not be read as fully as before"),
            (tally.files_of_gone_sources, "though a source is no longer there"),
        ):
            if count:
                kept = counted(count, "file was left as it was", "files were left as they were")
                say(f"{kept}, {why}. To give up such results, delete their file.")
    elif tally.files_left_alone:
        say(f"No profile could be read, so {output} was left as it was.")


def tell_weather_outcome(run: "Run", fitted: "Climatology | None", seconds: float, output: Path) -> None:
    tally = run.tally
    if tally.why_nothing_was_fetched:
        say(f"error: {tally.why_nothing_was_fetched}")
        return
    counts = tally.counts
    unreadable = f" ({counts['unreadable']} of them unreadable input)" if counts["unreadable"] else ""
    fates = f"{counts['ok']} used, {counts['rejected']} left out{unreadable}"
    say(f"{counted(counts['profiles'], 'profile')} in {seconds:.1f} s: {fates}")
    say(f"prior: {run.model.name}, source {run.model.source}")
    tell_trouble(tally)
    if fitted and fitted.weather:
        record = fitted.weather.record
        say(f"{output}: the weather from {record['start']} to {record['end']}, source {fitted.source}")
    else:
        fate = "left as it was" if tally.files_left_alone else "not written"
        say(f"error: no profile can serve for the weather, so {output} was {fate}")


def write_summary(path: Path, run: "Run", seconds: float, status: int, **more: object) -> None:
    """The run's counts as JSON, under the names of a result file's own summary."""
    content = run.tally.summary | {
        "model": run.model.identity,
        "baroclim_version": __version__,
        "seconds": round(seconds, 3),
        "exit_status": status,
        **more,
    }
    with writable(path) as target, atomic_path(target) as partial:
        partial.write_text(json.dumps(content, indent=2) + "\n")
