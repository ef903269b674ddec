"""Logs as one JSON object a line, on standard output."""

import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import orjson

ENTRY_KEY = "baroclim.log_entry"  # where a request's scope holds the fields of its log line


def log_entry_of(scope: Mapping[str, Any]) -> dict[str, Any]:
    entry: dict[str, Any] = scope[ENTRY_KEY]
    return entry


def add_to_log(request: Mapping[str, Any], **fields: Any) -> None:
    """Add fields to the line that is logged when the request ends. A Request or its scope will do."""
    log_entry_of(request).update(fields)


def _line(level: str, fields: dict[str, Any]) -> bytes:
    entry = {"time": datetime.now(UTC), "level": level, **fields}
    return orjson.dumps(entry, option=orjson.OPT_UTC_Z | orjson.OPT_APPEND_NEWLINE)


def _without(keys: Sequence[str], value: Any) -> Any:
    """A field of the log with every API key blanked, wherever a client has put one by mistake."""
    if isinstance(value, dict):
        return {name: _without(keys, item) for name, item in value.items()}
    if isinstance(value, list):
        return [_without(keys, item) for item in value]
    if isinstance(value, str):
        for key in keys:
            value = value.replace(key, "***")
    return value


def log_request(entry: dict[str, Any], keys: Sequence[str]) -> None:
    """This goes past `logging`, which would take a fifth of the time of a quick answer. One write keeps it whole."""
    with suppress(OSError):
        os.write(1, _line("info", _without(keys, entry) if keys else entry))


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "message": record.getMessage(),
            "pid": str(record.process),
            "request_id": getattr(record, "request_id", ""),
            "exception": self.formatException(record.exc_info) if record.exc_info else "",
        }
        texts = {name: text.encode("utf-8", "replace").decode() for name, text in fields.items() if text}
        return _line(record.levelname.lower(), texts).decode().rstrip()


def log_configuration(level: str) -> dict[str, Any]:
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": f"{__name__}.JsonFormatter"}},
        "handlers": {"out": {"class": "logging.StreamHandler", "formatter": "json", "stream": "ext://sys.stdout"}},
        "root": {"handlers": ["out"], "level": level.upper()},
    }
