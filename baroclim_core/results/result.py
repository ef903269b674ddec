"""What a retrieval returns for one profile."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from baroclim_core.arrays import Floats
from baroclim_core.notices import code_of
from baroclim_core.physics.gravity import geopotential_height
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL, Profile, month_of
from baroclim_core.profiles.tangent_point import tangent_arrays
from baroclim_core.results.diagnostics import DIAGNOSTIC_NAMES, Diagnostics
from baroclim_core.results.grid import Grid, provider_arrays
from baroclim_core.results.options import Options
from baroclim_core.results.plotting import plot_result
from baroclim_core.results.schema import CODE_LISTS, LABEL_TYPES, WARNING_SEPARATOR, WINDOWS, Head
from baroclim_core.times import iso_time
from baroclim_core.version import __version__

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

OK = "ok"
REJECTED = "rejected"
# The warnings that make a result non-nominal. The others, and the provider's flag, leave our verdict alone.
FAULT_CODES = (
    *("doubtful_angle", "doubtful_levels", "radius_assumed", "single_frequency"),  # found in the input
    *("implausible_temperature", "unstable_layer", "poor_fit", "wide_gap", "height_mismatch"),  # in the retrieval
    "far_from_background",
)
_NO_DIAGNOSTICS = dict.fromkeys(DIAGNOSTIC_NAMES)


@dataclass(kw_only=True, eq=False)
class Result:
    """One profile's retrieval. docs/results.md describes the fields.

    Arrays follow the input level for level, or lie on `grid` if there is one. NaN stands where there is no value.
    """

    id: str | None
    origin: str | None
    status: str
    reason: str | None
    warnings: list[str]
    quality_flag: str | None
    simulated: bool
    lat: float | None
    lon: float | None
    time: datetime | None
    month: int | None
    radius_of_curvature: float | None
    geoid_undulation: float | None
    unreadable: bool = False  # rejected because the input could not be read, and not for what it holds
    receiver: str | None = None
    transmitter: str | None = None
    is_background: bool = False
    own_quality_flag: str | None = None  # None in results that were stored without a verdict
    own_quality_codes: list[str] = field(default_factory=list)
    model: dict[str, str]
    options: Options
    baroclim_version: str = __version__
    diagnostics: Diagnostics
    grid: Grid | None = None

    impact_altitude: Floats
    bending_angle: Floats
    optimized_bending_angle: Floats
    background_bending_angle: Floats
    bending_angle_uncertainty: Floats
    altitude: Floats
    refractivity: Floats
    dry_pressure: Floats
    dry_temperature: Floats
    geopotential_height: Floats = field(default_factory=lambda: np.empty(0))  # from `altitude`, unless it is given
    refractivity_uncertainty: Floats | None = None
    dry_temperature_uncertainty: Floats | None = None
    dry_temperature_response: Floats | None = None
    ionospheric_correction: Floats | None = None
    provider_refractivity: Floats | None = None
    provider_dry_temperature: Floats | None = None
    forecast_bending_angle: Floats | None = None
    provider_optimized_bending_angle: Floats | None = None
    tangent_lat: Floats | None = None
    tangent_lon: Floats | None = None

    def __post_init__(self) -> None:
        """Fill in the arrays that a rejection, an older file or a caller left out."""
        for name in self.options.array_names:
            if getattr(self, name) is None:
                setattr(self, name, np.full(len(self.impact_altitude), np.nan))
        if len(self.geopotential_height) != len(self.altitude):
            lat = self.lat if self.lat is not None and abs(self.lat) <= 90 else np.nan
            self.geopotential_height = geopotential_height(lat, self.altitude)

    def __repr__(self) -> str:
        parts = [f"id={self.id!r}", f"status={self.status!r}"]
        if self.reason is None:
            parts.append(f"levels={len(self.impact_altitude)}")
        else:
            parts.append(f"reason={self.reason!r}")
        if self.warnings:
            parts.append(f"warning_codes={self.warning_codes!r}")
        return f"Result({', '.join(parts)})"

    @property
    def reason_code(self) -> str | None:
        return None if self.reason is None else code_of(self.reason)

    @property
    def warning_codes(self) -> list[str]:
        """One for each of `warnings`, in the same order."""
        return [code_of(warning) for warning in self.warnings]

    @property
    def labels(self) -> dict[str, Any]:
        """The single values apart from the diagnostics, as JSON has them."""
        labels = {name: getattr(self, name) for name in LABEL_TYPES}
        if self.time is not None:
            labels["time"] = iso_time(self.time)
        return labels

    @property
    def arrays(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in self.options.array_names}

    @property
    def columns(self) -> dict[str, Any]:
        """The labels and diagnostics as a table's row. Lists are joined, and a window becomes its two ends."""
        columns: dict[str, Any] = {name: getattr(self, name) for name in LABEL_TYPES}
        columns.update(_NO_DIAGNOSTICS, **self.diagnostics)
        columns["warnings"] = WARNING_SEPARATOR.join(self.warnings)
        for name in CODE_LISTS:
            columns[name] = " ".join(columns[name])
        for name in WINDOWS:
            columns[f"{name}_low"], columns[f"{name}_high"] = columns.pop(name) or (None, None)
        return columns

    def file_columns(self, files_options: Options) -> dict[str, Any]:
        """`columns`, and the two more that a file needs to be read back whole."""
        return self.columns | {
            "warning_lengths": " ".join([str(len(warning)) for warning in self.warnings]),
            "own_options": None if self.options == files_options else self.options.json,
        }

    def on_grid(self, grid: Grid | None) -> "Result":
        """This result on common levels. A rejected one has no value on any of them."""
        if grid is None or grid == self.grid:
            return self
        arrays: dict[str, Any] = grid.place(self.arrays)
        return replace(self, grid=grid, **arrays)

    def to_xarray(self, levels: str | ArrayLike | None = None, coordinate: str = "altitude") -> "xr.Dataset":
        """The arrays along `level`, or along `coordinate` if `levels` are given. Single values are attributes."""
        from baroclim_core.results.labelled import dataset_of_one  # xarray is slow to import

        placed = self.on_grid(Grid.of(levels, coordinate))
        head = Head(self.model, self.options, placed.grid, baroclim_version=self.baroclim_version)
        return dataset_of_one(head, placed.arrays, self.columns, self.labels | dict(self.diagnostics))

    def plot(self) -> "Figure":
        """Draw the bending angle, its departure from the background, refractivity and dry temperature.

        A fifth panel has `dry_temperature_response`, if the result has it.
        """
        return plot_result(self.arrays, self.columns, self.model["name"])


def result_for(
    profile: Profile,
    model: dict[str, str],
    options: Options,
    arrays: dict[str, Floats],
    found: Diagnostics,
    warnings: list[str],
    reason: str | None,
) -> Result:
    """Put what a retrieval found beside what came with the profile. With a reason, the result is rejected."""
    known = arrays | {"impact_altitude": profile.impact_altitude, "bending_angle": profile.bending_angle}
    if options.provider and reason is None:
        known |= provider_arrays(profile.provider, known)
    if profile.track:
        known |= tangent_arrays(profile.track, profile.impact_altitude)
    wanted: dict[str, Any] = {name: known.get(name) for name in options.array_names if name != "geopotential_height"}
    if reason is None:
        faults = [code for code in dict.fromkeys(map(code_of, warnings)) if code in FAULT_CODES]
    else:
        faults = [code_of(reason)]
    diagnostics: Any = {**_NO_DIAGNOSTICS, "method": options.method, **found}
    return Result(
        id=profile.id,
        origin=profile.origin,
        status=OK if reason is None else REJECTED,
        reason=reason,
        warnings=warnings,
        quality_flag=profile.quality_flag,
        simulated=profile.simulated,
        lat=profile.lat,
        lon=profile.lon,
        time=profile.time,
        month=month_of(profile),
        radius_of_curvature=profile.radius_of_curvature,
        geoid_undulation=profile.geoid_undulation,
        unreadable=bool(profile.problem),
        receiver=profile.receiver,
        transmitter=profile.transmitter,
        is_background=profile.is_background,
        own_quality_flag=NON_NOMINAL if faults else NOMINAL,
        own_quality_codes=faults,
        model=model,
        options=options,
        diagnostics=diagnostics,
        **wanted,
    )
