"""A folder of results on disk. Only the run that holds its lock changes it.

`.baroclim/receipts/` has a receipt for each output, and `.baroclim/days.json` remembers which days each source holds.
An output's files and its receipt change together: they are first gathered in one folder, `.baroclim/ready-*`, and what
a killed run left there is put in place by the next. So no file is delivered twice, however fast it is taken away.
"""

import json
import os
import secrets
import shutil
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from baroclim_core.errors import ParameterError
from baroclim_core.files.atomic import atomic_path
from baroclim_core.processes.locks import one_run_at_a_time
from baroclim_core.runs.folder.backgrounds import has_newer_fields
from baroclim_core.runs.folder.receipts import OF_ITS_TIME, Receipt, read_receipt
from baroclim_core.sources.inventory import Source, digest

if TYPE_CHECKING:
    from baroclim_core.fields.collection import Fields

_READY = "ready-"
_MOVES = "moves.json"
_RECEIPT = "receipt.json"
_CLOCKS_DIFFER_BY = 2.0  # seconds, between this machine's and a disk's


def _write_json(path: Path, content: object) -> None:
    with atomic_path(path) as partial:
        partial.write_text(json.dumps(content))


class OutputFolder:
    def __init__(self, path: Path, recipe: dict[str, Any], background: "Fields | None" = None) -> None:
        self._background = background
        self.path = path.absolute()
        self.recipe = recipe
        self.state = self.path / ".baroclim"
        self.receipts: dict[str, Receipt] = {}  # by the output's name
        self._given_up: set[str] = set()  # outputs whose files have all been taken away
        self._days: dict[str, tuple[str, list[str]]] = {}

    @contextmanager
    def held(self, tell: Callable[[str], None]) -> Iterator[None]:
        """Wait until no other run writes here. ParameterError is raised if the files were made in another way."""
        with one_run_at_a_time(self.state / "lock", self.path, tell):
            with suppress(OSError):  # whoever may write to the folder, such as a cluster's workers, may write here
                shutil.copymode(self.path, self.state)
            for ready in self.state.glob(f"{_READY}*"):
                self._put_in_place(ready)
            for path in sorted(self.state.glob("receipts/*.json")):
                self._take_up(path.stem, read_receipt(path))
            with suppress(FileNotFoundError, TypeError, ValueError):  # then the sources are read again
                self._days = dict(json.loads((self.state / "days.json").read_bytes()))
            yield

    def has_changed_since(self, time: float) -> bool:
        receipts = self.state / "receipts"
        return receipts.exists() and receipts.stat().st_mtime > time - _CLOCKS_DIFFER_BY

    def _take_up(self, name: str, receipt: Receipt) -> None:
        """Only a rolling run remembers an output that was taken away. Any other makes it again."""
        is_rolling = bool(self.recipe["rolling"])
        if receipt.is_rolling and not is_rolling:
            allowed = f"given for {self.path}, which is a rolling folder (or write to another folder)"
            raise ParameterError("rolling", allowed, None)
        has_files = any(mark.is_borne_by(self.path / file) for file, mark in receipt.files.items())
        if has_files:
            self._refuse_mixing(name, receipt)
        is_rightly_empty = not receipt.files and receipt.recipe == self.recipe
        if has_files or is_rolling or is_rightly_empty:
            self.receipts[name] = receipt
        else:
            self._given_up.add(name)

    def _refuse_mixing(self, name: str, receipt: Receipt) -> None:
        for option, ours in self.recipe.items():
            theirs = receipt.recipe.get(option)
            may_differ = self.recipe["rolling"] and (option in OF_ITS_TIME or option not in receipt.recipe)
            if theirs != ours and not may_differ:
                remedy = "add --rolling, or write" if option in OF_ITS_TIME else "write"
                allowed = (
                    f"{'left out' if theirs is None else theirs}, as for {self.path / name}, since one folder does "
                    f"not mix models or options ({remedy} to another folder)"
                )
                raise ParameterError(option, allowed, ours)

    def own_files(self, name: str) -> list[str]:
        """Those of an output that are still there."""
        marks = self.receipts[name].files if name in self.receipts else {}
        return [file for file, mark in marks.items() if mark.is_borne_by(self.path / file)]

    def refuse_foreign(self, name: str, files: Collection[str]) -> None:
        """Raise ParameterError if a file that is not ours is in the place of one that the output is to have."""
        for file in set(files).difference(self.own_files(name)):
            if os.path.lexists(self.path / file):
                allowed = f"a folder without {file}, which no reprocessing into it has written"
                raise ParameterError("output", allowed, str(self.path))

    def is_finished(self, name: str, fingerprint: str | None) -> bool:
        """Whether the output is whole and up to date."""
        receipt = self.receipts.get(name)
        if not receipt or not fingerprint or receipt.fingerprint != fingerprint:
            return False
        if self._background and any(has_newer_fields(self._background, note) for note in receipt.backgrounds.values()):
            return False
        sizes = {self.path / file: mark.size for file, mark in receipt.files.items()}
        return all(path.exists() and path.stat().st_size == size for path, size in sizes.items())

    def _receipt_path(self, name: str) -> Path:
        return self.state / "receipts" / f"{name}.json"

    def put(self, name: str, receipt: Receipt, drafts: Mapping[str, Path], scratch: Path) -> None:
        """Move whole files into place, and delete those of the output's files that the receipt no longer has."""
        self.refuse_foreign(name, drafts.keys())
        gathered = scratch / secrets.token_hex(8)
        gathered.mkdir()
        for number, draft in enumerate(drafts.values()):
            draft.replace(gathered / str(number))
        outdated = [file for file in self.own_files(name) if file not in receipt.files]
        _write_json(gathered / _RECEIPT, receipt.to_json())
        _write_json(gathered / _MOVES, {"name": name, "files": list(drafts), "outdated": outdated})
        self._put_in_place(gathered.replace(self.state / f"{_READY}{gathered.name}"))
        self.receipts[name] = receipt
        self._given_up.discard(name)

    def _put_in_place(self, ready: Path) -> None:
        """Each step is skipped if it was taken before, and the receipt is the last."""
        if (ready / _RECEIPT).exists():
            moves = json.loads((ready / _MOVES).read_bytes())
            for file in moves["outdated"]:
                (self.path / file).unlink(missing_ok=True)
            for number, file in enumerate(moves["files"]):
                if (ready / str(number)).exists():
                    (self.path / file).parent.mkdir(parents=True, exist_ok=True)
                    (ready / str(number)).replace(self.path / file)
            receipt = self._receipt_path(moves["name"])
            receipt.parent.mkdir(exist_ok=True)
            (ready / _RECEIPT).replace(receipt)
        shutil.rmtree(ready)

    def remove(self, name: str) -> None:
        """An output's files and its receipt."""
        for file in self.own_files(name):
            (self.path / file).unlink(missing_ok=True)
        del self.receipts[name]
        self._receipt_path(name).unlink()

    def tidy_up(self, present_keys: Collection[str]) -> None:
        """Forget the outputs that were taken away, and the days of sources that nothing here knows any more."""
        while self._given_up:
            self._receipt_path(self._given_up.pop()).unlink(missing_ok=True)
        known = set(present_keys).union(*(receipt.sources for receipt in self.receipts.values()))
        if not known.issuperset(self._days):
            self._days = {key: days for key, days in self._days.items() if key in known}
            _write_json(self.state / "days.json", self._days)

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
