"""Short spellings for the public archives: `ucar:MISSION/STREAM` and `aws:MISSION/CENTRE/VERSION`."""

import re
from collections.abc import Iterator
from datetime import date

from baroclim_core.errors import ParameterError
from baroclim_core.sources.period import Period

UCAR = "https://data.cosmic.ucar.edu/gnss-ro"
AWS = "s3://gnss-ro-data"
_UCAR_SPELLING = re.compile(r"ucar:(?P<mission>[\w-]+)(?:/(?P<stream>\w+(?:/\w+)?))?")
_AWS_SPELLING = re.compile(r"aws:(?P<mission>\w+)(?:/(?P<centre>\w+)(?:/v?(?P<version>1\.1|2\.0))?)?")
_SPELLINGS = "ucar:MISSION[/STREAM] or aws:MISSION[/CENTRE[/1.1 or 2.0]]"

# The stream that a mission's name alone stands for, by the first day that it is used for.
_METOP = {date.min: "repro2016", date(2016, 1, 1): "postProc"}
_USUAL_STREAMS = {date.min: "postProc"}
UCAR_STREAMS = {
    "champ": {date.min: "repro2016"},
    "cosmic1": {date.min: "repro2021"},
    "cosmic2": {date.min: "nrt"},
    "geoopt": {date.min: "noaa/postProc"},
    "grace": _USUAL_STREAMS,
    "metopa": _METOP,
    "metopb": _METOP,
    "metopc": _USUAL_STREAMS,
    "planetiq": {date.min: "noaa/postProc"},
    "spire": {date.min: "noaa/nrt"},
    "tsx": _USUAL_STREAMS,
}


def is_public_archive(source: str) -> bool:
    return source.startswith(("ucar:", "aws:"))


def _ucar_stream(mission: str, named: str | None, day: date) -> str:
    """The folders between the mission and `level2`. Commercial missions have the buyer's name before the stream."""
    streams = UCAR_STREAMS.get(mission, _USUAL_STREAMS)
    usual = streams[max(start for start in streams if start <= day)]
    if not named:
        return usual
    buyer = usual.rpartition("/")[0]
    return f"{buyer}/{named}" if buyer and "/" not in named else named


def _ucar_path(spelling: re.Match[str], day: date) -> str:
    plain = re.sub("[-_]", "", spelling["mission"].lower())  # COSMIC-2 is cosmic2
    mission = plain if plain in UCAR_STREAMS else spelling["mission"]
    stream = _ucar_stream(mission, spelling["stream"], day)
    return f"{mission}/{stream}/level2/{day:%Y/%j}/atmPrf_{stream.rpartition('/')[2]}_{day:%Y_%j}.tar.gz"


def _aws_path(spelling: re.Match[str], day: date) -> str:
    mission = spelling["mission"]
    centre = spelling["centre"] or "ucar"
    if spelling["version"] == "2.0":
        return f"contributed/v2.0/gnssro_{mission}_{centre}_l2a/{day:%Y/%m/%d}/"
    return f"contributed/v1.1/{centre}/{mission}/refractivityRetrieval/{day:%Y/%m/%d}/"


def day_addresses(source: str, period: Period, every: int, mirror: str | None) -> Iterator[str]:
    """A day archive's address, or a folder's with a closing slash, for each of `period.days(every)`."""
    spelling = _UCAR_SPELLING.fullmatch(source) or _AWS_SPELLING.fullmatch(source)
    if not spelling:
        raise ParameterError("source", _SPELLINGS, source)
    if not period.has_both_ends:
        raise ParameterError("first and last", f"given for {source}, each as YYYY-MM or YYYY-MM-DD", None)
    root, path_of = (UCAR, _ucar_path) if spelling.re is _UCAR_SPELLING else (AWS, _aws_path)
    for day in period.days(every):
        yield f"{(mirror or root).rstrip('/')}/{path_of(spelling, day)}"
