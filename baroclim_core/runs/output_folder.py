"""A folder of results, and the receipts by which a rerun knows what is finished.

Each output has a receipt in `.baroclim/receipts/`, which says what it was made from and how. A first receipt is
written before the output and the final one after it, so a run that is killed in between leaves it to be made again.
`.baroclim/days.json` remembers which days each source holds. Only the run that holds the folder's lock changes it.
"""

import json
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from baroclim_core.errors import InputError, ParameterError
from baroclim_core.files.atomic import atomic_path
from baroclim_core.processes.locks import locked
from baroclim_core.runs.inputs import Source, digest
from baroclim_core.runs.run import Run
from baroclim_core.sources.period import Period
from baroclim_core.times import iso_time
from baroclim_core.version import __version__

RECEIPT_FORMAT_VERSION = 2
PER_SOURCE, PER_DAY = "source", "day"


def recipe_of(run: Run, per: str) -> dict[str, Any]:
    """All that the files of one folder must share, by the names of the command's options."""
    task, grid = run.task, run.task.grid
    recipe: dict[str, Any] = {"version of baroclim": __version__, "model": run.model.checksum}
    recipe |= task.options.to_dict() | {"format": task.format, "per": per, "centre": task.centre and str(task.centre)}
    recipe |= {"lat": task.lat, "month": task.month, "time": iso_time(task.time) if task.time else None}
    recipe["levels"] = recipe["coordinate"] = None
    if grid:
        levels = [float(level) for level in grid.levels]
        recipe["coordinate"] = grid.coordinate
        recipe["levels"] = f"{len(levels)} from {levels[0]:.10g} to {levels[-1]:.10g} ({digest(levels)[:6]})"
    # The period decides what a source's own file holds, but only which of the days' files there are.
    recipe["first and last"] = str(task.period) if per == PER_SOURCE and task.period != Period() else None
    return recipe


class Share(NamedTuple):
    """What one source gave to an output."""

    name: str
    path: str | None  # None for a remote source
    readable: int  # profiles


@dataclass(frozen=True, kw_only=True)
class Receipt:
    recipe: dict[str, Any]
    sources: Mapping[str, Share]  # by the source's key
    days: list[str]  # of its profiles, where the run went day by day
    fingerprint: str | None  # of all that its numbers depend on; None if it is to be made again in any case
    files: Mapping[str, int]  # bytes by name; none if the source holds no profile of the period
    summary: dict[str, Any] = field(default_factory=dict)
    format_version: int = RECEIPT_FORMAT_VERSION


def _read_receipt(path: Path) -> Receipt:
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] == 1:  # its recipe names an earlier release, so its file is only ever protected
            return Receipt(recipe=content["recipe"], sources={}, days=[], fingerprint=None, files={path.stem: 0})
        if content["format_version"] == RECEIPT_FORMAT_VERSION:
            return Receipt(**content | {"sources": {key: Share(*share) for key, share in content["sources"].items()}})
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"the receipt {path} is damaged; delete it and {path.parents[2] / path.stem}") from None
    raise InputError(f"the receipt {path} is from a newer baroclim; upgrade, or write to another folder")


def _write_json(path: Path, content: object) -> None:
    with atomic_path(path) as partial:
        partial.write_text(json.dumps(content))


class OutputFolder:
    def __init__(self, path: Path, recipe: dict[str, Any]) -> None:
        self.path, self.recipe = path.absolute(), recipe
        self.state = self.path / ".baroclim"
        self.receipts: dict[str, Receipt] = {}  # by the output's name; whoever deletes an output gives up its receipt
        self._days: dict[str, tuple[str, list[str]]] = {}

    @contextmanager
    def held(self, tell: Callable[[str], None]) -> Iterator[None]:
        """Wait until no other run writes here. ParameterError is raised if the files were made in another way."""
        with locked(self.state / "lock", lambda: tell(f"Waiting for another run into {self.path}.")) as has_lock:
            if not has_lock:
                tell(f"warning: the disk of {self.path} has no locks, so let only one run at a time write there")
            with suppress(OSError):  # whoever may write to the folder, such as a cluster's workers, may write here
                shutil.copymode(self.path, self.state)
            for path in sorted(self.state.glob("receipts/*.json")):
                receipt = _read_receipt(path)
                if any((self.path / name).exists() for name in receipt.files):
                    self._refuse_mixing(path.stem, receipt)
                    self.receipts[path.stem] = receipt
                elif not receipt.files and receipt.recipe == self.recipe:
                    self.receipts[path.stem] = receipt
            with suppress(FileNotFoundError, TypeError, ValueError):  # then the sources are read again
                self._days = dict(json.loads((self.state / "days.json").read_bytes()))
            yield

    def _refuse_mixing(self, name: str, receipt: Receipt) -> None:
        for option, ours in self.recipe.items():
            theirs = receipt.recipe.get(option)
            if theirs != ours:
                allowed = (
                    f"{'left out' if theirs is None else theirs}, as for {self.path / name}, since one folder does "
                    "not mix models or options (write to another folder)"
                )
                raise ParameterError(option, allowed, ours)

    def refuse_foreign(self, name: str, file: str) -> None:
        """Raise ParameterError if a file is in the place of one that the output `name` is to have."""
        is_ours = name in self.receipts and file in self.receipts[name].files
        if not is_ours and os.path.lexists(self.path / file):
            allowed = f"a folder without {file}, which no reprocessing into it has written"
            raise ParameterError("output", allowed, str(self.path))

    def is_finished(self, name: str, fingerprint: str | None) -> bool:
        """Whether the output is whole and up to date."""
        receipt = self.receipts.get(name)
        if not receipt or not fingerprint or receipt.fingerprint != fingerprint:
            return False
        paths = {self.path / file: size for file, size in receipt.files.items()}
        return all(path.exists() and path.stat().st_size == size for path, size in paths.items())

    def _receipt_path(self, name: str) -> Path:
        return self.state / "receipts" / f"{name}.json"

    def put(self, name: str, receipt: Receipt, drafts: Mapping[str, Path]) -> None:
        """Move whole files into place, and delete those that the output no longer has."""
        old = self.receipts.get(name, replace(receipt, files={}))
        for file in drafts:
            self.refuse_foreign(name, file)
        # Until the last receipt, the files may be the old ones or the new.
        shares = {**old.sources, **receipt.sources}
        shares |= {key: share for key, share in old.sources.items() if share.readable > shares[key].readable}
        either = replace(
            receipt,
            sources=shares,
            days=sorted({*old.days, *receipt.days}),
            fingerprint=None,
            files={**old.files, **receipt.files},
        )
        _write_json(self._receipt_path(name), asdict(either))
        for file in old.files.keys() - drafts.keys():
            (self.path / file).unlink(missing_ok=True)
        for file, draft in drafts.items():
            (self.path / file).parent.mkdir(parents=True, exist_ok=True)
            draft.replace(self.path / file)
        _write_json(self._receipt_path(name), asdict(receipt))
        self.receipts[name] = receipt

    def remove(self, name: str) -> None:
        for file in self.receipts.pop(name).files:
            (self.path / file).unlink(missing_ok=True)
        self._receipt_path(name).unlink()

    def _dating(self, source: Source) -> str:
        return digest((source.version, self.recipe["time"]))  # which dates the profiles that have no time

    def known_days(self, source: Source) -> list[str] | None:
        """The days that an earlier run found in the source as it is now."""
        dating, days = self._days.get(source.key, ("", []))
        return days if dating == self._dating(source) else None

    def note_days(self, days_of: Mapping[Source, list[str]]) -> None:
        if any(self.known_days(source) != days for source, days in days_of.items()):
            self._days |= {source.key: (self._dating(source), days) for source, days in days_of.items()}
            _write_json(self.state / "days.json", self._days)
