"""What a retrieval returns."""

from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.profiles.profile import Profile, month_of
from baroclim_core.quantities import QUANTITIES, cf_attributes, model_labels
from baroclim_core.results.diagnostics import DIAGNOSTIC_NAMES, Diagnostics
from baroclim_core.results.options import Options
from baroclim_core.times import iso_time

if TYPE_CHECKING:
    import xarray as xr

OK, REJECTED = "ok", "rejected"
LABEL_NAMES = (
    *("id", "origin", "status", "reason", "warnings", "quality_flag", "simulated"),
    *("lat", "lon", "time", "month", "radius_of_curvature", "geoid_undulation"),
)


@dataclass(kw_only=True, eq=False)
class Result:
    """Arrays follow the input level for level, with NaN where there is no value."""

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
    model: dict[str, str]
    options: Options
    diagnostics: Diagnostics

    impact_altitude: Floats
    bending_angle: Floats
    optimized_bending_angle: Floats
    background_bending_angle: Floats
    bending_angle_uncertainty: Floats
    altitude: Floats
    refractivity: Floats
    dry_pressure: Floats
    dry_temperature: Floats
    refractivity_uncertainty: Floats | None = None
    dry_temperature_uncertainty: Floats | None = None
    ionospheric_correction: Floats | None = None

    def __repr__(self) -> str:
        return f"Result(id={self.id!r}, status={self.status!r}, reason={self.reason!r}, warnings={self.warnings!r})"

    @property
    def labels(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in LABEL_NAMES} | {"time": self.time and iso_time(self.time)}

    @property
    def arrays(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in self.options.array_names}

    def to_xarray(self) -> "xr.Dataset":
        import xarray as xr  # slow to import, and the service never needs it

        labels = self.labels | dict(self.diagnostics) | model_labels(self.model)
        labels |= {"warnings": "; ".join(self.warnings), "simulated": int(self.simulated)}
        return xr.Dataset(
            {
                n: ("level", values, cf_attributes(n) | {"units": QUANTITIES[n].unit})
                for n, values in self.arrays.items()
            },
            attrs={name: value for name, value in labels.items() if value is not None},
        )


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
    arrays = arrays | {"impact_altitude": profile.impact_altitude, "bending_angle": profile.bending_angle}
    levels = len(profile.impact_altitude)
    diagnostics: Any = dict.fromkeys(DIAGNOSTIC_NAMES) | {"method": options.method} | found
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
        model=model,
        options=options,
        diagnostics=diagnostics,
        **{name: arrays[name] if name in arrays else np.full(levels, np.nan) for name in options.array_names},
    )
