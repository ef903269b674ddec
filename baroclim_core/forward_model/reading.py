"""Soundings from a file or a request's body, which is JSON or a text table and may be compressed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from baroclim_core.climatology.model import GRID_QUANTITIES
from baroclim_core.errors import InputError, ParameterError
from baroclim_core.files.json_and_csv import parse_json
from baroclim_core.files.one_file import one_file
from baroclim_core.forward_model.measures import MEASURED
from baroclim_core.forward_model.sounding_tables import Sounding, soundings_in_table
from baroclim_core.forward_model.titles import SOME_HEIGHT, title_of, which_height
from baroclim_core.limits import Limits
from baroclim_core.profiles.formats.tables.encoding import as_utf8

FIELDS = ("lat", "lon", "month", "time", *MEASURED, "levels", "units")
# What else an answer of /profile holds, so that one can be sent back as it is.
_PASSED_OVER = {*GRID_QUANTITIES, "weather_weight", "id", "model", "state", "format_version", "baroclim_version"}
_UNITS_PASSED_OVER = {*_PASSED_OVER, "lat", "lon"} - {*MEASURED}
_BYTES_A_LEVEL = 300
_MOST_LISTS = 16
_POINTS_A_SOUNDING = 1000  # what one counts for at least, since its integral costs the same for a single ray


def _field_named(key: str) -> str:
    title = title_of(key)
    if title.field == SOME_HEIGHT:
        raise which_height(title)
    return title.field if title.field in FIELDS and not title.unit else "_".join(key.lower().split())


def _from_json(text: bytes, limits: Limits) -> dict[str, Any]:
    # Counting characters bounds the memory before anything is parsed.
    limits.check("max_levels", text.count(b",") // _MOST_LISTS, "the number of levels")
    document = parse_json(text) if text.count(b"[") + text.count(b"{") <= 2 * _MOST_LISTS else None
    if not isinstance(document, dict):
        raise InputError("the JSON must be one profile, as an object whose quantities are flat lists")
    arguments: dict[str, Any] = {}
    for key, value in document.items():
        name = _field_named(key)
        if name in FIELDS:
            if arguments.setdefault(name, value) is not value:
                raise ParameterError(name, "given only once", key)
        elif name not in _PASSED_OVER:
            raise ParameterError("each key", f"one of {', '.join(FIELDS)}", key)
    if isinstance(units := arguments.get("units"), dict):
        named = {_field_named(key): unit for key, unit in units.items()}
        arguments["units"] = {name: unit for name, unit in named.items() if name not in _UNITS_PASSED_OVER}
    return arguments


def _with_options(sounding: Sounding, options: Mapping[str, Any]) -> Sounding:
    given = {name: value for name, value in options.items() if value is not None}
    if given.keys() & {"month", "time"}:
        sounding.arguments |= {"month": None, "time": None}
        sounding.date_problem = None
    sounding.arguments |= given
    return sounding


def read_soundings(source: bytes | Path, options: Mapping[str, Any], limits: Limits) -> list[Sounding]:
    """`options` are `lat`, `lon`, `month`, `time` and `levels`, each perhaps None.

    An option that is given counts before a sounding's own value.
    """
    text, _ = as_utf8(one_file(source, _BYTES_A_LEVEL * limits.max_levels + 2**16, "max_levels", limits))
    if text is None:
        raise InputError("the profile must be text: a JSON object or a CSV table")
    text = bytes(text)
    if text.lstrip().startswith((b"{", b"[")):
        return [_with_options(Sounding(_from_json(text, limits)), options)]
    soundings = []
    for sounding in soundings_in_table(text, limits):
        soundings.append(_with_options(sounding, options))
        limits.check("max_points", (len(soundings) - 1) * _POINTS_A_SOUNDING, "the number of soundings")
    if not soundings:
        raise InputError("the table has a header but no rows")
    return soundings
