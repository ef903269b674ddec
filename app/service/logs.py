"""Logs as one JSON object a line, on standard output."""

import logging
import os
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import orjson


def _line(level: str, fields: dict[str, Any]) -> bytes:
    entry = {"time": datetime.now(UTC), "level": level} | fields
    return orjson.dumps(entry, option=orjson.OPT_UTC_Z | orjson.OPT_APPEND_NEWLINE)


def log_request(fields: dict[str, Any]) -> None:
    """Past `logging`, which would take a fifth of the time of a quick answer. One write keeps a line whole."""
    with suppress(OSError):
        os.write(1, _line("info", fields))


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "message": record.getMessage(),
            "pid": str(record.process),
            "request_id": getattr(record, "request_id", ""),
        }
        fields["exception"] = self.formatException(record.exc_info) if record.exc_info else ""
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
