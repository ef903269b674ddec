"""Fields in GRIB 1 and 2. ecCodes decodes them, so this runs in an isolated process."""

import mmap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.errors import InputError
from baroclim_core.fields.grid import REGRID, SPECTRAL, Grid, grid_of_points
from baroclim_core.fields.stacks import (
    LEVEL_ROLES,
    OTHER_LEVELS,
    Contents,
    HalfLevels,
    Stack,
    Vertical,
    check_grid_size,
    top_first,
)
from baroclim_core.files.archives import release_pages
from baroclim_core.limits import Limits
from baroclim_core.physics.constants import STANDARD_GRAVITY

_PER_GEOPOTENTIAL = 1e-3 / STANDARD_GRAVITY
# By ecCodes' short name: the role on levels, the role at the surface, and the factor to our unit.
_PARAMETERS = {
    "t": ("temperature", None, 1.0),
    "q": ("specific_humidity", None, 1.0),
    "r": ("relative_humidity", None, 0.01),
    "z": ("geopotential", "surface_geopotential", _PER_GEOPOTENTIAL),
    "gh": ("geopotential", "surface_geopotential", 1e-3),
    "orog": (None, "surface_geopotential", 1e-3),
    "sp": (None, "surface_pressure", 1.0),
    "pres": (None, "surface_pressure", 1.0),
    "lnsp": ("log_surface_pressure", "log_surface_pressure", 1.0),
}
_VERTICALS: dict[str, Vertical] = {
    "isobaricInhPa": "pressure",
    "isobaricInPa": "pressure",
    "hybrid": "model",
    "surface": "surface",
}
_GRIDS = ("regular_ll", "regular_gg", "reduced_gg", "reduced_ll")
# By GRIB 2's code. Single levels, as at the tropopause, come with many forecasts and need no word.
_OTHER_VERTICALS = {105: "hybrid layers", 107: "isentropes", 118: "hybrid heights", 150: "generalized heights"}
_USUAL_PRODUCTS = (0, 1)  # GRIB 2's templates for one moment, of a single run and of an ensemble's member
_USUAL_SURFACES = (100, 105)  # its codes for pressure levels and model levels
_END = b"7777"
_MISSING = 1e36
_LARGE_MESSAGE = 2**23  # bytes
_LARGE_UNIT = 120  # bytes; GRIB 1 counts the length of a large message in these units

_last_grid: dict[str, tuple[Grid, Integers]] = {}


class _Place(NamedTuple):
    """Of one field in a file."""

    offset: int
    length: int
    part: int  # a message of GRIB 2 may hold several fields


class _Location(NamedTuple):
    places: Integers  # (level, 3)
    factor: float


def is_grib(head: bytes) -> bool:
    """From a file's first bytes. A bulletin's heading may come before the first message."""
    start = head.find(b"GRIB")
    return start >= 0 and head[start + 7 : start + 8] in (b"\1", b"\2")


def _message_length(data: mmap.mmap, start: int) -> int | None:
    """None if the message does not end where it says."""
    if data[start + 7] == 2:
        length = int.from_bytes(data[start + 8 : start + 16])
    else:
        length = int.from_bytes(data[start + 4 : start + 7])
        if length >= _LARGE_MESSAGE and data[start + length - 4 : start + length] != _END:
            about = start + (length - _LARGE_MESSAGE) * _LARGE_UNIT
            length = data.rfind(_END, about - _LARGE_UNIT, about + 2 * len(_END)) + len(_END) - start
    is_whole = 16 < length <= len(data) - start and data[start + length - 4 : start + length] == _END
    return length if is_whole else None


def _single_fields(message: bytes) -> Iterator[bytes]:
    """A message for each field. In GRIB 2 a field takes over the sections that it does not repeat."""
    if message[7] == 1:
        yield message
        return
    sections: dict[int, bytes] = {}
    bitmap = b""
    position = 16
    while position < len(message) - len(_END):
        length = int.from_bytes(message[position : position + 4])
        if not 5 <= length <= len(message) - len(_END) - position:
            raise InputError("a GRIB message is damaged")
        section = message[position : position + length]
        number = message[position + 4]
        if number == 6 and section[5:6] == b"\0":
            bitmap = section
        sections[number] = bitmap if number == 6 and section[5:6] == b"\xfe" else section
        position += length
        if number == 7:
            body = b"".join(sections[number] for number in sorted(sections))
            yield message[:8] + (16 + len(body) + len(_END)).to_bytes(8) + body + _END


def _fields_in(path: Path, limits: Limits, problems: list[str]) -> Iterator[tuple[_Place, bytes]]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = data.find(b"GRIB", 0)
        while start >= 0:
            length = None
            if is_grib(data[start : start + 8]):
                length = _message_length(data, start)
                if length is None:
                    problems.append("a GRIB message is cut short or damaged")
            if length:
                limits.check("max_file_bytes", length, "the size of a GRIB message")
                for part, field in enumerate(_single_fields(data[start : start + length])):
                    yield _Place(start, length, part), field
                release_pages(data)
            start = data.find(b"GRIB", start + (length or 4))


class _Message:
    def __init__(self, library: Any, handle: Any) -> None:
        self._library = library
        self._handle = handle

    def text(self, key: str) -> str:
        return str(self._library.codes_get_string(self._handle, key))

    def number(self, key: str) -> int:
        """0 where the message does not have it."""
        library = self._library
        handle = self._handle
        is_known = library.codes_is_defined(handle, key) and not library.codes_is_missing(handle, key)
        return int(library.codes_get_long(handle, key)) if is_known else 0

    def array(self, key: str) -> Floats:
        return np.asarray(self._library.codes_get_double_array(self._handle, key))

    def values(self, limits: Limits) -> Floats:
        check_grid_size(self._library.codes_get_size(self._handle, "values"), limits)
        self._library.codes_set(self._handle, "missingValue", _MISSING)
        values = self.array("values")
        values[values == _MISSING] = np.nan
        return values

    def seconds(self, date_key: str, time_key: str) -> int:
        stamp = f"{self.number(date_key):08}{self.number(time_key):04}"
        return int(datetime.strptime(stamp, "%Y%m%d%H%M").replace(tzinfo=UTC).timestamp())

    def level(self, vertical: Vertical) -> float:
        """In Pa, or a model level's number. The key `level` would round 1.5 hPa to 1."""
        if vertical != "pressure":
            return self.number("level") if vertical == "model" else 0
        if self.number("edition") == 2:
            return self.number("scaledValueOfFirstFixedSurface") / 10.0 ** self.number("scaleFactorOfFirstFixedSurface")
        return self.number("level") * (100 if self.text("typeOfLevel") == "isobaricInhPa" else 1)

    @property
    def grid_checksum(self) -> str:
        return self.text("md5Section3" if self.number("edition") == 2 else "md5Section2")

    def grid(self, limits: Limits) -> tuple[Grid, Integers]:
        """As `grid_of_points` gives it. Some centres send each level in a file of its own, so the last one is kept."""
        check_grid_size(self.number("numberOfDataPoints"), limits)
        if self.grid_checksum not in _last_grid:
            _last_grid.clear()
            _last_grid[self.grid_checksum] = grid_of_points(self.array("latitudes").round(6), self.array("longitudes"))
        return _last_grid[self.grid_checksum]


@contextmanager
def _decoded(message: bytes) -> Iterator[_Message]:
    import eccodes  # here, so that only the isolated process loads it

    handle = eccodes.codes_new_from_message(message)
    try:
        yield _Message(eccodes, handle)
    finally:
        eccodes.codes_release(handle)


class _Heading(NamedTuple):
    """What the messages of one stack share."""

    role: str
    time: int
    lead: int
    member: int
    grid: str  # a checksum of its definition
    vertical: Vertical
    coefficients: bytes
    factor: float


def _heading(message: _Message, problems: list[str]) -> _Heading | None:
    """None for a message that is of no use."""
    name = message.text("shortName")
    vertical = _VERTICALS.get(message.text("typeOfLevel"))
    if name not in _PARAMETERS:
        return None
    if name == "t" and vertical is None and (other := _OTHER_VERTICALS.get(message.number("typeOfFirstFixedSurface"))):
        problems.append(f"its levels, which are {other}, {OTHER_LEVELS}")
    on_levels, at_surface, factor = _PARAMETERS[name]
    role = at_surface if vertical == "surface" else on_levels
    if role is None or vertical is None:
        return None
    if (kind := message.text("gridType")) not in _GRIDS:
        problems.append(SPECTRAL if kind == "sh" else f"its grid, {kind}, is not read; {REGRID}")
        return None
    if message.text("stepType") != "instant":
        problems.append("it holds means or extremes over a time; get analyses or forecasts for single moments")
        return None
    if role not in LEVEL_ROLES:
        vertical = "surface"
    time = message.seconds("validityDate", "validityTime")
    return _Heading(
        role=role,
        time=time,
        lead=time - message.seconds("dataDate", "dataTime"),
        member=message.number("perturbationNumber"),
        grid=message.grid_checksum,
        vertical=vertical,
        coefficients=message.array("pv").tobytes() if vertical == "model" and message.number("NV") else b"",
        factor=factor,
    )


def _stack(heading: _Heading, places: dict[float, _Place], grid: Grid) -> Stack:
    levels = np.array(list(places), float)
    half_levels = None
    coefficients = np.frombuffer(heading.coefficients)
    if len(coefficients) >= 4 and len(coefficients) % 2 == 0:
        half_levels, levels = top_first(HalfLevels(*coefficients.reshape(2, -1)), levels)
    return Stack(
        role=heading.role,
        time=heading.time,
        lead=heading.lead,
        member=heading.member,
        grid=grid,
        vertical=heading.vertical,
        levels=levels,
        half_levels=half_levels,
        location=_Location(np.array(list(places.values())), heading.factor),
    )


def _apart_from_level(field: bytes) -> tuple[bytes, float] | None:
    """All that a field of GRIB 2 says of itself but its level, and that level as `_Message.level` gives it.

    It is None for any but the usual analyses and forecasts on pressure or model levels.
    """
    if field[7] != 2:
        return None
    start = 16
    while field[start + 4] < 4:
        start += int.from_bytes(field[start : start + 4])
    product = field[start : start + int.from_bytes(field[start : start + 4])]
    if product[4] != 4 or len(product) < 28 or int.from_bytes(product[7:9]) not in _USUAL_PRODUCTS:
        return None
    surface = product[22]
    decimals = product[23]
    if surface not in _USUAL_SURFACES or decimals != 0:
        return None
    return field[6:7] + field[16:start] + product[:24] + product[28:], int.from_bytes(product[24:28])


def survey(path: Path, limits: Limits) -> Iterator[Contents | None]:
    """The file's contents. None comes before them after each message, as a sign of life."""
    problems: list[str] = []
    grids: dict[str, Grid] = {}
    places: dict[_Heading, dict[float, _Place]] = defaultdict(dict)
    headings: dict[bytes, _Heading | None] = {}  # ecCodes takes a millisecond, so it sees one level of each stack
    for place, field in _fields_in(path, limits, problems):
        description, level = _apart_from_level(field) or (b"", 0.0)
        if description in headings:
            heading = headings[description]
        else:
            with _decoded(field) as message:
                heading = _heading(message, problems)
                if heading:
                    level = message.level(heading.vertical)
                if heading and heading.grid not in grids:
                    grids[heading.grid], _ = message.grid(limits)
            if description:
                headings[description] = heading
        if heading:
            places[heading].setdefault(0 if heading.vertical == "surface" else level, place)
        yield None
    stacks = [_stack(heading, by_level, grids[heading.grid]) for heading, by_level in places.items()]
    yield Contents(stacks, problems=list(dict.fromkeys(problems)))


def planes(path: Path, stack: Stack, positions: Sequence[int], limits: Limits) -> Iterator[Floats]:
    """The values at those positions among a stack's levels, in our unit, each on the points of the stack's grid."""
    with path.open("rb") as file:
        for offset, length, part in stack.location.places[list(positions)].tolist():
            file.seek(offset)
            with _decoded(list(_single_fields(file.read(length)))[part]) as message:
                _, order = message.grid(limits)
                yield message.values(limits)[order] * stack.location.factor
