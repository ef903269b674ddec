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
from tests.support.closed_loop.scoring import CASES, Air, Case, Truth, errors_of, observed, truth_of
from tests.support.real_day import air_of_day

_SCORED = slice(None, None, 4)  # all profiles make the weather, and these are retrieved
_WHOLE_DAY = 13.0  # hours
_ALTITUDE = [35.0]
_TWO_CASES = Case("smooth with an offset", 80.0), Case("1 km", 60.0)


def _results(
    truth: Truth, case: Case, fields: bc.Fields | None, weather: bool = True, **options: bool
) -> list[bc.Result]:
    profiles = observed(truth, case, CASES.index(case))
    model = bc.load()
    if weather:
        model = weather_model(soundings_of(profiles, model, background=fields), model, fields)
    return retrieved(profiles[_SCORED], model, background=fields, **options)


def _temperatures(truth: Truth, case: Case, fields: bc.Fields, weather: bool = True) -> np.ndarray:
    return at_altitudes(_results(truth, case, fields, weather), _ALTITUDE)


def _single_profiles(name: str, truth: Truth, unbiased: forecasts.Field) -> Iterator[Figure]:
    """Against the weather about the climatology. A wrong forecast leaves the fit more to find, which has its price."""
    scored = truth.rows(_SCORED)
    without = [errors_of(scored, _results(truth, case, None)) for case in _TWO_CASES]
    for kind, field, most in (("forecast", unbiased, 1.0), ("wrong place", unbiased.moved(180), 1.25)):
        fields = field.biased().opened(reach=_WHOLE_DAY)
        errors = [errors_of(scored, _results(truth, case, fields, uncertainty=True)) for case in _TWO_CASES]
        ratio = np.mean([one.score(other) for one, other in zip(errors, without, strict=True)])
        within = 100 * np.mean([one.coverage("dry_temperature") for one in errors])
        at_35_km = [np.mean([one.rms()[2] for one in some]) for some in (errors, without)]
        detail = f"{within:.0f} % within 1 sigma; at 35 km {listed(at_35_km)} K"
        yield Figure(f"{name}, {kind}: error over that without a forecast", float(ratio), detail, at_most=most)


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
    yield from _single_profiles(name, truth, unbiased)


def _all_figures() -> Iterator[Figure]:
    era5 = forecasts.global_field(real)
    yield from _figures("ERA5", forecasts.global_air(era5, 1500), era5.moved(), CASES)
    day = air_of_day(real, every=2)
    cases = [case for case in CASES if case.kind in ("smooth with an offset", "1 km")]
    yield from _figures("MLS", day, forecasts.smoothed_field(day), cases)


def run() -> Iterator[Figure]:
    return with_accepted("background_weather", _all_figures())
