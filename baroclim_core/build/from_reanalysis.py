"""A model from monthly zonal means of temperature and geopotential."""

from pathlib import Path

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.build.msis import ALTITUDES
from baroclim_core.build.reanalysis_air import column_of
from baroclim_core.build.step5_discrete_model import discrete_model
from baroclim_core.build.step6_disturbed_states import UNDISTURBED, States, states_from
from baroclim_core.build.step7_spectral_model import assemble
from baroclim_core.build.zonal_means import ZonalMeans, read_zonal_means
from baroclim_core.climatology.grid import BAND_CENTRES, BAND_WIDTH, LEVELS, MEAN_LEVELS, MONTHS
from baroclim_core.climatology.model_file import ModelContent
from baroclim_core.climatology.schema import STATES
from baroclim_core.climatology.winter import IN_WINTER, MONTHLY_THRESHOLD, POLAR_WINTER, classify
from baroclim_core.errors import BuildError
from baroclim_core.physics.dry_air import bending_angle_of
from baroclim_core.physics.interpolation import cosine_ramp, hat_functions
from baroclim_core.sources.period import Period

_POLAR_CAP = 60.0  # degrees
# km. The mesosphere cools above a warming, which undoes the excess of density; a reanalysis ends too low to show it.
_COOLED_MESOSPHERE = (90.0, 50.0)


def _band_weights(lat: Floats) -> Floats:
    """The matrix, band by latitude, of area-weighted means."""
    if len(lat) < 2 or max(np.diff(lat).max() / 2, 90 + lat[0], 90 - lat[-1]) > BAND_WIDTH:
        raise BuildError(
            f"the latitudes, {lat[0]:g} to {lat[-1]:g}, leave a band of {BAND_WIDTH:g} degrees without data"
        )
    within = BAND_CENTRES[:, None] + BAND_WIDTH * (np.arange(0.01, 1, 0.02) - 0.5)
    weights = np.array([hat_functions(points, lat) @ np.cos(np.radians(points)) for points in within])
    normalized: Floats = weights / weights.sum(axis=1, keepdims=True)
    return normalized


def _in_bands(field: Floats, weights: Floats) -> Floats:
    """A level counts as missing in a band where it is missing at any of its latitudes."""
    return np.where(weights @ np.isnan(field) > 0, np.nan, weights @ np.nan_to_num(field))


def _monthly_angles(means: ZonalMeans) -> Floats:
    """Bending angles on (time, band, LEVELS)."""
    weights, angles = _band_weights(means.lat), []
    for month, temperature, height in zip(means.month, means.temperature, means.geopotential_height, strict=True):
        bands = zip(BAND_CENTRES, _in_bands(temperature, weights), _in_bands(height, weights), strict=True)
        refractivity = [column_of(lat, month, means.pressure, *air).refractivity() for lat, *air in bands]
        angles.append(bending_angle_of(ALTITUDES, np.array(refractivity), LEVELS))
    return np.array(angles)


def _disturbed_months(anomaly: Floats, month: Integers) -> Integers:
    """The state of each time and band: that of its hemisphere's polar cap."""
    state = np.zeros(anomaly.shape[:2], int)
    for side in (-1, 1):
        cap = side * BAND_CENTRES > _POLAR_CAP
        over_cap = np.average(anomaly[:, cap], axis=1, weights=np.cos(np.radians(BAND_CENTRES[cap])))
        state[:, side * BAND_CENTRES > 0] = classify(MEAN_LEVELS, over_cap, MONTHLY_THRESHOLD)[:, None]
    return state * IN_WINTER[month - 1]


def _states(anomaly: Floats, month: Integers, state: Integers) -> States:
    if not state.any():
        return UNDISTURBED
    member = np.array([state == index for index in range(1, len(STATES))])
    composite = np.einsum("stb,tbh->sbh", member, anomaly) / np.maximum(member.sum(axis=1), 1)[..., None]
    fraction = member.sum(axis=1) / IN_WINTER[month - 1].sum(axis=0)
    return states_from(composite * cosine_ramp(MEAN_LEVELS, *_COOLED_MESOSPHERE), fraction[:, None] * POLAR_WINTER)


def model_from_zonal_means(path: Path, period: Period) -> ModelContent:
    data = read_zonal_means(path, period)
    if missing := sorted(set(MONTHS.tolist()) - set(data.month.tolist())):
        raise BuildError(f"all 12 months are needed, and {path} lacks {', '.join(map(str, missing))} in that period")
    angles = _monthly_angles(data)
    means = np.array([angles[data.month == month].mean(axis=0) for month in MONTHS])
    anomaly = (angles / means[data.month - 1] - 1)[..., : len(MEAN_LEVELS)]
    state = _disturbed_months(anomaly, data.month)

    stamps = np.array([f"{year:04}-{month:02}" for year, month in zip(data.year, data.month, strict=True)])
    span = f"{min(stamps)} to {max(stamps)}" if data.year.any() else "twelve mean months"
    disturbed = {
        f"{name}, {side}": stamps[state[:, band] == index].tolist()
        for index, name in enumerate(STATES)
        for side, band in (("north", -1), ("south", 0))
        if index
    }
    description = (
        f"Built from a reanalysis ({data.credits.get('title', data.credits['file'])}), {span}, and continued by "
        f"NRLMSISE-00 above {data.pressure[-1] / 100:g} hPa. It is not built from radio-occultation profiles."
    )
    provenance = data.credits | {"period": span, "disturbed_months": disturbed}
    return assemble(
        "reanalysis", description, provenance, means, discrete_model(means), _states(anomaly, data.month, state)
    )
