"""Change a draft as its own attributes ask: in each variable's unit, packing, valid range and fill value."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.errors import shown
from baroclim_core.profiles.formats.netcdf.giving_back.draft import Dimension, Draft, DraftVariable
from baroclim_core.profiles.formats.netcdf.values import unpacked
from baroclim_core.profiles.original import RELEASE_WITH_OWN_ERRORS, Maker, Retrieved, not_given_back
from baroclim_core.units import conversion

# By quantity, the kind of its unit and our own unit. A height may be labelled as a geopotential one.
_UNITS = {
    "altitude": ("geopotential", "km"),
    "geopotential_height": ("geopotential", "km"),
    "impact_parameter": ("length", "m"),
    "optimized_bending_angle": ("angle", "rad"),
    "bending_angle_uncertainty": ("angle", "rad"),
    "dry_pressure": ("pressure", "Pa"),
    "dry_temperature": ("temperature", "K"),
}
_REPLACED = "baroclim_replaced"


class Place(NamedTuple):
    """A variable that takes one of our quantities. The rest describes it where the file does not."""

    quantity: str  # a field of Retrieved, or another name for values that need no conversion
    unit: str
    long_name: str
    dtype: str = "f8"
    valid_range: tuple[float, float] | None = None


def _in_unit(values: Floats, quantity: str, label: str) -> Floats:
    if quantity not in _UNITS:
        return values
    kind, ours = _UNITS[quantity]
    found = conversion(kind, label, ours)
    if found is None:
        raise not_given_back(f"the unit of its {quantity}, {shown(label)}, is unknown")
    return found.to_theirs(values)


def _range_of(dtype: np.dtype[Any]) -> tuple[float, float]:
    info = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    return float(info.min), float(info.max)


def _number(attributes: Mapping[str, Any], name: str, index: int = 0) -> Any:
    values = np.ravel(attributes.get(name, ()))
    return values[index] if values.dtype.kind in "iuf" and len(values) > index else None


def _valid_range(variable: DraftVariable) -> tuple[float, float]:
    """In stored values, as CF has it."""
    low, high = _range_of(variable.values.dtype)
    attributes = variable.attributes
    lows = low, _number(attributes, "valid_min"), _number(attributes, "valid_range")
    highs = high, _number(attributes, "valid_max"), _number(attributes, "valid_range", 1)
    return max(one for one in lows if one is not None), min(one for one in highs if one is not None)


def text_of(value: object) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def _unit_of(variable: DraftVariable, place: Place) -> str:
    return text_of(variable.attributes.get("units", "")).strip() or place.unit


class Editor:
    """`fill` is the format's own value for what is missing."""

    def __init__(self, draft: Draft, fill: float) -> None:
        self.draft = draft
        self._fill = fill
        self._undeclared: list[tuple[DraftVariable, Any]] = []

    def numbers(self, path: str) -> Floats:
        """In the file's unit, with NaN for what is missing."""
        variable = self.draft.variables[path]
        names = ("_FillValue", "missing_value", "scale_factor", "add_offset")
        found = {name: _number(variable.attributes, name) for name in names}
        return unpacked(variable.values, {name: one.item() for name, one in found.items() if one is not None})

    def _fill_of(self, variable: DraftVariable) -> Any:
        for name in ("_FillValue", "missing_value"):
            if (own := _number(variable.attributes, name)) is not None:
                return own
        dtype = variable.values.dtype
        low, _ = _range_of(dtype)
        fill = dtype.type(self._fill) if low <= self._fill else np.array(low or -1).astype(dtype)[()]
        if "valid_range" not in variable.attributes:
            self._undeclared.append((variable, fill))
        return fill

    def _declare_fills(self) -> None:
        """Where we left missing values that no attribute would tell from numbers."""
        for variable, fill in self._undeclared:
            if (variable.values == fill).any():
                variable.attributes["_FillValue"] = fill

    def _stored_as(self, variable: DraftVariable, numbers: Floats, is_height: bool) -> Array:
        """Numbers in the file's unit, as the variable would store them. What it cannot hold is missing."""
        scale = _number(variable.attributes, "scale_factor")
        offset = _number(variable.attributes, "add_offset")
        packed = (numbers - float(offset or 0)) / float(scale or 1)
        if variable.values.dtype.kind != "f":
            packed = np.rint(packed)
        # A height just below sea level is a true one, and a fill value in its place would mislead more.
        low, high = _range_of(variable.values.dtype) if is_height else _valid_range(variable)
        is_held = (packed >= low) & (packed <= high)
        stored = np.where(is_held, packed, 0).astype(variable.values.dtype)
        if not is_held.all():
            stored[~is_held] = self._fill_of(variable)
        return stored

    def get(self, path: str, place: Place, dimensions: tuple[str, ...]) -> Floats:
        """What `put` would replace, in our unit. All is NaN if the file has no such numbers on these dimensions."""
        variable = self.draft.variables.get(path)
        if not variable or variable.dimensions != dimensions or variable.values.dtype.kind not in "iuf":
            return np.full(self.draft.shape_of(dimensions), np.nan)
        zero, one = _in_unit(np.array([0.0, 1.0]), place.quantity, _unit_of(variable, place))
        ours: Floats = (self.numbers(path) - zero) / (one - zero)
        return ours

    def providers_errors(self, path: str, place: Place, dimensions: tuple[str, ...]) -> Floats:
        """As `get`, but without errors that are only our own."""
        errors = self.get(path, place, dimensions)
        return np.full_like(errors, np.nan) if self.lost_providers_errors else errors

    @property
    def lost_providers_errors(self) -> bool:
        return text_of(self.draft.attributes.get("baroclim_version")) == RELEASE_WITH_OWN_ERRORS

    def clear(self, variable: DraftVariable) -> None:
        """Make all its values missing."""
        shape = self.draft.shape_of(variable.dimensions)
        dtype = variable.values.dtype
        missing = self._fill_of(variable) if dtype.kind in "iuf" else ""
        variable.values = np.full(shape, missing, dtype)

    def renew(self, dimension: str, length: int) -> None:
        """Give a dimension of the old retrieval a new length, or add it. All that lies on it is missing."""
        old = self.draft.dimensions.get(dimension, Dimension(0))
        self.draft.dimensions[dimension] = old._replace(length=length)
        self.draft.groups.setdefault(dimension.rpartition("/")[0], {})
        for variable in self.draft.on_dimension(dimension):
            self.clear(variable)
            if length != old.length:
                variable.storage.pop("chunksizes", None)

    def put(self, path: str, place: Place, dimensions: tuple[str, ...], values: Floats) -> None:
        """Store values that are in our unit, in a variable that is added if the file lacks it."""
        if path not in self.draft.variables:
            attributes: dict[str, Any] = {"long_name": place.long_name, "units": place.unit}
            if place.valid_range:
                attributes["valid_range"] = np.array(place.valid_range, place.dtype)
            self.draft.variables[path] = DraftVariable(dimensions, np.empty(0, place.dtype), attributes)
        variable = self.draft.variables[path]
        if variable.dimensions != dimensions or variable.values.dtype.kind not in "iuf":
            raise not_given_back(f"{path} does not have a number for each of ({', '.join(dimensions)})")
        numbers = _in_unit(values, place.quantity, _unit_of(variable, place))
        stored = self._stored_as(variable, numbers, is_height=place.quantity == "altitude")
        variable.values = stored.reshape(self.draft.shape_of(dimensions))

    def sign(self, maker: Maker, format_attributes: Mapping[str, str]) -> None:
        """The last step. Name the maker, in our own attributes and in the format's, whose first texts are kept."""
        self._declare_fills()
        attributes = self.draft.attributes
        replaced = self.replaced_attributes()
        for name, text in format_attributes.items():
            replaced.setdefault(name, text_of(attributes.get(name, "")))
            attributes[name] = text.encode()  # as bytes, so that netCDF-4 too stores it as characters
        attributes.update(maker.attributes)
        attributes[_REPLACED] = json.dumps(replaced)

    def replaced_attributes(self) -> dict[str, str]:
        try:
            return dict(json.loads(self.draft.attributes[_REPLACED]))
        except (KeyError, TypeError, ValueError):
            return {}


class Arrangement(NamedTuple):
    """How a file lays out its profiles and their levels."""

    dimensions: tuple[str, ...]  # of its bending angle
    level_dimension: str
    levels: int

    @property
    def profile_dimensions(self) -> tuple[str, ...]:
        return tuple(name for name in self.dimensions if name != self.level_dimension)

    def on(self, level_dimension: str) -> tuple[str, ...]:
        """The same dimensions, with other levels."""
        return tuple(level_dimension if name == self.level_dimension else name for name in self.dimensions)

    def of(self, rows: Sequence[Floats]) -> Floats:
        """Each profile's values in one array."""
        values = np.array(rows)
        return values if self.dimensions[-1] == self.level_dimension else values.T

    def rows(self, values: Floats, profiles: int) -> Floats:
        """The inverse of `of`, for values on these levels or on others: shape (profile, level)."""
        levels = values.size // profiles
        if self.dimensions[-1] == self.level_dimension:
            return values.reshape(profiles, levels)
        return values.reshape(levels, profiles).T

    def padded(self, profile: Retrieved) -> Retrieved:
        """With a value for each level, also if the profile could not be read."""
        missing = np.full(self.levels - len(profile.altitude), np.nan)
        arrays: dict[str, Any] = {name: np.append(values, missing) for name, values in profile.arrays.items()}
        return profile._replace(**arrays)

    def quantity(self, profiles: Sequence[Retrieved], name: str) -> Floats:
        return self.of([getattr(profile, name) for profile in profiles])
