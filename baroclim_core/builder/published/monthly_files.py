"""Monthly fields by latitude and level, from netCDF files as their publishers lay them out.

Each variable that a build needs has a role, by which roles.py finds it.
"""

import hashlib
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import xarray as xr

from baroclim_core import roles
from baroclim_core.arrays import Array, Floats
from baroclim_core.builder.published.months import Doubt, in_months, months_of
from baroclim_core.builder.published.sources import UCAR_NAME, MeansFile, cannot_read
from baroclim_core.errors import BuildError, shown
from baroclim_core.profiles.profile import without_fill
from baroclim_core.roles import ROLES, Named
from baroclim_core.sources.period import Period
from baroclim_core.times import is_cf_time
from baroclim_core.units import conversion, known_units

_UCAR_MISSING = 999999
_CREDITS = ("title", "source", "references", "acknowledgement")
_ROLES_OF_MEANS = (
    *("bending_angle", "count", "standard_error", "height"),
    *("temperature", "geopotential", "pressure", "latitude", "time"),
)


def parse_variables(entries: Iterable[str]) -> dict[str, Named]:
    """From texts of the form ROLE=NAME or ROLE=NAME:UNIT."""
    return roles.parse_variables(entries, _ROLES_OF_MEANS)


@dataclass(frozen=True)
class MonthlyField:
    """A role's values in our unit, reduced to (time, lat, level). Both axes rise."""

    months: list[int]  # since January of the year 0
    doubt: Doubt | None  # about those months
    lat: Floats
    level: Floats
    values: Floats


class MonthlyFile:
    """One open file, with what the user says of its variables."""

    def __init__(self, name: str, dataset: xr.Dataset, named: Mapping[str, Named]) -> None:
        self.name = name
        self.dataset = dataset
        self._named = named

    @property
    def is_from_ucar(self) -> bool:
        """Whether it has the name of UCAR's monthly mean climatologies."""
        return bool(UCAR_NAME.search(self.name))

    def is_named(self, role: str) -> bool:
        """Whether the user gave the name of this role's variable."""
        return bool(self._named.get(role, Named()).name)

    def _unit(self, variable: xr.DataArray, role: str) -> str:
        return self._named.get(role, Named()).unit or str(variable.attrs.get("units", ""))

    def _candidates(self, role: str) -> list[xr.DataArray]:
        attributes = {str(name): variable.attrs for name, variable in self.dataset.variables.items()}
        return [self.dataset[name] for name in roles.candidates(role, attributes, self._named)]

    def find(self, role: str) -> xr.DataArray | None:
        """The variable of a field, if the file has it."""
        fields = [one for one in self._candidates(role) if one.ndim and one.dims != (one.name,)]  # `t` may be the time
        return next(iter(fields), None)

    def require(self, role: str) -> xr.DataArray:
        """The variable of a field that must be there."""
        variable = self.find(role)
        if variable is None:
            raise BuildError(self.lacks(role))
        return variable

    def lacks(self, role: str) -> str:
        """A sentence that says what is missing, what is there, and how to name it."""
        names = ", ".join(map(str, list(self.dataset.variables)[:30]))
        given = self._named.get(role, Named()).name
        missing = f"no {role} with the name {shown(given)} fits" if given else f"no {role} was found"
        return f"{missing} among the variables {names}; name it with --variable {role}=NAME"

    def axis(self, role: str, field: xr.DataArray) -> xr.DataArray:
        """The variable with this role along one of a field's dimensions."""
        candidates = self._candidates(role)
        if not self.is_named(role):
            candidates += [one for one in field.coords.values() if roles.is_unit_of_axis(role, self._unit(one, role))]
        for variable in candidates:
            if variable.ndim == 1 and variable.dims[0] in field.dims:
                return variable
        raise BuildError(f"for {field.name}, {self.lacks(role)}")

    def _in_our_unit(self, variable: xr.DataArray, role: str) -> xr.DataArray:
        """Also puts NaN for the fill values that RO files use without declaring them."""
        values = variable.to_numpy().astype(float)
        if role != "geopotential":  # whose real values reach those numbers
            values = without_fill(np.where(values == _UCAR_MISSING, np.nan, values))
        label = self._unit(variable, role)
        kind = ROLES[role].kind
        if kind:
            to_ours = conversion(kind, label, ROLES[role].unit)
            if to_ours is None:
                raise BuildError(
                    f"the unit of {variable.name} is {shown(label) if label else 'not stated'}; known units are "
                    f"{known_units(kind)}; give it with --variable {role}={variable.name}:UNIT"
                )
            values = to_ours.to_ours(values)
        return xr.DataArray(values, dims=variable.dims)

    def _month_of_whole_file(self) -> int:
        """From the global attributes `year` and `month`, or from UCAR's file name."""
        attributes = {str(name).lower(): value for name, value in self.dataset.attrs.items()}
        name = UCAR_NAME.search(self.name)
        if name and int(name["days"]) > 31:
            raise BuildError(f"its name says that it spans {int(name['days'])} days, and monthly means are needed")
        if name:
            middle = date(int(name["year"]), 1, 1) + timedelta(days=int(name["day"]) - 1 + int(name["days"]) // 2)
            return middle.year * 12 + middle.month - 1
        if "year" in attributes and int(attributes.get("month", 0)) in range(1, 13):
            return int(attributes["year"]) * 12 + int(attributes["month"]) - 1
        raise BuildError(self.lacks("time"))

    def _times(self) -> list[xr.DataArray]:
        """By name, or else by a unit such as `days since`. Bounds may have the same attributes as their time."""
        times = self._candidates("time")
        if not self.is_named("time"):
            times += [one for one in self.dataset.coords.values() if is_cf_time(one.attrs.get("units"))]
        return [one for one in times if one.ndim < 2] or times

    def _bounds(self, time: xr.DataArray) -> Floats | None:
        """In months, on the time's dimensions and a last one of two."""
        names = [time.attrs.get("climatology"), time.attrs.get("bounds"), f"{time.name}_bnds", f"{time.name}_bounds"]
        bounds = next((self.dataset[name] for name in names if name in self.dataset.variables), None)
        if bounds is None or bounds.size != 2 * time.size or not set(time.dims) <= set(bounds.dims):
            return None
        own = {
            name: bounds.attrs[name]
            for name in ("units", "calendar")
            if is_cf_time(bounds.attrs.get("units")) and name in bounds.attrs
        }
        values = bounds.transpose(*time.dims, ...).to_numpy().reshape(*time.shape, 2)
        try:
            return in_months(values, time.attrs | own, str(bounds.name))
        except BuildError:  # such as 0.5 and 1.5 around the month 1
            return None

    def months(self, rule: str | None) -> tuple[xr.DataArray, Doubt | None]:
        """Months since January of the year 0, on the file's dimensions of time, of which there may be none."""
        times = self._times()
        if not times and self.is_named("time"):
            raise BuildError(self.lacks("time"))
        if not times or (self.is_from_ucar and times[0].size == 1):
            return xr.DataArray(self._month_of_whole_file()), None
        time = times[0].assign_attrs(units=self._unit(times[0], "time"))
        stamps = in_months(time.to_numpy(), time.attrs, str(time.name))
        named = {time.attrs[name] for name in ("bounds", "climatology") if name in time.attrs}
        found = months_of(stamps, self._bounds(time), rule, bounds_are_lost=bool(named - set(self.dataset.variables)))
        months = xr.DataArray(found.values, dims=time.dims)
        if "year" in self.dataset.variables and months.max() < 12:
            months = self.dataset["year"] * 12 + months
        return months.astype(int), found.doubt

    def _axis_values(self, axis: xr.DataArray, role: str) -> Floats:
        values: Floats = self._in_our_unit(axis, role).to_numpy()
        if not np.isfinite(values).all() or len(np.unique(values)) < len(values):
            raise BuildError(f"{axis.name} has missing or repeated values")
        if role == "latitude" and np.abs(values).max() > 90:
            raise BuildError(f"{axis.name} does not lie between -90 and 90 degrees")
        return values

    def read(
        self, role: str, level_role: str, period: Period, rule: str | None, like: xr.DataArray | None = None
    ) -> MonthlyField:
        """A field in the months of a period, one step of time in memory at once.

        Further dimensions, such as longitude, are reduced by `_zonal`. A field that describes another, `like`, takes
        that one's axes and may lack some of them. `rule` is one of MONTH_RULES, or None.
        """
        field = self.require(role)
        (months, doubt) = self.months(rule)
        main = field if like is None else like
        lat_axis = self.axis("latitude", main)
        level_axis = self.axis(level_role, main)
        if months.size > 1 and not set(months.dims) <= set(main.dims):
            raise BuildError(f"{main.name} does not have the dimension of time, {months.dims[0]}")
        if not set(field.dims) <= set(main.dims):
            raise BuildError(f"{field.name} has dimensions that {main.name} lacks, so it cannot be its {role}")
        lat = self._axis_values(lat_axis, "latitude")
        level = self._axis_values(level_axis, level_role)
        plane = xr.DataArray(np.empty((len(lat), len(level))), dims=lat_axis.dims + level_axis.dims)
        wanted = []
        planes = []
        for step, month in np.ndenumerate(months.to_numpy()):
            if period == Period() or period.holds(month // 12, month % 12 + 1):  # mean months are in no period
                values = field.isel(dict(zip(months.dims, step, strict=True)), missing_dims="ignore")
                zonal = _zonal(self._in_our_unit(values, role), role, plane.dims)
                planes.append(zonal.broadcast_like(plane).transpose(*plane.dims).to_numpy())
                wanted.append(int(month))
        stacked = np.reshape(planes, (len(wanted), *plane.shape))
        return MonthlyField(
            wanted, doubt, np.sort(lat), np.sort(level), stacked[:, lat.argsort()][:, :, level.argsort()]
        )


def _zonal(values: xr.DataArray, role: str, kept: tuple[object, ...]) -> xr.DataArray:
    """Reduce the other dimensions: counts add up, errors add in squares, and all else is averaged."""
    others = [name for name in values.dims if name not in kept]
    if not others:
        return values
    if role == "count":
        return values.sum(others)
    if role == "standard_error":
        return ((values**2).mean(others) / values.count(others)) ** 0.5
    return values.mean(others)


@contextmanager
def opened(file: MeansFile, named: Mapping[str, Named]) -> Iterator[MonthlyFile]:
    """Whatever goes wrong with the file inside the block becomes a BuildError that names it."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Mean of empty slice|All-NaN|.*multiple fill values")
            with xr.open_dataset(file.path, engine="netcdf4", decode_times=False, decode_timedelta=False) as dataset:
                yield MonthlyFile(file.name, dataset, named)
    except (BuildError, OSError, ValueError, TypeError, OverflowError, RuntimeError) as error:
        raise cannot_read(file.origin, error) from None


def files_with(role: str, files: Sequence[MeansFile], named: Mapping[str, Named]) -> list[MeansFile]:
    """Those that hold a field. If none does, the error lists the first one's variables."""
    holding = []
    for source in files:
        with opened(source, named) as file:
            if file.find(role) is not None:
                holding.append(source)
    if not holding:
        with opened(files[0], named) as file:
            raise BuildError(file.lacks(role))
    return holding


def check_same_axes(first: MonthlyField, other: MonthlyField) -> None:
    """Files are never interpolated to each other's grids."""
    for name, ours, theirs in (("latitudes", first.lat, other.lat), ("levels", first.level, other.level)):
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-5, atol=1e-4):
            raise BuildError(f"its {name} differ from those of the first field that was read")


def credits_of(used: Sequence[MeansFile], given: Sequence[MeansFile]) -> dict[str, str]:
    """The provenance of the files that were used, with what the first says of itself.

    Several files have one checksum: that of their own checksums, sorted and joined.
    """
    credits = {"file": used[0].name, "sha256": used[0].sha256}
    if len(used) > 1:
        together = "".join(sorted(file.sha256 for file in used))
        credits = {
            "file": f"{used[0].name} and {len(used) - 1} more",
            "sha256": hashlib.sha256(together.encode()).hexdigest(),
        }
    if len(used) < len(given):
        credits["files_not_used"] = f"{len(given) - len(used)}, which lack the fields or lie outside the period"
    with opened(used[0], {}) as file:
        return credits | {name: str(file.dataset.attrs[name]) for name in _CREDITS if name in file.dataset.attrs}


def doubt_among(fields: Iterable[MonthlyField]) -> Doubt | None:
    """The gravest doubt about the months of those that were used."""
    doubts = [field.doubt for field in fields if field.doubt and field.months]
    return min(doubts, key=lambda doubt: doubt.is_common, default=None)


def span_of(year: Array, month: Array) -> str:
    """The first and the last month in words. Months that have no year, as a climatology's, have the year 0."""
    if not year.any():
        return f"mean months, {len(set(month.tolist()))} of 12"
    stamps = [f"{one_year:04}-{one_month:02}" for one_year, one_month in zip(year, month, strict=True)]
    return min(stamps) if min(stamps) == max(stamps) else f"{min(stamps)} to {max(stamps)}"
