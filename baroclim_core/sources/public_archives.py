"""Short spellings for the public archives: `ucar:MISSION/STREAM` and `aws:MISSION/CENTRE/VERSION`."""

import re
from collections.abc import Iterator

from baroclim_core.errors import ParameterError
from baroclim_core.sources.period import Period

UCAR, AWS = "https://data.cosmic.ucar.edu/gnss-ro", "s3://gnss-ro-data"
_SPELLING = re.compile(r"ucar:(\w+)(?:/(\w+))?|aws:(\w+)(?:/(\w+)(?:/v?(1\.1|2\.0))?)?")


def is_public_archive(source: str) -> bool:
    return source.startswith(("ucar:", "aws:"))


def day_addresses(source: str, period: Period, every: int, mirror: str | None) -> Iterator[str]:
    """A day archive's address, or a folder's with a closing slash, for each day."""
    if not (match := _SPELLING.fullmatch(source)):
        raise ParameterError("source", "ucar:MISSION[/STREAM] or aws:MISSION[/CENTRE[/1.1 or 2.0]]", source)
    if period.first == Period.first or period.last == Period.last:
        raise ParameterError("first and last", f"given for {source}, each as YYYY-MM", None)
    root = (mirror or (UCAR if match[1] else AWS)).rstrip("/")
    stream, centre = match[2] or "repro2021", match[4] or "ucar"
    for day in period.days(every):
        if match[1]:
            yield f"{root}/{match[1]}/{stream}/level2/{day:%Y/%j}/atmPrf_{stream}_{day:%Y_%j}.tar.gz"
        elif match[5] == "2.0":
            yield f"{root}/contributed/v2.0/gnssro_{match[3]}_{centre}_l2a/{day:%Y/%m/%d}/"
        else:
            yield f"{root}/contributed/v1.1/{centre}/{match[3]}/refractivityRetrieval/{day:%Y/%m/%d}/"
