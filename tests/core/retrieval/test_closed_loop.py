"""Small closed loops. benchmarks/real_day.py and benchmarks/simulated_years.py are the whole ones."""

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.builder.published.reanalysis_files import read_zonal_means
from baroclim_core.sources.period import Period
from tests.support.closed_loop.scoring import CASES, HEIGHT, Case, errors_of, observed
from tests.support.closed_loop.simulated_air import simulated_years
from tests.support.real_data import REANALYSIS, real_file
from tests.support.real_day import true_day


@pytest.fixture(scope="module")
def day():
    return true_day(real_file, every=16)


def retrieved(truth, case, model="default", method="adaptive", **options):
    return errors_of(truth, bc.optimize_many(observed(truth, case), model, method, workers=1, **options))


def test_without_noise_the_loop_closes(day):
    errors = retrieved(day.rows(slice(None, None, 10)), Case("1 km", HEIGHT[-1], 0), observation_error=1e-9)
    assert errors.rms().max() < 0.1


def test_on_real_weather_adaptive_beats_the_papers_methods_and_knows_its_error(day):
    scores, coverages = [], []
    for case in CASES:
        adaptive = retrieved(day, case, uncertainty=True)
        scores.append(adaptive.score(retrieved(day, case, "msis", "search-fit")))
        coverages.append([adaptive.coverage("refractivity"), adaptive.coverage("dry_temperature")])
        assert adaptive.score(retrieved(day, case, method="colocated")) < 0.9
    assert np.mean(scores) <= 0.66
    assert 0.55 <= np.min(coverages) <= np.max(coverages) <= 0.83  # 58 to 80 %, and the scatter of 200 profiles


@pytest.fixture(scope="module")
def warmings():
    means = read_zonal_means(real_file(REANALYSIS), Period.parse("2013-01", None))
    return simulated_years(means, 150, seed=2, warmings=True)


@pytest.mark.parametrize("method", ["search-fit", "adaptive"])
def test_disturbed_states_lower_the_error_in_simulated_warmings(warmings, method):
    case = Case("1 km", 60)
    unused = retrieved(warmings, case, method=method, disturbed=False)
    assert retrieved(warmings, case, method=method).score(unused) < 0.99


def test_in_simulated_warmings_adaptive_stays_ahead_of_colocated_with_its_hardest_noise(warmings):
    case = Case("1 km", 60)
    assert retrieved(warmings, case).score(retrieved(warmings, case, method="colocated")) < 0.8
