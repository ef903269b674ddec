"""What a model's file says of the model: where it has data, and how it compares. No HTML and no drawing."""

from functools import cached_property

import numpy as np

from baroclim_core.arrays import Floats, Mask
from baroclim_core.climatology.column import column_of_air
from baroclim_core.climatology.grid import BAND_CENTRES, BAND_WIDTH, MEAN_LEVELS, MONTHS
from baroclim_core.climatology.model import Climatology
from baroclim_core.times import MONTH_NAMES

_PAPER_MONTHS = [1, 7]
_PAPER_SEASONS = [1, 4, 7, 10]


def latitude_text(lat: float) -> str:
    if lat == 0:
        return "the equator"
    return f"{abs(lat):g}° {'N' if lat > 0 else 'S'}"


def listed(names: list[str], conjunction: str = "and") -> str:
    """`a`, `a and b`, `a, b and c`."""
    return f" {conjunction} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def layer(low: float, high: float) -> Mask:
    """The levels of MEAN_LEVELS from one impact altitude in km to another."""
    return (low <= MEAN_LEVELS) & (high >= MEAN_LEVELS)


class ModelFacts:
    """Every array has the shape (month, band, MEAN_LEVELS), and angles are in rad.

    A model is `observed` if it was estimated from profiles or from their published means. Such a model has data in
    some cells only, and statistics over the others would describe its prior.
    """

    def __init__(self, model: Climatology) -> None:
        self.model = model
        self.fields = model.stored_fields()
        self.from_archive = "count" in self.fields
        self.observed = self.from_archive or bool(self.fields["ro_share"].any())
        self.spectral: Floats = model.bending_angle(BAND_CENTRES[:, None], MEAN_LEVELS, MONTHS[:, None, None])
        self.discrete: Floats = self.fields["discrete_bending_angle"][..., : len(MEAN_LEVELS)]
        self.has_data: Mask = np.isfinite(self.fields["mean_bending_angle"])
        self.covered: Mask = np.asarray(self.has_data.any(axis=-1))  # (month, band)
        self.months_with_data: list[int] = MONTHS[self.covered.any(axis=1)].tolist()

    def in_covered_cells(self, values: Floats) -> Floats:
        """NaN in the months and bands that have no data at any height."""
        return np.where(self.covered[..., None], values, np.nan)

    def _fullest(self, wanted: list[int]) -> list[int]:
        """The paper's months, unless the data are thin there; then as many of the fullest that have data."""
        amount = self.fields["count"] if self.from_archive else self.has_data
        by_month = amount.max(axis=-1).sum(axis=-1)
        if by_month[np.array(wanted) - 1].min() >= by_month.max() / 2:
            return wanted
        ranked = sorted(self.months_with_data, key=lambda month: -by_month[month - 1])
        return sorted(ranked[: len(wanted)])

    @property
    def two_months(self) -> list[int]:
        """Those that most figures show: two, or one if only one has data."""
        return self._fullest(_PAPER_MONTHS)

    @property
    def four_months(self) -> list[int]:
        return self._fullest(_PAPER_SEASONS)

    @property
    def months_text(self) -> str:
        if len(self.months_with_data) == len(MONTHS):
            return "all 12 months"
        return listed([MONTH_NAMES[month - 1] for month in self.months_with_data])

    @property
    def latitudes_text(self) -> str:
        bands = BAND_CENTRES[self.covered.any(axis=0)]
        return f"{latitude_text(bands[0] - BAND_WIDTH / 2)} to {latitude_text(bands[-1] + BAND_WIDTH / 2)}"

    @property
    def usual_top(self) -> float:
        """The impact altitude in km up to which half of the cells with data have a mean."""
        tops = np.where(self.has_data, MEAN_LEVELS, 0).max(axis=-1)
        return float(np.median(tops[self.covered]))

    @cached_property
    def spectral_error(self) -> Floats:
        """Spectral minus discrete model, in %."""
        return 100 * (self.spectral / self.discrete - 1)

    def dry_temperature(self, months: list[int]) -> Floats:
        """In K. Only these months are filled in, since each column needs an inversion."""
        temperature = np.full(self.spectral.shape, np.nan)
        for month in months:
            for band, lat in enumerate(BAND_CENTRES):
                air = column_of_air(self.model.spectral(), lat, MEAN_LEVELS, month - 1.0)
                temperature[month - 1, band] = air["dry_temperature"]
        return temperature

    def minus(self, reference: "ModelFacts") -> Floats:
        """The spectral model minus a reference, in %.

        As in the paper, the reference is the means behind it. Observed means are noisy and have gaps, so an observed
        reference is taken as its model.
        """
        theirs = reference.spectral if reference.observed else reference.fields["mean_bending_angle"]
        return 100 * (self.spectral / np.where(theirs > 0, theirs, np.nan) - 1)
