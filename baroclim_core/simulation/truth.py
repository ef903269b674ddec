"""What a simulation is told, and the climatology that it is drawn around."""

from dataclasses import dataclass, field

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.builder.discrete_model import discrete_model
from baroclim_core.builder.disturbed_states import UNDISTURBED
from baroclim_core.builder.spectral_model import assemble
from baroclim_core.climatology.grid import BAND_CENTRES, CELLS, LEVELS
from baroclim_core.climatology.loading import load
from baroclim_core.climatology.model_file import ModelContent
from baroclim_core.errors import ParameterError
from baroclim_core.physics.interpolation import cosine_ramp
from baroclim_core.simulation.missions import HIGHEST_TOP, MISSIONS
from baroclim_core.sources.period import Period

USUAL_DAY_OFFSET = -0.2e-6  # rad
_RANGES = {
    "profiles": (1, 1e8),
    "seed": (0, 2**63),
    "noise": (0, 1e-4),
    "outliers": (0, 1),
    "top": (40, HIGHEST_TOP),
    "departure": (-0.2, 0.2),
    "variability": (0, 2),
    "warmings": (0, 0.5),
    "copies": (0, 0.5),
    "offset": (-1e-5, 1e-5),
    "day_offset": (-1e-5, 1e-5),
}


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The defaults make an archive as untidy as real ones are. docs/simulation.md describes each setting."""

    profiles: int = 10_000  # the copies included
    period: Period = field(default_factory=lambda: Period.parse("2009-01", "2009-12"))
    seed: int = 0
    missions: tuple[str, ...] = tuple(MISSIONS)
    top: float = HIGHEST_TOP  # km; no profile goes higher
    departure: float = 0.04  # the size of the truth's relative departure from the embedded default
    uniform: bool = False  # the departure is the same at every place and height
    variability: float = 1.0  # a factor on all waves
    weather: bool = False  # planetary waves and tides hang together from profile to profile; there are no warmings
    warmings: float = 0.05  # their share of the polar winter's profiles
    noise: float = 1.5e-6  # rad, the median over profiles, times each mission's factor
    offset: float = 0.0  # rad, on every profile
    day_offset: float | None = None  # rad, by day; unless given it is the usual one, or none with `ionosphere`
    ionosphere: bool = False  # adds L1 and L2, and the residual that kappa corrects
    outliers: float = 0.02  # their share
    copies: float = 0.02  # the share of profiles that are a second centre's copy of another

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise ParameterError(name, f"from {low:g} to {high:g}", value)
        if not self.missions or not set(self.missions) <= MISSIONS.keys():
            raise ParameterError("mission", f"one or more of {', '.join(MISSIONS)}", ", ".join(self.missions))
        if not self.period.has_both_ends:
            raise ParameterError("period", "one with a first and a last day", str(self.period))

    def mean_angle(self, lat: float, height: Floats, season: float) -> Floats:
        """The true mean bending angle in rad at impact altitudes in km: the embedded default, changed.

            default (1 + departure p),    p = 0.75 + 0.5 sin(h / 9 km + 2 sin(lat) + cos(pi season / 6))

        The pattern p is our own choice, and is 1 if `uniform`. The season counts months from mid-January. The change
        fades out from 15 km down to 5 km, and is constant above the highest data.
        """
        pattern = np.ones(len(height))
        if not self.uniform:
            phase = 2 * np.sin(np.radians(lat)) + np.cos(np.pi * season / 6)
            pattern = 0.75 + 0.5 * np.sin(np.minimum(height, HIGHEST_TOP) / 9 + phase)
        default = load().spectral().column(lat, height, season)
        return default * (1 + self.departure * pattern * cosine_ramp(height, 5, 15))


def true_model(simulation: Simulation) -> ModelContent:
    """The true field at the band centres in the middle of each month, as a model. It is not joined to MSIS aloft."""
    angle = np.empty((*CELLS, len(LEVELS)))
    for month, band in np.ndindex(CELLS):
        angle[month, band] = simulation.mean_angle(float(BAND_CENTRES[band]), LEVELS, month)
    description = (
        f"The truth of a simulated archive: the embedded default, changed by about {simulation.departure:.0%}."
    )
    provenance = {"departure": simulation.departure, "acknowledgement": load().provenance["acknowledgement"]}
    return assemble("simulation", description, provenance, angle, discrete_model(angle), UNDISTURBED)
