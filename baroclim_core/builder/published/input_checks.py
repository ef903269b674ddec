"""Hold the monthly means that a model is built from against physics and the prior, and name what is likely wrong.

Each bound lies well above what ERA-Interim's months of 2006 to 2016 reach, with their warmings.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.climatology.grid import MONTHS
from baroclim_core.climatology.model import Climatology
from baroclim_core.physics.constants import DRY_GAS_CONSTANT, STANDARD_GRAVITY
from baroclim_core.physics.interpolation import hat_functions
from baroclim_core.times import MONTH_NAMES
from baroclim_core.wording import counted

_STRATOSPHERE = (90.0, 25000.0)  # Pa
_CLEAN_ANGLES = (20.0, 45.0)  # km: above the tropopause's edge, and below the noise
_PRIOR_LATITUDES = np.arange(-85.0, 90, 10)
_MOST_LEVELS = 26  # of angles; neighbours that are closer add nothing to the seasons
_FEWEST_LATITUDES = 5  # for a median over them
_MONTHS_FOR_A_CYCLE = 9
_CLEARLY_BETTER = 0.8  # the misfit of other months over that of the stated ones
_FAR_BETTER = 0.45  # the same without a whole cycle, where the prior's own bias stays in the misfit
_FAINT_SEASONS = 0.35  # of the prior's
_IMBALANCE = 5.0  # K
_IMBALANCE_PER_LOG_PRESSURE = 15.0  # K
_GROUND = 50000.0  # Pa; levels below may be extrapolated into mountains
_GEOMETRIC = 0.005  # by which layers above 50 hPa are too thick; gravity alone makes that 0.01


@contextmanager
def _gaps_allowed() -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(invalid="ignore", divide="ignore"):
        warnings.filterwarnings("ignore", "Mean of empty slice|All-NaN")
        yield


def _largest(values: Floats) -> tuple[tuple[int, ...], float]:
    """The place and the value of the largest in size; 0 where there is none."""
    known = np.nan_to_num(values)
    if not known.size:
        return (), 0.0
    place = tuple(map(int, np.unravel_index(np.abs(known).argmax(), known.shape)))
    return place, float(known[place])


def _month_name(year: Integers, month: Integers, time: int) -> str:
    return f"{MONTH_NAMES[month[time] - 1]} {year[time] or ''}".strip()


@dataclass(frozen=True, kw_only=True)
class BesidePrior:
    """A field beside the prior's. Temperatures are in K, and angles are 100 ln(angle), so that differences are in %."""

    name: str
    unit: str
    year: Integers  # on (time,); 0 for mean months
    month: Integers
    lat: Floats
    levels: list[str]  # in words
    values: Floats  # on (time, lat, level), with NaN where they are missing
    expected: Floats  # on (12 months, lat, level)
    largest_step: float  # of the median over latitudes, from one level to its neighbours; between months it is half
    largest_departure: float  # of a single mean

    def _misfit(self, months_late: int, times: Integers) -> float:
        """The squared mean of sqrt|d - mean(d)|, which a warming hardly moves.

        d is the departure from the prior of so many months earlier. Its mean is over a whole cycle, which takes out
        the prior's bias, or without one over the latitudes.
        """
        departure = self.values[times] - self.expected[(self.month[times] - 1 - months_late) % 12]
        axis = 0 if self._has_cycle(times) else 1
        return float(np.nanmean(np.abs(departure - np.nanmean(departure, axis, keepdims=True)) ** 0.5) ** 2)

    def _has_cycle(self, times: Integers) -> bool:
        return len(set(self.month[times].tolist())) >= _MONTHS_FOR_A_CYCLE

    def _months_late(self, times: Integers) -> int | None:
        is_whole = self._has_cycle(times)
        if np.isfinite(self.values[times]).any(axis=(0, 2)).sum() < _FEWEST_LATITUDES:
            return None
        shifts = range(-5, 7)
        misfits = {shift: self._misfit(shift, times) for shift in shifts}
        best = min(shifts, key=misfits.__getitem__)
        if misfits[best] < (_CLEARLY_BETTER if is_whole else _FAR_BETTER) * misfits[0] and (is_whole or abs(best) > 2):
            return best
        return 0 if is_whole and best == 0 else None

    def months_late(self) -> int | None:
        """By how many months the dates are later than the seasons in the data. None where those cannot tell."""
        with _gaps_allowed():
            return self._months_late(self._times_with_values())

    def _times_with_values(self) -> Integers:
        return np.flatnonzero(np.isfinite(self.values).any(axis=(1, 2)))

    def _seasons(self) -> Iterator[str]:
        times = self._times_with_values()
        if self._has_cycle(times):
            expected = np.where(np.isfinite(self.values), self.expected[self.month - 1], np.nan)
            ours, priors = (np.nanmean(np.abs(field - np.nanmean(field, 0))) for field in (self.values, expected))
            if ours < _FAINT_SEASONS * priors:
                yield (
                    f"the seasons of {self.name} are only {100 * ours / priors:.0f} % as strong as the prior's; the "
                    "months may be copies of one, or means over longer times"
                )
                return
        late = self._months_late(times)
        if late:
            cause = "the latitudes may be in reverse order, or " * (abs(late) > 4) + "the dates may be wrong"
            if late == 1:
                cause = "each mean may be stamped with its end"
            lag = f"{counted(abs(late), 'month')} {'later' if late > 0 else 'earlier'}"
            yield f"the seasons of {self.name} come {lag} than the prior's; {cause}"
            return
        for time in times:
            if late := self._months_late(time[None]):
                yield (
                    f"in {_month_name(self.year, self.month, time)}, {self.name} looks like that of "
                    f"{MONTH_NAMES[(self.month[time] - 1 - late) % 12]}; months or latitudes may be out of order"
                )
                return

    def _jumps(self) -> Iterator[str]:
        departure = self.values - self.expected[self.month - 1]
        (time, row, level), size = _largest(departure)
        if abs(size) > self.largest_departure:
            yield (
                f"in {_month_name(self.year, self.month, time)} at latitude {self.lat[row]:g} and "
                f"{self.levels[level]}, {self.name} is {size:+.0f} {self.unit} from the prior's; look for a fill value "
                "or a wrong packing"
            )
            return
        # Warmings move the poles by far more than any fault would, and the low latitudes hardly at all.
        calm = departure[:, np.abs(self.lat) < 45]
        typical = np.where(np.isfinite(calm).sum(axis=1) >= _FEWEST_LATITUDES, np.nanmedian(calm, axis=1), np.nan)
        in_order = np.lexsort((self.month, self.year))
        place, size = _largest(np.nanmedian(np.diff(typical[in_order], axis=0), axis=1))
        if abs(size) > self.largest_step / 2:
            before, after = (_month_name(self.year, self.month, in_order[place[0] + step]) for step in (0, 1))
            yield (
                f"from {before} to {after}, {self.name} jumps by {size:+.1f} {self.unit} at low latitudes; files with "
                "different units, packing or sources may have been joined"
            )
        place, size = _largest(typical[:, 1:-1] - (typical[:, 2:] + typical[:, :-2]) / 2)
        if abs(size) > self.largest_step:
            yield (
                f"in {_month_name(self.year, self.month, place[0])}, {self.name} at {self.levels[place[1] + 1]} is "
                f"{size:+.1f} {self.unit} out of line with the levels beside it; the levels may be out of order"
            )

    def doubts(self) -> list[str]:
        """Sentences about the phase of the seasons, and about jumps between months or levels."""
        if not np.isfinite(self.values).any():
            return []
        with _gaps_allowed():
            return [*self._seasons()] or [*self._jumps()]  # months that are out of place jump, too


def compare_angles(
    year: Integers, month: Integers, lat: Floats, height: Floats, angle: Floats, prior: Climatology
) -> BesidePrior:
    """`angle` is in rad on (time, lat, height), with NaN where it is missing, and `height` is impact altitude in km."""
    (levels,) = ((height >= _CLEAN_ANGLES[0]) & (height <= _CLEAN_ANGLES[1])).nonzero()
    levels = levels[:: len(levels) // _MOST_LEVELS + 1]
    expected = (
        prior.bending_angle(lat[:, None], height[levels], MONTHS[:, None, None]) if len(levels) else angle[..., :0]
    )
    return BesidePrior(
        name="the bending angle",
        unit="%",
        year=year,
        month=month,
        lat=lat,
        levels=[f"{level:g} km" for level in height[levels]],
        values=100 * np.log(np.where(angle[..., levels] > 0, angle[..., levels], np.nan)),
        expected=100 * np.log(expected),
        largest_step=6.0,
        largest_departure=70.0,
    )


def doubts_about_angles(
    month: Integers, lat: Floats, impact_altitude: Floats, angle: Floats, prior: Climatology
) -> list[str]:
    """For an archive's means of each month over all its years. The arguments are those of `compare_angles`."""
    return compare_angles(np.zeros_like(month), month, lat, impact_altitude, angle, prior).doubts()


@lru_cache(maxsize=1)
def _columns_of(prior: Climatology) -> Floats:
    """-ln(pressure) and temperature, on (month, _PRIOR_LATITUDES, 2, level)."""
    by_month = [prior.profile(_PRIOR_LATITUDES, month, h_min=6, h_max=60, h_step=1) for month in MONTHS.tolist()]
    return np.array([np.stack([-np.log(air.dry_pressure), air.dry_temperature], axis=1) for air in by_month])


def compare_temperatures(
    year: Integers, month: Integers, lat: Floats, pressure: Floats, temperature: Floats, prior: Climatology
) -> BesidePrior:
    """`temperature` is in K on (time, lat, pressure), and `pressure` in Pa."""
    (levels,) = ((pressure >= _STRATOSPHERE[0]) & (pressure <= _STRATOSPHERE[1])).nonzero()
    expected = np.array(
        [[np.interp(-np.log(pressure[levels]), *column) for column in columns] for columns in _columns_of(prior)]
    )
    return BesidePrior(
        name="the temperature",
        unit="K",
        year=year,
        month=month,
        lat=lat,
        levels=[f"{level / 100:g} hPa" for level in pressure[levels]],
        values=temperature[..., levels],
        expected=hat_functions(lat, _PRIOR_LATITUDES).T @ expected,
        largest_step=6.0,
        largest_departure=60.0,
    )


def doubts_about_balance(
    year: Integers, month: Integers, lat: Floats, pressure: Floats, temperature: Floats, height: Floats
) -> list[str]:
    """Sentences about layers whose thickness does not fit their temperature.

    By the hypsometric equation a layer's mean temperature is g dZ / (R d ln p). It must be within 5 K + 15 K |d ln p|
    of the mean of its two levels, which allows for water vapour and for the bends between coarse levels.
    `temperature` in K and the geopotential `height` Z in km are on (time, lat, pressure), and `pressure` in Pa falls.
    """
    depth = -np.diff(np.log(pressure))
    from_thickness = 1000 * STANDARD_GRAVITY * np.diff(height) / (DRY_GAS_CONSTANT * depth)
    from_levels = (temperature[..., 1:] + temperature[..., :-1]) / 2
    allowed = (_IMBALANCE + _IMBALANCE_PER_LOG_PRESSURE * depth) * np.where(pressure[:-1] > _GROUND, 6, 1)
    imbalance = from_levels - from_thickness
    (time, row, layer), excess = _largest(imbalance / allowed)
    if abs(excess) > 1:
        with _gaps_allowed():
            # The field that has left its own usual value is the one at fault.
            strays = [
                abs(field[time, row, layer] - np.nanmedian(field[..., layer]))
                for field in (from_levels, from_thickness)
            ]
            share = np.mean(np.abs(imbalance / allowed)[np.isfinite(imbalance)] > 1)
        cause = "the geopotential may have a wrong packing or fill value"
        if strays[0] > strays[1]:
            cause = "the temperature may have wrapped around, as when files are merged with the packing of the first"
        if share > 0.05:
            cause = "the two may differ in their months or in the order of an axis, or a unit may be wrong"
        return [
            f"temperature and geopotential are out of hydrostatic balance in {100 * share:.2g} % of the layers: in "
            f"{_month_name(year, month, time)} at latitude {lat[row]:g}, from {pressure[layer] / 100:g} to "
            f"{pressure[layer + 1] / 100:g} hPa, the temperature is {from_levels[time, row, layer]:.0f} K, but the "
            f"thickness gives {from_thickness[time, row, layer]:.0f} K; {cause}"
        ]
    thin_and_high = (pressure[:-1] <= 5000) & (pressure[1:] >= 300) & (depth < 0.75)
    excess_thickness = (from_thickness / from_levels - 1)[..., thin_and_high]
    if np.isfinite(excess_thickness).any() and abs(typical := np.nanmedian(excess_thickness)) > _GEOMETRIC:
        return [
            f"above 50 hPa, the layers' thickness is {100 * typical:+.1f} % from what their temperature gives; the "
            "geopotential may be a geometric altitude, or have a wrong unit or scale"
        ]
    return []
