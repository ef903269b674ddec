"""The prior model of a build, as the arrays that the steps need."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import BAND_CENTRES, MEAN_LEVELS, MONTHS
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.seasons import mid_month_logs
from baroclim_core.statistics.background_error import BackgroundError

_HIGHEST_DEGREE = len(BAND_CENTRES) - 1


@cache
def _centres_to_series() -> Floats:
    return np.linalg.inv(legendre.legvander(np.sin(np.radians(BAND_CENTRES)), _HIGHEST_DEGREE))


def latitude_weights(lat: Floats) -> Floats:
    """The weights, on (lat, band), with which the spectral model interpolates from the band centres to latitudes.

    w = V(lat) V(centres)^-1, where V has the Legendre polynomials P_0 to P_17 of sin(lat), for degrees north.
    """
    weights: Floats = legendre.legvander(np.sin(np.radians(lat)), _HIGHEST_DEGREE) @ _centres_to_series()
    return weights


@dataclass(frozen=True)
class MonthPrior:
    """The prior around one calendar month. It is small enough to send to a worker."""

    log_angle: Floats  # on (mid-month before, mid-month, mid-month after, this month's mean; band; MEAN_LEVELS)
    air: BackgroundError  # of this month, by band

    def angle_at(self, lat: Floats, months_from_middle: Floats) -> Floats:
        """The bending angle in rad on (place, MEAN_LEVELS), at latitudes and at times from -0.5 to 0.5.

        A time of NaN stands for the whole month, to which the others average. The logarithm is interpolated as the
        spectral model is: by Legendre polynomials, and linearly in time.
        """
        earlier = np.maximum(-months_from_middle, 0)
        later = np.maximum(months_from_middle, 0)
        in_time = np.column_stack([earlier, 1 - earlier - later, later, 0 * later])
        in_time[np.isnan(months_from_middle)] = 0, 0, 0, 1
        weights = in_time[:, :, None] * latitude_weights(lat)[:, None, :]
        table = self.log_angle.reshape(-1, len(MEAN_LEVELS))
        angle: Floats = np.exp(weights.reshape(len(lat), len(table)) @ table)
        return angle


@dataclass(frozen=True)
class Prior:
    model: Climatology
    angle: Floats  # rad, the discrete model on (month, band, LEVELS); below the surface ray it keeps its lowest value
    air: BackgroundError  # how single profiles vary about it
    state_anomaly: Floats
    state_fraction: Floats

    @classmethod
    def of(cls, model: Climatology) -> "Prior":
        fields = {name: values.astype(float) for name, values in model.stored_fields().items()}
        angle = fields["discrete_bending_angle"]
        lowest = np.take_along_axis(angle, np.isfinite(angle).argmax(axis=-1)[..., None], axis=-1)
        return cls(
            model=model,
            angle=np.where(np.isnan(angle), lowest, angle),
            air=BackgroundError(fields["background_covariance"], fields["fine_scale_error"]),
            state_anomaly=fields["state_anomaly"],
            state_fraction=fields["state_fraction"],
        )

    @cached_property
    def _mid_month_logs(self) -> Floats:
        return mid_month_logs(np.log(self.angle[..., : len(MEAN_LEVELS)]))

    def around(self, month: int) -> MonthPrior:
        """For a month from 1 to 12."""
        three_months = np.array([month - 2, month - 1, month]) % len(MONTHS)
        air = BackgroundError(self.air.background_covariance[month - 1], self.air.fine_scale_error[month - 1])
        log_mean = np.log(self.angle[[month - 1], :, : len(MEAN_LEVELS)])
        return MonthPrior(np.concatenate([self._mid_month_logs[three_months], log_mean]), air)
