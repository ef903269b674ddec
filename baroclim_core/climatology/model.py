"""A loaded climatology, and what can be asked of it."""

import hashlib
import math
import os
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baroclim_core.arrays import Array, Floats
from baroclim_core.climatology.arguments import (
    date_label,
    impact_altitudes,
    latitudes,
    longitudes,
    one_latitude,
    one_longitude,
    one_season,
    seasons,
)
from baroclim_core.climatology.caching import read_only
from baroclim_core.climatology.coefficients import Coefficients
from baroclim_core.climatology.column import COLUMN_QUANTITIES, Steps, chosen_levels, column_of_air, first_level
from baroclim_core.climatology.grid import MEAN_LEVELS, between_cells
from baroclim_core.climatology.labelled import (
    Combinations,
    apply_by_dimension,
    date_argument,
    is_labelled,
    lon_argument,
)
from baroclim_core.climatology.model_file import ModelContent, read_model
from baroclim_core.climatology.schema import STATES, VERSION_OF_PLAIN_LINES, WEATHER_FIELDS
from baroclim_core.climatology.seasons import mid_month_coefficients
from baroclim_core.climatology.spectral import SpectralModel
from baroclim_core.climatology.table import Table, xarray_attributes
from baroclim_core.climatology.weather import Weather
from baroclim_core.climatology.weather_queries import factor_by_height, weather_factor, weather_map, weather_weight
from baroclim_core.errors import ParameterError
from baroclim_core.files.atomic import atomic_path
from baroclim_core.limits import DEFAULT_LIMITS, Limits
from baroclim_core.quantities import model_labels

if TYPE_CHECKING:
    import xarray as xr

GRID_QUANTITIES = (*COLUMN_QUANTITIES, "ro_share")
_PROFILE_STEPS = Steps(None, 100.0, 0.2)
_GRID_STEPS = Steps(None, 100.0, 0.5)
_LOWEST_GRID_RAY = 2.0  # km


class _Question(NamedTuple):
    """What is asked of each column of a table."""

    names: list[str]
    coordinate: str
    levels: Floats
    month: int | str | None
    time: Any


def _broadcast(parameters: str, *arrays: Floats) -> tuple[Floats, ...]:
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        allowed = "of shapes that broadcast, or DataArrays, which broadcast by the names of their dimensions"
        raise ParameterError(parameters, allowed, [array.shape for array in arrays]) from None


def _angles(model: SpectralModel, lat: Any, h: Any, month: Any = None, time: Any = None) -> Any:
    """Bending angles for plain arguments, by the evaluator that is quickest for their shapes."""
    lats = latitudes(lat)
    heights = impact_altitudes(h)
    season = seasons(month, time)
    if not lats.ndim and not season.ndim:
        if not heights.ndim:
            return model.point(float(lats), float(heights), float(season))
        return model.column(float(lats), heights.ravel(), float(season)).reshape(heights.shape)
    lats, heights, season = _broadcast("lat, h and month or time", lats, heights, season)
    return model.scattered(lats.ravel(), heights.ravel(), season.ravel()).reshape(lats.shape)


def _angles_on_the_day(
    model: SpectralModel,
    weather: Weather | None,
    lat: Any,
    h: Any,
    month: Any = None,
    time: Any = None,
    lon: Any = None,
) -> Any:
    """`_angles` with the weather. Without any, `lon` only takes part in the broadcast."""
    angles = _angles(model, lat, h, month, time)
    if lon is not None:
        lon = longitudes(lon)
        angles = _broadcast("lat, lon, h and month or time", np.asarray(angles), lon)[0].copy()
    if weather:
        angles = angles * weather_factor(weather, latitudes(lat), lon, impact_altitudes(h), month, time)
    return angles if isinstance(angles, np.ndarray) and angles.ndim else float(angles)


def _surface_rays(model: SpectralModel, lat: Any, month: Any = None, time: Any = None) -> Any:
    lats, season = _broadcast("lat and month or time", latitudes(lat), seasons(month, time))
    heights = np.vectorize(model.surface_impact_altitude, otypes=[float])(lats, season)
    return heights if heights.ndim else float(heights)


class Climatology:
    """Made by `load`. Latitudes are in degrees and heights are impact altitudes in km.

    Each method takes a `month`, from 1 to 12 or by name, and gives that month's mean. Or it takes a `time`, as ISO 8601
    text or a time of Python, NumPy or pandas: the days of a month average to its mean, and `2009-07` gives that mean.
    `terms` truncates the Chebyshev series, and `state` is one of `states`.

    `lon` matters only to a model that has `weather`. With a time, such a model adds the weather until that has faded,
    and its zonal mean if `lon` is not given. With a month it adds the weather only beside `lon`, in its own month.
    """

    def __init__(self, name: str, content: ModelContent, file_bytes: bytes) -> None:
        self.name = name
        self.file_bytes = file_bytes
        self.source = content.source
        self.description = content.description
        self.provenance = content.provenance
        self.checksum = f"sha256:{hashlib.sha256(file_bytes).hexdigest()}"
        self.fields = dict(content.fields)
        self.format_version = content.format_version
        self.weather = Weather(self.fields, self.provenance["weather"]) if "weather_period" in self.fields else None
        self._lock_arrays()
        states, _, _, self.terms = self.fields["chebyshev"].shape
        self.states = STATES[:states]
        self._spectral: dict[str, SpectralModel] = {}  # each is made when first needed
        self._without_weather: Climatology | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._lock_arrays()  # they can come out of a pickle writable

    def _lock_arrays(self) -> None:
        read_only([self.fields, vars(self.weather) if self.weather else None])

    def __getstate__(self) -> dict[str, Any]:
        """The evaluators' tables are quicker to make again than to send."""
        return vars(self) | {"_spectral": {}, "_without_weather": None}

    def __repr__(self) -> str:
        return f"Climatology({self.name!r}, source={self.source!r})"

    @property
    def held_as(self) -> tuple[str, str, bool]:
        """A pool's process is sent this model once, and keeps it by this."""
        return self.name, self.checksum, self.weather is None

    @property
    def identity(self) -> dict[str, str]:
        """What every answer says of the model that gave it."""
        return {"name": self.name, "source": self.source, "checksum": self.checksum}

    def stored_fields(self) -> dict[str, Array]:
        """Every array of the model's file: the means, counts and discrete model too."""
        return dict(read_model(self.file_bytes, every_field=True).fields)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model's file. It appears whole or not at all, so a running service may be watching it."""
        with atomic_path(os.path.expanduser(path)) as unfinished:
            unfinished.write_bytes(self.file_bytes)

    def without_weather(self) -> "Climatology":
        """The climatology from which new weather departs. It keeps this model's name and checksum."""
        if self.weather is None:
            return self
        if self._without_weather is None:
            fields = {name: values for name, values in self.fields.items() if name not in WEATHER_FIELDS}
            content = ModelContent(self.source, self.description, self.provenance, fields, self.format_version)
            self._without_weather = Climatology(self.name, content, self.file_bytes)
        return self._without_weather

    def _evaluator(self, state: str) -> SpectralModel:
        means = Coefficients(*(self.fields[name][self.states.index(state)] for name in Coefficients._fields))
        if self.weather and self.format_version == VERSION_OF_PLAIN_LINES:
            return SpectralModel(means, means)
        return SpectralModel(means, read_only(mid_month_coefficients(means)))

    def spectral(self, state: str = "mean", terms: int | None = None) -> SpectralModel:
        """The evaluator, which checks no arguments."""
        if state not in self.states:
            raise ParameterError("state", f"one of {', '.join(self.states)} for this model", state)
        if state not in self._spectral:
            self._spectral[state] = self._evaluator(state)
        if terms is None or terms == self.terms:
            return self._spectral[state]
        if not isinstance(terms, int | np.integer) or not 1 <= terms <= self.terms:
            raise ParameterError("terms", f"a whole number from 1 to {self.terms}", terms)
        return self._spectral[state].truncated(terms)

    def weather_in(self, state: str) -> Weather | None:
        """The weather is a departure from the mean, and from no other state. One from a forecast says nothing here."""
        return self.weather if state == "mean" and self.weather and not self.weather.background else None

    def weather_weight(
        self, lat: ArrayLike, month: ArrayLike | None = None, *, time: Any = None, lon: ArrayLike | None = None
    ) -> Any:
        """How much the weather counts, from 0 to 1, or None for a model without it. Arrays broadcast as in NumPy."""
        if self.weather is None:
            return None
        lats = latitudes(lat)
        lons = None if lon is None else longitudes(lon)
        _broadcast("lat, lon and month or time", lats, lats if lons is None else lons, seasons(month, time))
        weight = weather_weight(self.weather, lats, lons, month, time)
        return 0 * weight if self.weather.background else weight

    def bending_angle(
        self,
        lat: ArrayLike,
        h: ArrayLike,
        month: ArrayLike | None = None,
        *,
        time: Any = None,
        lon: ArrayLike | None = None,
        terms: int | None = None,
        state: str = "mean",
    ) -> Any:
        """Bending angle in rad, NaN below the surface ray.

        Single values give a float, and arrays broadcast as in NumPy. DataArrays broadcast by the names of their
        dimensions, and give a DataArray.
        """
        angles = partial(_angles_on_the_day, self.spectral(state, terms), self.weather_in(state))
        arguments = {"lat": lat, "h": h} | lon_argument(lon) | date_argument(month, time)
        if not any(map(is_labelled, arguments.values())):
            return angles(**arguments)
        attributes = xarray_attributes("bending_angle") | {"state": state} | model_labels(self.identity)
        return apply_by_dimension(angles, arguments, "bending_angle", attributes)

    def surface_impact_altitude(self, lat: ArrayLike, month: ArrayLike | None = None, *, time: Any = None) -> Any:
        """The lowest impact altitude that has a bending angle. Arguments broadcast as for `bending_angle`."""
        heights = partial(_surface_rays, self.spectral())
        arguments = {"lat": lat} | date_argument(month, time)
        if not any(map(is_labelled, arguments.values())):
            return heights(**arguments)
        attributes = {"units": "km", "long_name": "impact altitude of the surface ray"} | model_labels(self.identity)
        return apply_by_dimension(heights, arguments, "surface_impact_altitude", attributes)

    def _column(
        self, question: _Question, lat: float, lon: float | None, state: str, model: SpectralModel
    ) -> dict[str, Floats]:
        """The quantities asked for at one place. `model` is the evaluator of `state`."""
        names, coordinate, levels, month, time = question
        season = one_season(month, time)
        factor = factor_by_height(self.weather_in(state), lat, lon, month, time)
        if coordinate == "impact_altitude" and set(names) <= {"bending_angle", "ro_share"}:  # these need no inversion
            angle = model.column(lat, levels, season) * (factor(levels) if factor else 1)
            values = {"impact_altitude": levels, "bending_angle": angle}
        else:
            values = column_of_air(model, lat, levels, season, factor, coordinate)
        if "ro_share" in names:
            share = between_cells(self.fields["ro_share"], lat, season)
            values["ro_share"] = np.interp(values["impact_altitude"], MEAN_LEVELS, share, right=0)
        return {name: values[name] for name in names}

    def _plain_column(self, question: _Question, lat: float) -> dict[str, Floats]:
        return self._column(question, lat, None, "mean", self.spectral())

    def profile_table(
        self,
        lat: float,
        month: int | str | None = None,
        *,
        time: Any = None,
        lon: float | None = None,
        coordinate: str = "impact_altitude",
        levels: str | ArrayLike | None = None,
        h_min: float | None = None,
        h_max: float = _PROFILE_STEPS.h_max,
        h_step: float = _PROFILE_STEPS.h_step,
        terms: int | None = None,
        state: str = "mean",
        minus: "Climatology | None" = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> Table:
        """Bending angle, dry air and RO share, NaN below the surface.

        `coordinate` is impact_altitude, altitude or geopotential_height, in km, or dry_pressure, in Pa. `levels` are
        numbers, or text such as `10:50:0.5` or `5000,1000,100`. Without them, heights go from the surface to `h_max`
        in steps of `h_step`, and pressures from 100000 to 0.1 Pa.
        With `minus`, the values are differences from that model's mean state, at the same date and without `lon`.
        """
        model = self.spectral(state, terms)
        lat = one_latitude(lat)
        season = one_season(month, time)
        weather = self.weather_in(state)
        lon = one_longitude(lon)
        lowest_ray = first_level(model.surface_impact_altitude(lat, season), h_step)
        axis = chosen_levels(coordinate, levels, Steps(h_min, h_max, h_step), _PROFILE_STEPS, lowest_ray, limits)
        names = [name for name in GRID_QUANTITIES if name != coordinate]
        if coordinate == "impact_altitude":  # the columns of this table's CSV have fixed places
            names.remove("geopotential_height")
        labels = {"lat": lat, **lon_argument(lon), **date_label(month, time), "state": state}
        if weather:
            labels["weather_weight"] = weather_weight(weather, lat, lon, month, time)
        question = _Question(names, coordinate, axis, month, time)
        table = Table(self.identity, labels, {coordinate: axis}, self._column(question, lat, lon, state, model))
        return table if minus is None else table.minus(minus._plain_column(question, lat), minus.identity)

    def grid_table(
        self,
        month: int | str | None = None,
        *,
        time: Any = None,
        lon: float | None = None,
        quantity: str = "bending_angle",
        lat_step: float = 5.0,
        coordinate: str = "impact_altitude",
        levels: str | ArrayLike | None = None,
        h_min: float | None = None,
        h_max: float = _GRID_STEPS.h_max,
        h_step: float = _GRID_STEPS.h_step,
        terms: int | None = None,
        state: str = "mean",
        minus: "Climatology | None" = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> Table:
        """One of GRID_QUANTITIES by latitude and level, with the options of `profile_table`.

        Impact altitudes start at 2 km by default.
        """
        model = self.spectral(state, terms)
        lon = one_longitude(lon)
        if quantity not in GRID_QUANTITIES or quantity == coordinate:
            allowed = [name for name in GRID_QUANTITIES if name != coordinate]
            raise ParameterError("quantity", f"one of {', '.join(allowed)}", quantity)
        if not 0.1 <= lat_step <= 180:
            raise ParameterError("lat_step", "from 0.1 to 180 degrees", lat_step)
        lats = np.round(lat_step * np.arange(math.floor(180 / lat_step + 1e-9) + 1.0) - 90, 9)
        axis = chosen_levels(coordinate, levels, Steps(h_min, h_max, h_step), _GRID_STEPS, _LOWEST_GRID_RAY, limits)
        limits.check("max_points", len(lats) * len(axis), f"a grid of {len(lats) * len(axis)} points")

        question = _Question([quantity], coordinate, axis, month, time)
        values = np.array([self._column(question, lat, lon, state, model)[quantity] for lat in lats])
        labels = lon_argument(lon) | date_label(month, time) | {"state": state}
        table = Table(self.identity, labels, {"lat": lats, coordinate: axis}, {quantity: values})
        if minus is None:
            return table
        others = np.array([minus._plain_column(question, lat)[quantity] for lat in lats])
        return table.minus({quantity: others}, minus.identity)

    def weather_table(
        self, h: float = 40.0, *, time: Any = None, step: float = 5.0, limits: Limits = DEFAULT_LIMITS
    ) -> Table:
        """The weather's departure in % and its weight, by latitude and longitude in steps of so many degrees.

        The time is the middle of the weather's period by default.
        """
        if self.weather is None:
            raise ParameterError("model", "one that has weather, as `baroclim weather` makes it", self.name)
        return weather_map(self.weather, self.identity, h, time, step, limits)

    def weather_map(self, h: float = 40.0, **options: Any) -> "xr.Dataset":
        """`weather_table` as an xarray Dataset, with the same options."""
        return self.weather_table(h, **options).to_xarray()

    def profile(self, lat: ArrayLike, month: ArrayLike | None = None, **options: Any) -> "xr.Dataset":
        """`profile_table` as an xarray Dataset, with the same options.

        A list of latitudes, longitudes or dates adds a dimension of that name, and a DataArray adds its own.
        All profiles then share their levels, which by default start above the lowest surface ray among them.
        """
        date = date_argument(month, options.pop("time", None))
        places = Combinations(date | {"lat": lat} | lon_argument(options.pop("lon", None)))
        on_rays = options.get("coordinate", "impact_altitude") == "impact_altitude"
        if on_rays and options.get("levels") is None and options.get("h_min") is None:
            model = self.spectral(options.get("state", "mean"))
            lowest = min(_surface_rays(model, one["lat"], one.get("month"), one.get("time")) for one in places.each)
            options["h_min"] = first_level(lowest, options.get("h_step", _PROFILE_STEPS.h_step))
        return places.to_xarray([self.profile_table(**place, **options) for place in places.each])

    def grid(self, month: ArrayLike | None = None, **options: Any) -> "xr.Dataset":
        """`grid_table` as an xarray Dataset, with the same options. Several dates or longitudes add a dimension."""
        dates = Combinations(date_argument(month, options.pop("time", None)) | lon_argument(options.pop("lon", None)))
        return dates.to_xarray([self.grid_table(**date, **options) for date in dates.each])
