"""The models that the service answers from, which follow their files while it runs."""

import asyncio
import logging
import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from baroclim_core import Climatology, ModelError, ParameterError, load
from baroclim_core.climatology.loading import EMBEDDED_MODELS, renamed
from baroclim_core.files.atomic import atomic_path

_REANALYSIS = "reanalysis"  # the embedded default keeps this name when a file takes its place
_LOOK_SECONDS = 1.0
_RETRY_SECONDS = 60.0  # a file may have been refused for a passing cause, such as a lack of memory
_logger = logging.getLogger("baroclim")


class _Stamp(NamedTuple):
    """What changes when a file is written to or replaced, or when a link is pointed at another."""

    inode: int
    size: int
    modified: int
    changed: int


_MISSING = _Stamp(inode=0, size=0, modified=0, changed=0)


def _stamp(path: str) -> _Stamp:
    try:
        status = os.stat(path)
    except OSError:
        return _MISSING
    return _Stamp(inode=status.st_ino, size=status.st_size, modified=status.st_mtime_ns, changed=status.st_ctime_ns)


@dataclass
class _ModelFile:
    path: str
    copy: Path | None
    model: Climatology
    tried: _Stamp | None  # of the version that was last loaded or refused
    seen: _Stamp  # at the last look
    refused_at: float | None = None

    def keep_copy(self) -> None:
        if self.copy is not None:
            with suppress(OSError), atomic_path(self.copy) as partial:  # on a full disk, the older copy must do
                partial.write_bytes(self.model.file_bytes)


def _first_load(path: str, copy: Path | None) -> _ModelFile:
    stamp = _stamp(path)  # before the file is read, so that a change meanwhile is not missed
    try:
        file = _ModelFile(path=path, copy=copy, model=load(path), tried=stamp, seen=stamp)
    except ModelError:
        if copy is None or not copy.exists():
            raise
        return _ModelFile(path=path, copy=copy, model=load(copy), tried=None, seen=stamp)
    file.keep_copy()
    return file


def _by_name(loaded: Sequence[tuple[str, Climatology]]) -> dict[str, Climatology]:
    """All served models, from each file's path and model. The first file is also `default`."""
    if not loaded:
        return {"default": load(), "msis": load("msis")}
    first_path, first_model = loaded[0]
    models = {"default": renamed(first_model, "default"), "msis": load("msis"), _REANALYSIS: load(name=_REANALYSIS)}
    for path, model in loaded:
        holder = models.setdefault(model.name, model)
        if holder.checksum != model.checksum and path != first_path:
            raise ModelError(f"cannot load the model {path}: the name {model.name} is taken; rename the file")
    return models


class LoadedModels:
    """A request takes its model once and keeps it, so a replacement never changes a request that is running.

    The folder `copies` keeps the last good version of each file, for a worker that starts while the file is bad.
    """

    def __init__(self, paths: Sequence[str] = (), copies: Path | None = None) -> None:
        self._files = []
        for index, path in enumerate(paths):
            copy = None if copies is None else copies / "models" / str(index) / Path(path).name
            self._files.append(_first_load(path, copy))
        self.by_name: Mapping[str, Climatology] = _by_name([(file.path, file.model) for file in self._files])

    def named(self, name: str = "default") -> Climatology:
        models = self.by_name
        if name not in models:
            raise ParameterError("model", f"one of {', '.join(models)}", name)
        return models[name]

    async def follow_files(self, count_reload: Callable[[bool], None]) -> None:
        """Take up each replaced file, until cancelled. `count_reload` is told whether the new file was good."""
        files = [file for file in self._files if file.path not in EMBEDDED_MODELS]
        while files:
            await asyncio.sleep(_LOOK_SECONDS)
            for file in files:
                await asyncio.to_thread(self._look_at, file, count_reload)

    def _look_at(self, file: _ModelFile, count_reload: Callable[[bool], None]) -> None:
        stamp = _stamp(file.path)
        if stamp != file.seen:  # it may still be being written
            file.seen = stamp
            return
        is_new = stamp != file.tried
        retry_is_due = file.refused_at is not None and time.monotonic() - file.refused_at > _RETRY_SECONDS
        if not is_new and not retry_is_due:
            return
        file.tried = stamp
        try:
            changed = self._reload(file)
        except Exception as error:  # whatever is wrong with the file, the service goes on
            file.refused_at = time.monotonic()
            if is_new:
                _logger.error("%s; the model from before stays in use", error)
                count_reload(False)
            return
        file.refused_at = None
        if changed:
            _logger.info("took up the new model file %s, with the checksum %s", file.path, file.model.checksum)
            count_reload(True)

    def _reload(self, file: _ModelFile) -> bool:
        """False if the file holds what it held before."""
        model = load(file.path)
        if model.checksum == file.model.checksum:
            return False
        self.by_name = _by_name([(other.path, model if other is file else other.model) for other in self._files])
        file.model = model
        file.keep_copy()
        return True


def described(model: Climatology) -> dict[str, Any]:
    return {
        **model.identity,
        "description": model.description,
        "states": model.states,
        "terms": model.terms,
        "format_version": model.format_version,
        "weather": model.weather.summary if model.weather else None,
        "provenance": model.provenance,
    }
