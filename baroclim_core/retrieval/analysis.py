"""What each method is given, and what it returns."""

from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import between_cells
from baroclim_core.climatology.model import Climatology
from baroclim_core.physics.optimal_blend import OptimalBlend
from baroclim_core.results.diagnostics import Diagnostics
from baroclim_core.retrieval.noise import Noise

OPTIMIZE_FROM = 30.0  # km


class Observation(NamedTuple):
    climatology: Climatology
    lat: float
    season: float
    height: Floats  # the observed levels, then levels above them
    angle: Floats  # on the observed levels
    colocated: Floats  # on all levels
    noise: Noise
    disturbed: bool  # whether disturbed states may be used

    @property
    def month(self) -> int:
        return round(self.season) % 12 + 1

    def state_fractions(self) -> Floats:
        """How often each of the model's states is met here, or [1] where only the mean state may be used."""
        if not self.disturbed or len(self.climatology.states) == 1:
            return np.ones(1)
        fractions = between_cells(self.climatology.fields["state_fraction"].transpose(1, 2, 0), self.lat, self.season)
        return fractions if fractions[1:].any() else np.ones(1)


class Analysis(NamedTuple):
    background: Floats  # on all levels
    start: int  # the first level that was blended; the arrays below begin there
    optimized: Floats
    background_error: Floats
    blend: OptimalBlend
    local_error: Floats  # the part of the remaining error that correlates as the blend says
    error_patterns: Floats  # the rest, as independent patterns of one standard deviation each
    noise: Noise
    diagnostics: Diagnostics
    warnings: list[str]
