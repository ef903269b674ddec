"""The mean of a day with `--weather` about a forecast. The air is real; the forecast and the noise are simulated.

The air is cooled while the forecast stays the same, and the share is how much of that the mean at 35 km passes. The
bias is the change of that mean when the forecast's cold bias, which is 1 K there, is taken away.
"""

from collections.abc import Iterator, Sequence

import numpy as np

import baroclim_core as bc
from baroclim_core.weather.fitting import weather_model
from baroclim_core.weather.soundings import soundings_of
from benchmarks.accepted import with_accepted
from benchmarks.inputs import real
from benchmarks.loops import listed, retrieved
from benchmarks.measuring import Figure
from tests.support.closed_loop import forecasts
from tests.support.closed_loop.changes import at_altitudes, changed, cooling
from tests.support.closed_loop.scoring import CASES, Air, Case, Truth, observed, truth_of
from tests.support.real_day import air_of_day

_SCORED = slice(None, None, 4)  # all profiles make the weather, and these are retrieved
_WHOLE_DAY = 13.0  # hours
_ALTITUDE = [35.0]


def _temperatures(truth: Truth, case: Case, fields: bc.Fields, weather: bool = True) -> np.ndarray:
    profiles = observed(truth, case, CASES.index(case))
    model = bc.load()
    if weather:
        model = weather_model(soundings_of(profiles, model, background=fields), model, fields)
    return at_altitudes(retrieved(profiles[_SCORED], model, background=fields), _ALTITUDE)


def _figures(name: str, air: Air, unbiased: forecasts.Field, cases: Sequence[Case]) -> Iterator[Figure]:
    truth = truth_of(air)
    cooled = truth_of(changed(air, cooling))
    true, true_cooled = (at_altitudes(one.rows(_SCORED), _ALTITUDE) for one in (truth, cooled))
    forecast, fair = (one.opened(reach=_WHOLE_DAY) for one in (unbiased.biased(), unbiased))
    found = {case: _temperatures(truth, case, forecast) for case in cases}
    for top in (80.0, 60.0):
        some = [case for case in cases if case.top == top]
        changes = [(_temperatures(cooled, case, forecast) - found[case]).mean() for case in some]
        shares = np.array(changes) / (true_cooled - true).mean()
        least = 0.85 if top == 80 else 0.5
        yield Figure(f"{name}, top {top:g} km: share of a cooling", shares.mean(), listed(shares), at_least=least)

    left = np.array([(found[case] - _temperatures(truth, case, fair)).mean() for case in cases])
    errors = [(found[case] - true).mean() for case in cases]
    without = (_temperatures(truth, cases[0], forecast, weather=False) - true).mean()
    yield Figure(f"{name}: bias that is left, K", np.abs(left).mean(), listed(left), at_most=0.3)
    detail = f"{listed(errors)}; {without:.2f} without the weather"
    yield Figure(f"{name}: error of the mean, K", float(np.abs(errors).mean()), detail, at_most=0.3)


def _all_figures() -> Iterator[Figure]:
    era5 = forecasts.global_field(real)
    yield from _figures("ERA5", forecasts.global_air(era5, 1500), era5.moved(), CASES)
    day = air_of_day(real, every=2)
    cases = [case for case in CASES if case.kind in ("smooth with an offset", "1 km")]
    yield from _figures("MLS", day, forecasts.smoothed_field(day), cases)


def run() -> Iterator[Figure]:
    return with_accepted("background_weather", _all_figures())
