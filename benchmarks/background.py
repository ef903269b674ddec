"""Single profiles with a forecast as their background. The air is real; the forecast and the noise are simulated.

A ratio is the RMS error of dry temperature at 25-45 km over that of `adaptive` without a forecast, as the mean of the
five kinds of noise and two tops. The two errors at 35 km are with the forecast and without.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

import baroclim_core as bc
from baroclim_core.results.options import Options
from baroclim_core.retrieval.optimization import retrieve_together
from benchmarks.accepted import with_accepted
from benchmarks.inputs import real
from benchmarks.loops import Loop, listed
from benchmarks.measuring import Figure
from tests.support.closed_loop import forecasts
from tests.support.closed_loop.forecasts import Field
from tests.support.closed_loop.scoring import CASES, Errors, Truth, errors_of, truth_of
from tests.support.real_day import air_of_day, true_warming

_WHOLE_DAY = 13.0  # hours, so that one time serves the real day


def _with_forecast(loop: Loop, fields: bc.Fields) -> Errors:
    results = retrieve_together(loop.profiles, bc.load(), Options(uncertainty=True), False, fields)
    return errors_of(loop.truth, results)


def _at_35_km(errors: Sequence[Errors], without: Sequence[Errors]) -> str:
    rms = [np.mean([one.rms()[2] for one in some]) for some in (errors, without)]
    bias = [np.mean([one.bias(35) for one in some]) for some in (errors, without)]
    return f"at 35 km {listed(rms)} K, with the biases {listed(bias)} K"


def _compared(name: str, truth: Truth, tried: Mapping[str, tuple[Field, float]]) -> Iterator[Figure]:
    """`tried` has each forecast and the most that its ratio may be."""
    loops = [Loop(truth, case, seed) for seed, case in enumerate(CASES)]
    without = [loop.ours() for loop in loops]
    for kind, (field, most) in tried.items():
        fields = field.opened(reach=_WHOLE_DAY)
        errors = [_with_forecast(loop, fields) for loop in loops]
        ratios = [one.score(other) for one, other in zip(errors, without, strict=True)]
        within = 100 * np.mean([one.coverage("dry_temperature") for one in errors])
        detail = f"worst case {max(ratios):.2f}; {within:.0f} % within 1 sigma; {_at_35_km(errors, without)}"
        yield Figure(f"{name}, {kind}: ratio", float(np.mean(ratios)), detail, at_most=most)
        if (name, kind) == ("IFS", "forecast"):
            yield Figure(f"{name}, {kind}: errors within 1 sigma, %", within, at_least=58, at_most=82)


def _papers_variant(truth: Truth, forecast: Field) -> Figure:
    """`colocated` with the forecast, over `colocated` with the climatology."""
    loops = [Loop(truth, case, seed) for seed, case in enumerate(CASES)]
    fields = forecast.opened()
    errors = [loop.ours(method="colocated", background=fields) for loop in loops]
    without = [loop.ours(method="colocated") for loop in loops]
    ratios = [one.score(other) for one, other in zip(errors, without, strict=True)]
    return Figure("IFS, colocated: ratio", float(np.mean(ratios)), _at_35_km(errors, without), at_most=1.0)


def _all_figures() -> Iterator[Figure]:
    ifs = forecasts.regional_field(real)
    regional = truth_of(forecasts.regional_air(ifs, every=7))
    yield _papers_variant(regional, ifs.forecast())
    yield from _compared(
        "IFS",
        regional,
        {
            "forecast": (ifs.forecast(), 0.65),
            "cut at 1 hPa": (ifs.forecast().cut_at_one_hectopascal(), 1.0),
            "wrong place": (ifs.mirrored().biased(), 1.1),
        },
    )
    era5 = forecasts.global_field(real)
    tried = {"forecast": (era5.forecast(), 0.65), "wrong place": (era5.moved(180).biased(), 1.1)}
    yield from _compared("ERA5", truth_of(forecasts.global_air(era5, 200)), tried)

    day = air_of_day(real, every=2)
    smoothed = forecasts.smoothed_field(day)
    tried = {"smoothed": (smoothed.biased(), 1.0), "wrong place": (smoothed.moved(180).biased(), 1.1)}
    yield from _compared("MLS", truth_of(day).rows(slice(None, None, 8)), tried)

    warming = true_warming(real, 15)
    calm = {
        "calm ERA5": (era5._replace(time=warming.time[0]), 1.1),
        "calm MSIS": (forecasts.simulated_field(warming.time[0], wave=0), 1.1),
    }
    yield from _compared("real warming", warming, calm)


def run() -> Iterator[Figure]:
    return with_accepted("background", _all_figures())
