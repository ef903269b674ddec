"""What each method is given, and what it returns."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.caching import cached_by_model
from baroclim_core.climatology.grid import BAND_CENTRES, BAND_WIDTH, between_cells
from baroclim_core.climatology.model import Climatology
from baroclim_core.notices import Notice
from baroclim_core.profiles.residual_ionosphere import Residual
from baroclim_core.results.diagnostics import Diagnostics

OPTIMIZE_FROM = 30.0  # km
FORECAST_LEVELS = np.concatenate([np.arange(7.0, 70.0, 0.5), np.arange(70.0, 150.1, 1.0)])  # km


@cached_by_model(maxsize=1)
def _calm_up_to(climatology: Climatology) -> float:
    """The latitude in degrees within which the model has no disturbed state in any month."""
    is_met = climatology.fields["state_fraction"][1:].any(axis=(0, 1))
    return float(np.abs(BAND_CENTRES[is_met]).min(initial=np.inf)) - BAND_WIDTH


class Forecast(NamedTuple):
    """A weather model's air at one profile's place and time. Above the field's top, the climatology continues it."""

    angle: Floats  # rad, on all of the observation's levels; NaN below the field's lowest ray
    on_forecast_levels: Floats  # the same on FORECAST_LEVELS
    departure: Floats  # angle / climatology - 1, smoothed onto KNOTS
    field_share: Floats  # on KNOTS: how much of the angle comes from below the field's top
    is_dry: bool  # the field has no humidity
    origin: str  # the files, times and leads that gave it
    kind: str  # of the fields


class Observation(NamedTuple):
    """A cleaned profile beside the climatology. Heights are rising impact altitudes in km, and angles are in rad."""

    climatology: Climatology
    lat: float
    season: float  # months since mid-January
    lon: float | None
    time: datetime | None
    receiver: str | None
    height: Floats  # the observed levels, then levels above them
    angle: Floats  # on the observed levels
    colocated: Floats  # the climatology on all levels
    # Its correction is in `angle` already, unless it rests on the usual kappa. That one is the day's weather's to make.
    residual: Residual = Residual()
    forecast: Forecast | None = None

    @property
    def month(self) -> int:
        return round(self.season) % 12 + 1

    @property
    def observed_height(self) -> Floats:
        return self.height[: len(self.angle)]

    def state_fractions(self) -> Floats:
        """How often each of the model's disturbed states is met at this place and season."""
        disturbed = self.climatology.fields["state_fraction"][1:]
        if abs(self.lat) <= _calm_up_to(self.climatology):
            return np.zeros(len(disturbed))
        return between_cells(disturbed.transpose(1, 2, 0), self.lat, self.season)


class AngleCovariance(NamedTuple):
    """The error of the optimized angle on an even grid, between whose points it is linear."""

    grid: Floats  # km
    matrix: Floats  # rad^2
    unresolved: Floats | float = 0.0  # rad^2, the variance of what is too fine for the grid


class Analysis(NamedTuple):
    """The first two arrays lie on all levels, and the next two on those from OPTIMIZE_FROM up. All are in rad."""

    background: Floats
    optimized: Floats
    error: Floats  # one standard deviation of `optimized`
    background_error: Floats
    observation_error: float
    covariance: Callable[[], AngleCovariance]  # costly, and seldom wanted
    diagnostics: Diagnostics
    warnings: list[Notice]
    looks_disturbed: bool = False  # as in a warming, by the profile and the climatology alone


# A method is a row of steps. Each is called with the observation, the options and the values of all steps before it,
# and the last gives the Analysis. A group of profiles takes each step together.
Method = tuple[Callable[..., Any], ...]
