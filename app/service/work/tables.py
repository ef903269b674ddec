"""Jobs that answer with a table of the climatology."""

import json
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from app.service.work.small import SMALL_PROFILES, NotSmall, unpacking_little
from baroclim_core import Climatology, InputError, Limits, ParameterError
from baroclim_core.climatology.table import Table
from baroclim_core.files.json_and_csv import parse_json
from baroclim_core.files.one_file import one_file

if TYPE_CHECKING:
    from baroclim_core.forward_model.several import SeveralTables

_NUMBER = (int, float)
# The fields of the body of POST /bending-angle: the types that their values may have, and how to say so.
POINT_FIELDS = {
    "lat": (_NUMBER, "a number"),
    "h": (_NUMBER, "a number"),
    "month": ((*_NUMBER, str), "a number or a month's name"),
    "time": ((str,), "ISO 8601 text"),
    "lon": (_NUMBER, "a number"),
}
_REQUIRED_FIELDS = ("lat", "h")
_BYTES_A_POINT = 120


def _serialized(table: "Table | SeveralTables", format: str, folder: Path | None) -> bytes | Path:
    """The table in a file in `folder`, or without one in memory, where netCDF cannot be written."""
    if folder is None:
        return table.to_json() if format == "json" else table.to_csv()
    table.write(folder / "answer", format)
    return folder / "answer"


def table_answer(
    model: Climatology, make: Callable[..., Table], arguments: dict[str, Any], format: str, folder: Path | None
) -> bytes | Path:
    return _serialized(make(model, **arguments), format, folder)


def _refuse_two_values(pairs: list[tuple[str, Any]]) -> None:
    values: dict[str, Any] = {}
    for name, value in pairs:
        if values.setdefault(name, value) != value:
            raise ParameterError(name, "given only once", [values[name], value])


def _parsed_points(text: bytes, limits: Limits) -> dict[str, Any]:
    """The arguments in the body. They are checked by hand, since a model of 2 million points would take seconds."""
    # Counting characters bounds the memory before anything is parsed.
    limits.check("max_points", text.count(b",") // (len(POINT_FIELDS) - 1), "the number of points")
    if text.count(b"[") + text.count(b"{") > len(POINT_FIELDS) + 1:
        raise InputError(
            "the body must be one JSON object, whose lat, lon, h and month or time are single values or flat lists"
        )
    points = parse_json(text)
    if not isinstance(points, dict) or not points.keys() <= POINT_FIELDS.keys():
        received = list(points) if isinstance(points, dict) else points
        raise ParameterError(
            "body",
            "a JSON object with lat, h, month or time, and perhaps lon (the model and other options go in the query)",
            received,
        )
    if any(text.count(f'"{name}"'.encode()) > 1 for name in points):  # the quick parser has kept only the last
        json.loads(text, object_pairs_hook=_refuse_two_values)
    for name, (types, allowed) in POINT_FIELDS.items():
        value = points.get(name)
        if value is None and name not in _REQUIRED_FIELDS:
            continue
        values = value if isinstance(value, list) else [value]
        limits.check("max_points", len(values), f"a list of {len(values)} points")
        if not set(map(type, values)).issubset(types):
            raise ParameterError(name, f"{allowed} or a list of them", value)
    return points


def points_answer(
    model: Climatology,
    body: bytes | Path,
    options: dict[str, Any],
    limits: Limits,
    format: str,
    folder: Path | None,
    small: bool,
) -> bytes | Path:
    with unpacking_little(limits) if small else nullcontext(limits) as unpacking_limits:
        text = one_file(body, _BYTES_A_POINT * limits.max_points + 1024, "max_points", unpacking_limits)
    points = _parsed_points(text, limits)
    angle = np.atleast_1d(model.bending_angle(**points, **options))
    values = {"lat": points["lat"], "impact_altitude": points["h"], "bending_angle": angle}
    if points.get("lon") is not None:
        values["lon"] = points["lon"]
    if model.weather and options["state"] == "mean":
        values["weather_weight"] = model.weather_weight(**{name: points[name] for name in points.keys() - {"h"}})
    columns = {name: np.ascontiguousarray(np.broadcast_to(value, angle.shape), float) for name, value in values.items()}
    return _serialized(Table(model.identity, {"state": options["state"]}, {}, columns), format, folder)


def forward_answer(
    model: Climatology,
    body: bytes | Path,
    options: dict[str, Any],
    limits: Limits,
    format: str,
    folder: Path | None,
    small: bool,
) -> bytes | Path:
    # SciPy's interpolation is slow to import, and no other route needs it.
    from baroclim_core.forward_model.bending import sounding_tables
    from baroclim_core.forward_model.reading import read_soundings

    with unpacking_little(limits) if small else nullcontext(limits) as unpacking_limits:
        soundings = read_soundings(body, options, unpacking_limits)
    if small and len(soundings) > SMALL_PROFILES:
        raise NotSmall
    return _serialized(sounding_tables(model, soundings, limits), format, folder)
