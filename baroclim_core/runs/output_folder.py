"""A folder of results, and the receipts by which a rerun knows what is finished.

Each output has a receipt in `.baroclim/receipts/`, which says what it was made from and how. A first receipt is
written before the file and the final one after it, so a run that is killed in between leaves the file to be made
again. `.baroclim/days/` remembers which days each source holds.
"""

import json
import os
import secrets
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from baroclim_core.errors import InputError, ParameterError
from baroclim_core.files.atomic import atomic_path
from baroclim_core.runs.job import Job
from baroclim_core.sources.period import Period
from baroclim_core.times import iso_time
from baroclim_core.version import __version__

STATE_FOLDER = ".baroclim"
RECEIPT_FORMAT_VERSION = 1
SUFFIXES = {"netcdf": ".nc", "json": ".json", "csv": ".csv", "ndjson": ".ndjson"}


def recipe_of(job: Job, per: str, period: Period | None) -> dict[str, Any]:
    """All that the files of one folder must share, by the names of the command's options."""
    task = job.task
    recipe: dict[str, Any] = {"model": job.model.checksum, **asdict(task.options)}
    recipe |= {"format": task.format, "per": per, "version of baroclim": __version__}
    recipe |= {"lat": task.lat, "month": task.month, "time": iso_time(task.time) if task.time else None}
    recipe["levels"] = None
    if task.grid:
        levels = task.grid.levels
        recipe["levels"] = f"{len(levels)} from {levels[0]:.10g} to {levels[-1]:.10g} km"
    recipe["coordinate"] = task.grid.coordinate if task.grid else None
    recipe["first and last"] = None if period in (None, Period()) else str(period)
    return recipe


@dataclass(frozen=True, kw_only=True)
class Output:
    """One file that the folder should hold."""

    name: str
    sources: Mapping[str, str]  # the name of each source of its profiles, by key
    fingerprint: str | None  # of all that its numbers depend on; None if a source was read only in part


@dataclass(frozen=True, kw_only=True)
class Receipt:
    recipe: dict[str, Any]
    sources: Mapping[str, str]
    fingerprint: str | None = None  # None until the file is whole
    size: int | None = None  # bytes; None if the sources hold no profile of the period, so that there is no file
    summary: dict[str, Any] = field(default_factory=dict)
    format_version: int = RECEIPT_FORMAT_VERSION


def _write_json(path: Path, content: object) -> None:
    with atomic_path(path) as partial:
        partial.write_text(json.dumps(content))


@dataclass(frozen=True)
class OutputFolder:
    """It holds no state of its own, so workers and runs side by side can each have a copy."""

    path: Path
    recipe: dict[str, Any]

    @property
    def state(self) -> Path:
        return self.path / STATE_FOLDER

    @property
    def suffix(self) -> str:
        return SUFFIXES[self.recipe["format"]]

    def _receipt_path(self, name: str) -> Path:
        return self.state / "receipts" / f"{name}.json"

    def receipt(self, name: str) -> Receipt | None:
        path = self._receipt_path(name)
        try:
            content = json.loads(path.read_bytes())
            if content["format_version"] == RECEIPT_FORMAT_VERSION:
                return Receipt(**content)
        except FileNotFoundError:
            return None
        except (KeyError, TypeError, ValueError):
            raise InputError(f"the receipt {path} is damaged; delete it and {self.path / name}") from None
        raise InputError(f"the receipt {path} is from a newer baroclim; upgrade, or write to another folder")

    def receipts(self) -> dict[str, Receipt]:
        """Those of the files that are there, by the file's name."""
        found = {}
        for path in sorted(self.state.glob("receipts/*.json")):
            receipt = self.receipt(path.stem)
            if receipt and (self.path / path.stem).exists():
                found[path.stem] = receipt
        return found

    def refuse_mixing(self, receipts: Mapping[str, Receipt]) -> None:
        """Raise ParameterError if a file in the folder was made with another model or other options."""
        for name, receipt in receipts.items():
            for option, ours in self.recipe.items():
                theirs = receipt.recipe.get(option)
                if theirs != ours:
                    before = "left out" if theirs is None else theirs
                    allowed = (
                        f"{before}, as for {self.path / name}, since one folder does not mix models or options "
                        "(write to another folder)"
                    )
                    raise ParameterError(option, allowed, ours)

    def refuse_losing(self, name: str, keys: Collection[str]) -> None:
        """Raise ParameterError if writing `name` from the sources with these keys would destroy what others gave."""
        path = self.path / name
        if not os.path.lexists(path):
            return
        receipt = self.receipt(name)
        if receipt is None:
            allowed = f"a folder without {name}, which no reprocessing into it has written"
            raise ParameterError("output", allowed, str(self.path))
        for key, source in receipt.sources.items():
            if key not in keys:
                allowed = f"another folder, unless you delete {name} or add {source}, which it was made from"
                raise ParameterError("output", allowed, str(self.path))

    def finished(self, output: Output) -> Receipt | None:
        """The output's receipt, if the file is whole and up to date."""
        receipt, path = self.receipt(output.name), self.path / output.name
        if receipt is None or output.fingerprint is None:
            return None
        size = path.stat().st_size if path.exists() else None
        is_current = (receipt.fingerprint, receipt.recipe, receipt.size) == (output.fingerprint, self.recipe, size)
        return receipt if is_current else None

    def holds_profiles(self, name: str) -> bool:
        """Whether the file is there, and has more than rows for unreadable input."""
        receipt = self.receipt(name)
        if receipt is None or not receipt.summary or not (self.path / name).exists():
            return (self.path / name).exists()
        return bool(receipt.summary["profiles"] > receipt.summary["unreadable"])

    def draft_path(self, scratch: Path) -> Path:
        """Where to write an output first. What a killed worker leaves there goes with the scratch folder."""
        return scratch / f"{secrets.token_hex(8)}{self.suffix}"

    def put(self, output: Output, draft: Path | None, summary: dict[str, Any]) -> None:
        """Move a whole file into place. Without one, only note that there was nothing to write."""
        receipt_path, size = self._receipt_path(output.name), None
        if draft:
            _write_json(receipt_path, asdict(Receipt(recipe=self.recipe, sources=output.sources)))
            size = draft.stat().st_size
            draft.replace(self.path / output.name)
        receipt = Receipt(
            recipe=self.recipe, sources=output.sources, fingerprint=output.fingerprint, size=size, summary=summary
        )
        _write_json(receipt_path, asdict(receipt))

    def known_days(self) -> dict[str, list[str]]:
        """The days that each source holds, by the source's version."""
        days: dict[str, list[str]] = {}
        for path in self.state.glob("days/*.json"):
            try:
                noted = json.loads(path.read_bytes())
                if noted["time"] == self.recipe["time"]:  # it dates the profiles that have no time of their own
                    days |= noted["days"]
            except (KeyError, TypeError, ValueError):
                continue  # its sources are read again
        return days

    def note_days(self, days: Mapping[str, list[str]]) -> None:
        if days:
            _write_json(
                self.state / "days" / f"{secrets.token_hex(8)}.json", {"time": self.recipe["time"], "days": days}
            )
