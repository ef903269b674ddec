"""The error budget of section 4.1, for one model."""

from collections.abc import Iterator

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import MEAN_LEVELS
from baroclim_core.validation.report.markup import no_data, paragraph, table
from baroclim_core.validation.report.model_sections import NO_ARCHIVE, ModelEvidence

_HEIGHTS = (30, 40, 50, 60, 70)  # km
# rad, the paper's estimates for COSMIC-1 from 2006 to 2012
_SYSTEMATIC = {"orbit determination": 0.025e-6, "local multipath": 0.015e-6, "residual ionosphere": 0.1e-6}


def _row(name: str, origin: str, shares: Floats) -> list[str]:
    """The median over the months and bands that have a value."""
    columns = shares[..., MEAN_LEVELS.searchsorted(_HEIGHTS)].reshape(-1, len(_HEIGHTS)).T
    known = [column[np.isfinite(column)] for column in columns]
    return [name, origin, *(f"{100 * np.median(values):.3g}" if len(values) else "no data" for values in known)]


def error_budget(model: ModelEvidence, kappa: float | None) -> Iterator[str]:
    discrete = model.fields["discrete_bending_angle"][..., : len(MEAN_LEVELS)]
    rows = [_row("spectral expansion", "this model", np.abs(model.spectral / discrete - 1))]
    if model.from_archive:
        rows.append(
            _row("noise and sampling: the standard error", "this model", model.fields["standard_error"] / discrete)
        )
        rows += [_row(name, f"the paper's {size * 1e6:g} µrad", size / discrete) for name, size in _SYSTEMATIC.items()]
        rows.append(_row("weight of MSIS and the prior, not an error", "this model", 1 - model.fields["ro_share"]))
    yield table(["in %, the median over cells", "from", *(f"{height} km" for height in _HEIGHTS)], rows)
    if not model.from_archive:
        yield no_data(f"the errors of RO measurements do not apply, since {NO_ARCHIVE} Its source's bias is not shown.")
        return
    yield paragraph(
        "The three systematic terms are the paper's estimates for COSMIC-1, and were not measured on this archive. "
        + ("No residual-ionosphere correction was applied." if kappa is None else f"kappa = {kappa:g} was applied.")
        + " The standard error takes profiles as independent, and cannot show years that were not sampled."
    )
