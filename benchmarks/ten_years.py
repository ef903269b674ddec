"""Ten simulated years with a known trend, a noisier and lower mission from half-way, and a solar cycle.

A month has 240 profiles with both signals. Their noise is lowered to give their mean that of 2,400.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

import baroclim_core as bc
from baroclim_core.arrays import Floats
from baroclim_core.builder.published.reanalysis_files import ZonalMeans, read_zonal_means
from baroclim_core.sources.period import Period
from benchmarks.accepted import with_accepted
from benchmarks.inputs import real
from benchmarks.measuring import Figure
from benchmarks.simulated_months import air_of_simulated_day
from tests.support.closed_loop.changes import at_altitudes, changed, cooling
from tests.support.closed_loop.ionosphere import ACTIVE_SUN, FILE, QUIET_SUN, Ionosphere
from tests.support.closed_loop.scoring import Air, Case, observed, truth_of
from tests.support.real_data import REANALYSIS

_MONTHS = 120
_FIRST_YEAR = 2010
_SOLAR_MINIMUM = 20  # months
_SOLAR_CYCLE = 132  # months
_DAYS = (4, 12, 19, 26)
_PROFILES_A_DAY = 60
_NOISE_FACTOR = np.sqrt(0.1)
_MISSIONS = (("metop", "MTPA", Case("1 km", 80.0, 1e-6)), ("cosmic1", "C001", Case("3 km", 60.0, 2e-6)))
_ALTITUDES = (30.0, 35.0)  # km
_REACH = 60.0  # degrees of latitude; both missions sound there in every month
_DECADES = (np.arange(_MONTHS) - (_MONTHS - 1) / 2) / 120
_SYSTEMATIC_DECADES = 0.5  # over which the systematic error hangs together


def _ionosphere(month: int) -> Ionosphere:
    """Twice as dense as PyIRI's September, so that the mean residual goes from -0.01 to -0.06 µrad and back."""
    activity = (1 - np.cos(2 * np.pi * (month - _SOLAR_MINIMUM) / _SOLAR_CYCLE)) / 2
    return Ionosphere.read(real(FILE), QUIET_SUN + activity * (ACTIVE_SUN - QUIET_SUN)).denser(2)


def _profiles(reanalysis: ZonalMeans, month: int) -> list[bc.Profile]:
    """Every year has the first one's zonal means and its own waves, and cools by a tenth of `cooling`."""
    mission, receiver, case = _MISSIONS[2 * month // _MONTHS]
    first = date(_FIRST_YEAR + month // 12, month % 12 + 1, 1)
    repeated = replace(reanalysis, year=np.full(12, first.year))
    days = [air_of_simulated_day(repeated, first + timedelta(day), mission, _PROFILES_A_DAY, month) for day in _DAYS]
    air = Air(*(np.concatenate(field) for field in zip(*days, strict=True)))
    truth = truth_of(changed(air, lambda lat, altitude: _DECADES[month] * cooling(lat, altitude)))
    profiles = observed(truth, case._replace(noise=case.noise * _NOISE_FACTOR), seed=month)
    ionosphere = _ionosphere(month)
    return [ionosphere.through(replace(one, receiver=receiver)) for one in profiles]


def _trend(series: Floats, systematic: Floats) -> tuple[float, float, float]:
    """In K a decade, with its statistical and its systematic uncertainty, as the recipe of docs/means.md has them."""
    design = np.column_stack([_DECADES, np.eye(12)[np.arange(_MONTHS) % 12]])
    fit = np.linalg.pinv(design)
    residual = series - design @ fit @ series
    memory = max(np.corrcoef(residual[1:], residual[:-1])[0, 1], 0)
    statistical = residual.std(ddof=13) * np.linalg.norm(fit[0]) * np.sqrt((1 + memory) / (1 - memory))
    drift = fit[0] * systematic
    correlation = np.exp(-np.abs(_DECADES - _DECADES[:, None]) / _SYSTEMATIC_DECADES)
    return fit[0] @ series, statistical, np.sqrt(drift @ correlation @ drift)


def _all_figures() -> Iterator[Figure]:
    reanalysis = read_zonal_means(real(REANALYSIS), Period.parse(f"{_FIRST_YEAR}-01", f"{_FIRST_YEAR}-12"))
    ours, systematic, plain = np.empty((3, _MONTHS, len(_ALTITUDES)))
    msis = bc.load("msis")
    for month in range(_MONTHS):
        profiles = _profiles(reanalysis, month)
        means = bc.monthly_means(profiles, band_width=30, workers=1).isel(time=0)
        means = means.sel(lat=slice(-_REACH, _REACH), altitude=list(_ALTITUDES))
        area = np.cos(np.radians(means["lat"].values))
        ours[month] = np.average(means["dry_temperature"], 0, area)
        systematic[month] = np.average(means["dry_temperature_systematic_uncertainty"], 0, area)
        bands = [[one for one in profiles if abs(one.lat - lat) < 15] for lat in means["lat"].values]
        singles = [at_altitudes([bc.optimize(one, msis, "search-fit") for one in band], _ALTITUDES) for band in bands]
        plain[month] = np.average([np.nanmean(band, axis=0) for band in singles], 0, area)

    for column, altitude in enumerate(_ALTITUDES):
        true = float(cooling(np.zeros(1), np.array([altitude]))[0])
        trend, statistical, drift = _trend(ours[:, column], systematic[:, column])
        detail = f"true {true:.2f}; uncertainty {statistical:.2f} statistical and {drift:.2f} systematic"
        yield Figure(f"{altitude:g} km: trend, K a decade", trend, detail)
        ratio = abs(trend - true) / np.hypot(statistical, drift)
        yield Figure(f"{altitude:g} km: its error over its uncertainty", ratio, at_most=2)
        yield Figure(f"{altitude:g} km: its systematic uncertainty, K a decade", drift, at_most=abs(true))
        trend, statistical, _ = _trend(plain[:, column], np.zeros(_MONTHS))
        yield Figure(f"{altitude:g} km: trend of search-fit's plain mean", trend, f"{statistical:.2f} statistical")


def run() -> Iterator[Figure]:
    return with_accepted("ten_years", _all_figures())
