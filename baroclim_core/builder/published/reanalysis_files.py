"""Read a reanalysis' monthly zonal means of temperature and geopotential, from one netCDF file or many."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.builder.published.monthly_files import (
    MonthlyField,
    check_same_axes,
    credits_of,
    doubt_among,
    files_with,
    opened,
)
from baroclim_core.builder.published.months import Doubt
from baroclim_core.builder.published.sources import MeansFile, unpacked
from baroclim_core.errors import BuildError
from baroclim_core.roles import Named
from baroclim_core.sources.period import Period

_COLDEST = 120.0  # K
_WARMEST = 380.0  # K


@dataclass(frozen=True)
class ZonalMeans:
    year: Integers  # 0 in a file of mean months
    month: Integers
    lat: Floats  # rising
    pressure: Floats  # Pa, falling
    temperature: Floats  # K, on (time, lat, pressure)
    geopotential_height: Floats  # km, on the same axes
    credits: dict[str, str]
    doubt: Doubt | None = None  # about the months


def _by_month(fields: list[MonthlyField]) -> dict[int, Floats]:
    """The mean of all the steps that fall in each month, on (lat, falling pressure)."""
    steps = defaultdict(list)
    for field in fields:
        for month, plane in zip(field.months, field.values, strict=True):
            steps[month].append(plane[:, ::-1])
    return {month: np.mean(planes, axis=0) for month, planes in steps.items()}


def read_zonal_means(
    files: Path | Sequence[Path | MeansFile],
    period: Period,
    named: Mapping[str, Named] | None = None,
    rule: str | None = None,
) -> ZonalMeans:
    """The months of a period. The two fields may lie in different files, and a file with neither is passed over."""
    with unpacked([files] if isinstance(files, Path) else files) as given:
        return _read(given, period, named or {}, rule)


def _read(given: list[MeansFile], period: Period, named: Mapping[str, Named], rule: str | None) -> ZonalMeans:
    read: dict[str, list[MonthlyField]] = {"temperature": [], "geopotential": []}
    used = set()
    for role, fields in read.items():
        for source in files_with(role, given, named):
            with opened(source, named) as file:
                fields.append(file.read(role, "pressure", period, rule))
                check_same_axes(read["temperature"][0], fields[-1])
            if fields[-1].months:
                used.add(source)
    if not used:
        raise BuildError(f"none of the times of the zonal means is in the period {period}")

    first = read["temperature"][0]
    temperatures = _by_month(read["temperature"])
    heights = _by_month(read["geopotential"])
    if unpaired := temperatures.keys() ^ heights.keys():
        year, month = divmod(min(unpaired), 12)
        raise BuildError(f"{year:04}-{month + 1:02} has only one of temperature and geopotential; both are needed")
    months = np.array(sorted(temperatures))
    temperature = np.array([temperatures[month] for month in months])
    known = temperature[np.isfinite(temperature)]
    if not len(known) or known.min() < _COLDEST or known.max() > _WARMEST:
        raise BuildError(
            f"the temperatures are not between {_COLDEST:g} and {_WARMEST:g} K; check their unit, packing and fill"
        )
    return ZonalMeans(
        year=months // 12,
        month=months % 12 + 1,
        lat=first.lat,
        pressure=first.level[::-1],
        temperature=temperature,
        geopotential_height=np.array([heights[month] for month in months]),
        credits=credits_of(sorted(used, key=lambda file: file.origin), given),
        doubt=doubt_among(read["temperature"] + read["geopotential"]),
    )
