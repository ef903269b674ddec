"""The weather-model fields that serve as the background, which follow their files while the service runs."""

import asyncio
import logging
import os
from glob import has_magic
from typing import Any

from app.service.problems import try_again
from app.settings import Settings
from baroclim_core import Fields, InputError, ParameterError, open_fields
from baroclim_core.sources.retrying import is_url

_LOOK_SECONDS = 1.0
_REMOTE_LOOK_SECONDS = 60.0
_logger = logging.getLogger("baroclim")


class LoadedFields:
    """A request takes the fields once and keeps them, so a new file never changes a request that is running."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._serving: Fields | None = None
        self._seen: Fields | None = None  # at the last look
        self._last_error = ""

    def _opened(self) -> Fields:
        settings = self._settings
        return open_fields(
            settings.background,
            variables=settings.background_variables,
            reach=settings.background_reach,
            shortest_lead=settings.background_shortest_lead,
            limits=settings.limits,
        )

    def check(self) -> None:
        """Raise InputError for sources that cannot serve. A folder, a pattern or an address may still be empty."""
        sources = self._settings.background
        if sources and not any(is_url(source) or os.path.isdir(source) or has_magic(source) for source in sources):
            self._opened()

    def for_request(self) -> Fields:
        if not self._settings.background:
            raise ParameterError("background", "false, since the operator has not set BAROCLIM_BACKGROUND", True)
        if self._serving is None:
            raise try_again("no field has arrived that can serve as the background")
        return self._serving

    @property
    def described(self) -> dict[str, Any] | None:
        return self._serving.identity if self._serving else None

    async def get_ready(self) -> None:
        if self._settings.background:
            await asyncio.to_thread(self._look)
            self._serving = self._seen

    async def follow_files(self) -> None:
        """Take up the files that come, change or go, until cancelled."""
        is_remote = any(map(is_url, self._settings.background))
        while self._settings.background:
            await asyncio.sleep(_REMOTE_LOOK_SECONDS if is_remote else _LOOK_SECONDS)
            await asyncio.to_thread(self._look)

    def _look(self) -> None:
        """What has changed since the last look may still be being written, so it serves only after the next."""
        before = self._seen
        try:
            self._seen = before.reopened() if before else self._opened()
        except Exception as error:  # whatever is wrong with the files, the service goes on
            self._log_once(error)
            return
        self._last_error = ""
        if before is not None and self._seen is before and self._serving is not before:
            self._take_up(before)

    def _take_up(self, fields: Fields) -> None:
        known = self._serving.warnings if self._serving else fields.warnings  # the first were logged on opening
        for warning in fields.warnings:
            if warning not in known:
                _logger.warning("%s", warning)
        self._serving = fields
        _logger.info("took up the fields %s: %s", fields.name, fields.description)

    def _log_once(self, error: Exception) -> None:
        if str(error) != self._last_error:
            self._last_error = str(error)
            outcome = "the fields from before stay in use" if self._serving else "waiting for fields"
            _logger.error("%s; %s", error, outcome, exc_info=not isinstance(error, InputError))
