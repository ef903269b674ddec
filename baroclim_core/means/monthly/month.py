"""One month's means, of all its profiles and of each mission's, from those profiles alone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from baroclim_core.arrays import Array, Floats, Integers, Mask
from baroclim_core.climatology.grid import KNOTS, MEAN_LEVELS, Bands
from baroclim_core.comparison.reference import FieldReference
from baroclim_core.means.band_sums import BandSums
from baroclim_core.means.estimator import LOWEST_DEPARTURE, MonthMeans, band_departures
from baroclim_core.means.monthly.dry_air import (
    DRY_QUANTITIES,
    HEIGHTS,
    NonlinearSums,
    blend_with_background,
    dry_air_of,
    rough_dry_air,
)
from baroclim_core.means.monthly.errors import BandErrors, Trials, band_errors, normal_draws
from baroclim_core.means.monthly.sampling_error import SamplingSums, WholeField
from baroclim_core.means.screening import GriddedProfiles, Month, MonthTask
from baroclim_core.physics.constants import EARTH_RADIUS
from baroclim_core.physics.interpolation import hat_functions
from baroclim_core.statistics.background_error import BackgroundError
from baroclim_core.statistics.moments import Moments
from baroclim_core.statistics.prior_model import MonthPrior, latitude_weights
from baroclim_core.statistics.sampling import unevenness
from baroclim_core.statistics.shared_offset import EVIDENCE, patterns_of
from baroclim_core.statistics.variability import ProductSums, measured_variability

QUANTITIES = ("bending_angle", *DRY_QUANTITIES)
MERGED = ""
UNKNOWN_MISSION = "unknown"
SAMPLING_ERROR = "_sampling_error"  # after the name of a quantity
CORRECTED = "_sampling_corrected"
Fields = dict[str, Array]  # by the names of the file, without the axis time
_LATITUDE_NODES = 8


class MonthResult(NamedTuple):
    by_mission: dict[str, Fields]  # and MERGED; empty if no profile was kept
    outcomes: Integers  # counts, in the order of OUTCOMES
    simulated: bool
    compared: int = 0  # profiles that had a reference


class _BandPrior(NamedTuple):
    """Means over each band's area and over the month."""

    angle: Floats  # rad, on (band, MEAN_LEVELS)
    latitude_weights: Floats

    @classmethod
    def of(cls, prior: MonthPrior, bands: Bands) -> "_BandPrior":
        nodes, weights = leggauss(_LATITUDE_NODES)
        lat = bands.centres[:, None] + nodes * 90 / bands.number
        area = weights * np.cos(np.radians(lat))
        area /= area.sum(axis=1, keepdims=True)
        at_nodes = prior.angle_at(lat.ravel(), np.full(lat.size, np.nan)), latitude_weights(lat.ravel())
        return cls(*(np.einsum("bn,bnx->bx", area, values.reshape(*lat.shape, -1)) for values in at_nodes))


class _Estimate(NamedTuple):
    means: MonthMeans
    departure: Floats  # from the prior, on (band, MEAN_LEVELS); NaN for a band without data
    errors: dict[int, BandErrors]  # by band


def _estimated(sums: BandSums, means: MonthMeans, month: int, prior: _BandPrior) -> _Estimate:
    trials = Trials.of(month, means.lat, means.offset, sums.relative_patterns())
    draws = normal_draws(sums.bands.number)
    found = band_departures(means, month, prior.angle, prior.latitude_weights, trials.measured, draws)
    departure = np.maximum(found[..., 0], LOWEST_DEPARTURE)
    errors = {
        band: band_errors(prior.angle[band] * (1 + departure[band]), trials.true[band], found[band, :, 1:])
        for band in means.bands_with_data()
    }
    return _Estimate(means, departure, errors)


class _Singles(NamedTuple):
    """A batch's kept profiles, each optimized against the month's own mean."""

    angle: Floats  # rad, on (profile, MEAN_LEVELS)
    air: Floats  # on (quantity, profile, HEIGHTS)
    measured: Mask  # on (profile, HEIGHTS)

    @classmethod
    def of(cls, batch: GriddedProfiles, bands: Bands, merged: _Estimate) -> "_Singles":
        kept = batch.kept
        means = merged.means
        facts = batch.facts[kept]
        offset = patterns_of(facts) @ means.offset.coefficients
        background = batch.expected[kept] * (1 + np.nan_to_num(merged.departure)[bands.of(facts["lat"])])
        spread = _spread_of(means.air)[batch.band[kept]]
        angle = blend_with_background(
            batch.angle[kept] - offset[:, None].astype("f4"), background, spread, float(np.sqrt(means.noise[0]))
        )
        air, place = rough_dry_air(angle)
        return cls(angle, air, np.take_along_axis(np.isfinite(batch.angle[kept]), place.round().astype(np.intp), 1))


def _spread_of(air: BackgroundError) -> Floats:
    """The relative standard deviation of the air, on (the model's band, MEAN_LEVELS)."""
    variance = air.background_covariance.diagonal(axis1=1, axis2=2) + air.fine_scale_error**2
    spread: Floats = np.sqrt(variance) @ hat_functions(MEAN_LEVELS, KNOTS)
    return spread


class _DrySums:
    """Sums over the single profiles of a BandSums, by band."""

    def __init__(self, sums: BandSums) -> None:
        bands = sums.bands.number
        self._sums = sums
        self.nonlinear = NonlinearSums(bands)
        self.measured = [Moments.empty(bands, len(HEIGHTS)) for _ in DRY_QUANTITIES]

    def add(self, batch: GriddedProfiles, singles: _Singles) -> None:
        rows, weights = self._sums.members(batch)
        rows = rows[batch.kept]
        if not rows.any():
            return
        air = singles.air[:, rows]
        self.nonlinear.add(weights, singles.angle[rows], air)
        for index, values in enumerate(np.where(singles.measured[rows], air, np.nan)):
            self.measured[index] += Moments.of(values, weights.argmax(axis=0), len(weights))


def _offset_fields(means: MonthMeans) -> Fields:
    offset = means.offset
    values = {"ionospheric_offset": offset.mean, "ionospheric_offset_uncertainty": offset.uncertainty}
    values |= {f"offset_{name}": value for name, value in offset.shown.items()}
    fields = {name: np.array(value, "f4") for name, value in values.items()}
    flags = sum(1 << EVIDENCE.index(name) for name in offset.evidence)
    return fields | {"offset_evidence": np.array(flags, "i4")}


def _means_of_band(month: Month, sums: BandSums, band: int, angle: Floats, factor: Floats) -> Floats:
    """On (QUANTITIES, HEIGHTS): the band's mean angle, and its dry air times the factor that single profiles show."""
    rows = month.kept & (sums.weight > 0) & (sums.bands.of(month.facts["lat"]) == band)
    radii = np.nan_to_num(month.facts["radius"][rows].astype(float), nan=EARTH_RADIUS)
    radius = np.average(radii, weights=sums.weight[rows].astype(float))
    return np.vstack([angle[: len(HEIGHTS)], dry_air_of(float(sums.bands.centres[band]), angle, radius) * factor])


def _corrected_means(
    month: Month, sums: BandSums, means: MonthMeans, dry: _DrySums, prior: _BandPrior, sampling: SamplingSums
) -> Floats:
    """The means without their sampling error, on (QUANTITIES, band, HEIGHTS), as far as the fields reach.

    The error leaves the bands' mean departures before they are estimated. So where the estimator has drawn on a band's
    neighbours, and has passed only part of that band's error, only that part is taken out.
    """
    without_error = replace(means, departure=means.departure - sampling.of_departure())
    departure = _estimated(sums, without_error, month.task.month, prior).departure
    corrected = np.full((len(QUANTITIES), sums.bands.number, len(HEIGHTS)), np.nan)
    for band in means.bands_with_data():
        factor = dry.nonlinear.factor(band) / sampling.of_nonlinear_factor(band)
        values = _means_of_band(month, sums, band, prior.angle[band] * (1 + departure[band]), factor)
        corrected[:, band] = np.where(sampling.whole.top[band] >= HEIGHTS, values, np.nan)
    return corrected


def _with_corrected(fields: Fields, corrected: Floats) -> Fields:
    added = {}
    for name, values in zip(QUANTITIES, corrected.astype("f4"), strict=True):
        added[name + SAMPLING_ERROR] = fields[name] - values
        added[name + CORRECTED] = np.where(np.isnan(fields[name]), np.nan, values)
    return fields | added


def _fields(month: Month, sums: BandSums, estimate: _Estimate, dry: _DrySums, prior: _BandPrior) -> Fields:
    """Each value is that of the estimated mean angle, times the factor that the single profiles show."""
    members = month.kept & (sums.weight > 0)
    band_of_profile = sums.bands.of(month.facts["lat"])
    moments = [sums.angles, *dry.measured]
    count = np.array([one.count[:, : len(HEIGHTS)] for one in moments])
    spread = np.array([one.standard_deviation[:, : len(HEIGHTS)] for one in moments])
    value, random, systematic, response = np.full((4, *count.shape), np.nan)
    for band, errors in estimate.errors.items():
        rows = members & (band_of_profile == band)
        facts = month.facts[rows]
        weight = sums.weight[rows].astype(float)
        angle = prior.angle[band] * (1 + estimate.departure[band])
        value[:, band] = _means_of_band(month, sums, band, angle, dry.nonlinear.factor(band))
        uneven = np.nan_to_num(spread[:, band]) * np.sqrt(unevenness(facts, weight))
        random[:, band] = np.hypot(errors.random * value[:, band], uneven)
        systematic[:, band] = errors.systematic * value[:, band]
        response[:, band] = errors.response

    count[np.isnan(value)] = 0
    fields: Fields = {
        "bending_angle_count": count[0].astype("i4"),
        "count": count[1].astype("i4"),
        "profile_count": np.array(members.sum(), "i4"),
        "kappa_count": np.array(month.facts["corrected"][members].sum(), "i4"),
        "signal_count": np.array(month.facts["has_signals"][members].sum(), "i4"),
    }
    parts = {"": value, "_standard_deviation": spread, "_uncertainty": random}
    for suffix, values in (parts | {"_systematic_uncertainty": systematic, "_response": response}).items():
        for name, of_quantity in zip(QUANTITIES, np.where(count > 0, values, np.nan).astype("f4"), strict=True):
            fields[name + suffix] = of_quantity
    return fields | _offset_fields(estimate.means)


def _sums_by_mission(month: Month, bands: Bands) -> dict[str, BandSums]:
    """Empty sums for MERGED, and for each mission if there are several."""
    groups = {MERGED: BandSums(month, month.kept, bands)}
    missions = np.unique(month.facts["mission"][month.kept])
    if len(missions) > 1:
        for mission in missions:
            of_mission = month.kept & (month.facts["mission"] == mission)
            groups[_name_of(mission)] = BandSums(month, of_mission, bands)
    return groups


def _name_of(mission: bytes) -> str:
    return mission.decode() or UNKNOWN_MISSION


def _inverted(month: Month, groups: dict[str, BandSums], merged: _Estimate) -> dict[str, _DrySums]:
    dry = {name: _DrySums(sums) for name, sums in groups.items()}
    for batch in month.screened():
        if batch.kept.any():
            singles = _Singles.of(batch, groups[MERGED].bands, merged)
            for dry_sums in dry.values():
                dry_sums.add(batch, singles)
    return dry


def _sampled(month: Month, groups: dict[str, BandSums]) -> dict[str, SamplingSums]:
    """One more pass, if the reference is fields. A model's air has no weather, and profiles have no whole month."""
    reference = month.task.gridded_reference
    bands = groups[MERGED].bands
    if not isinstance(reference, FieldReference):
        return {}
    kept = month.facts[month.kept]
    stamp = kept["time"][0].astype("datetime64[s]").astype("datetime64[M]")
    profiles = np.bincount(bands.of(kept["lat"]), minlength=bands.number)
    whole = WholeField.of(reference.fields, stamp, month.task.prior, bands, profiles)
    sampling = {name: SamplingSums(sums, whole) for name, sums in groups.items()}
    for batch in month.screened():
        for sums in sampling.values():
            sums.add(batch, month.reference_angles(batch))
    return sampling


def means_of_month(task: MonthTask, bands: Bands) -> MonthResult:
    """Three passes over the checkpoint: the two of a build, and one that inverts each profile."""
    month = Month(task, keeps_references=isinstance(task.gridded_reference, FieldReference))
    missions = np.unique(month.facts["mission"][month.kept])
    groups = _sums_by_mission(month, bands)
    products = ProductSums()
    for batch in month.screened():
        products.add(batch.angle, batch.expected, np.where(batch.kept, batch.band, -1))
        for sums in groups.values():
            sums.add(batch)
    month.write_log()
    groups = {name: sums for name, sums in groups.items() if sums.angles.count.any()}
    if not groups:
        return MonthResult({}, month.outcome_counts(), simulated=False, compared=month.compared)

    air, noise = measured_variability(products, task.prior.air)
    prior = _BandPrior.of(task.prior, bands)
    estimates = {name: _estimated(sums, sums.means(air, noise), task.month, prior) for name, sums in groups.items()}
    dry = _inverted(month, groups, estimates[MERGED])
    fields = {name: _fields(month, sums, estimates[name], dry[name], prior) for name, sums in groups.items()}
    for name, sampling in _sampled(month, groups).items():
        corrected = _corrected_means(month, groups[name], estimates[name].means, dry[name], prior, sampling)
        fields[name] = _with_corrected(fields[name], corrected)
    if len(missions) == 1:
        fields[_name_of(missions[0])] = fields[MERGED]
    simulated = bool(month.facts["simulated"][month.kept].any())
    return MonthResult(fields, month.outcome_counts(), simulated, month.compared)
