"""What a run over an archive says of its sources, and of all that it left out."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from baroclim_core.files.json_and_csv import csv_cells
from baroclim_core.means.checkpoint import Part
from baroclim_core.means.gridding import MISSING, NOT_FETCHED
from baroclim_core.means.settings import BuildSettings
from baroclim_core.sources.fetching import nothing_fetched
from baroclim_core.sources.local import display_name
from baroclim_core.sources.retrying import is_url, without_secrets

_SOURCES_NAMED = 20


def list_passed_over(parts: list[Part], log: IO[bytes]) -> Counter[tuple[str, int | None]]:
    """Write what was passed over while reading, and count it by outcome and month."""
    counts: Counter[tuple[str, int | None]] = Counter()
    for part in parts:
        for entry in part.passed_over():
            log.write(csv_cells(entry) + b"\r\n")
            counts[entry.outcome, entry.month] += 1
    return counts


def why_nothing_was_kept(parts: list[Part], any_in_period: bool, settings: BuildSettings, log: Path | None) -> str:
    """The cause, from the earliest step at which there was nothing left."""
    see_log = f"; {log} gives the reasons" if log else ""
    entries = []
    for part in parts:
        entries += part.passed_over()
    failures = [entry for entry in entries if entry.outcome in (MISSING, NOT_FETCHED)]
    any_gridded = any(part.segments for part in parts)
    if failures and len(failures) == len(entries) and not any_gridded:
        return nothing_fetched(str(failures[0].origin), failures[0].reason, len(failures))
    if not any_gridded:
        first = f" ({entries[0].origin}: {entries[0].reason})" if entries else ""
        return f"no profile in the sources is usable{first}{see_log}"
    if not any_in_period:
        return f"no profile of the sources is in the period {settings.period}"
    return f"no profile of the period passed quality control{see_log}"


def source_names(sources: Sequence[str]) -> list[str]:
    """Without folders or secrets, since a model is passed on."""
    names = [without_secrets(name) if is_url(name) else display_name(Path(name).name) for name in sources]
    if len(names) > _SOURCES_NAMED:
        return [*names[:_SOURCES_NAMED], f"and {len(names) - _SOURCES_NAMED} more"]
    return names
