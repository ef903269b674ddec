"""The work behind the routes. It runs in a thread or in another process, so it knows nothing of the request."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from app.service.uploads import Upload, uploads_in
from baroclim_core import Climatology, InputError, LimitError, Limits, ParameterError
from baroclim_core.climatology.table import Table
from baroclim_core.files.json_and_csv import parse_json
from baroclim_core.profiles.pieces import Piece
from baroclim_core.profiles.reader import split
from baroclim_core.results.records import Batch
from baroclim_core.results.writing import text_chunks, write_records
from baroclim_core.retrieval.batch import Task

_POINT_FIELDS = ("lat", "h", "month", "time")
_BYTES_A_POINT = 120


def _serialized(table: Table, format: str, folder: Path | None) -> bytes | Path:
    """In memory without a folder, which netCDF needs."""
    if folder is None:
        return table.to_json() if format == "json" else table.to_csv()
    table.write(folder / "answer", format)
    return folder / "answer"


def table_answer(
    model: Climatology, make: Callable[..., Table], arguments: dict[str, Any], format: str, folder: Path | None
) -> bytes | Path:
    return _serialized(make(model, **arguments), format, folder)


def _point_arguments(body: bytes | Path, limits: Limits) -> dict[str, Any]:
    size = len(body) if isinstance(body, bytes) else body.stat().st_size
    if size > _BYTES_A_POINT * limits.max_points + 1024:
        raise LimitError(f"a body of {size} bytes", "max_points", limits.max_points)
    text = body if isinstance(body, bytes) else body.read_bytes()
    limits.check("max_points", text.count(b",") // len(_POINT_FIELDS[:3]), "the number of points")
    if text.count(b"[") + text.count(b"{") > len(_POINT_FIELDS) + 1:
        raise InputError(
            "the body must be one JSON object, whose lat, h and month or time are single values or flat lists"
        )
    points = parse_json(text)
    if not isinstance(points, dict) or not points.keys() <= set(_POINT_FIELDS):
        received = list(points) if isinstance(points, dict) else points
        raise ParameterError("body", "a JSON object with lat, h, and month or time", received)
    for name in _POINT_FIELDS:
        value = points.get(name)
        values = value if isinstance(value, list) else [value]
        limits.check("max_points", len(values), f"a list of {len(values)} points")
        kinds = {str} if name == "time" else {int, float}
        if (value is not None or name in ("lat", "h")) and not set(map(type, values)) <= kinds:
            raise ParameterError(name, f"{'ISO 8601 text' if name == 'time' else 'a number'} or a list of them", value)
    return points


def points_answer(
    model: Climatology, body: bytes | Path, options: dict[str, Any], limits: Limits, format: str, folder: Path | None
) -> bytes | Path:
    points = _point_arguments(body, limits)
    angle = np.atleast_1d(model.bending_angle(**points, **options))
    values = {"lat": points["lat"], "impact_altitude": points["h"], "bending_angle": angle}
    columns = {name: np.ascontiguousarray(np.broadcast_to(value, angle.shape), float) for name, value in values.items()}
    return _serialized(Table(model.identity, {"state": options["state"]}, {}, columns), format, folder)


def _pieces(uploads: list[Upload], limits: Limits, passed_over: Counter[str], counting: bool) -> Iterator[Piece]:
    count = 0
    for upload in uploads:
        for piece in split(upload.content, upload.name, limits, passed_over, counting=counting):
            limits.check("max_profiles", count := count + 1, "the number of profiles")
            yield piece


def optimize_in_memory(model: Climatology, body: bytes, task: Task) -> tuple[bytes, Batch]:
    batch = Batch(model.identity, task.options)
    pieces = _pieces([Upload(body)], task.limits, batch.passed_over, counting=False)
    return b"".join(text_chunks(task.records(pieces, model), batch, task.format)), batch


def optimize_to_file(
    model: Climatology, body: bytes | Path, boundary: bytes | None, task: Task, folder: Path
) -> tuple[Path, Batch]:
    uploads, batch = uploads_in(body, boundary, folder, task.limits), Batch(model.identity, task.options)
    # A first pass that decodes nothing, so that input past a limit is refused before the time is spent.
    for _ in _pieces(uploads, task.limits, Counter(), counting=True):
        pass
    records = task.records(_pieces(uploads, task.limits, batch.passed_over, counting=False), model)
    write_records(records, batch, folder / "answer", task.format)
    return folder / "answer", batch
